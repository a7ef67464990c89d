"""The server's side of a fleet: who is there, sending them models, and learning from them."""

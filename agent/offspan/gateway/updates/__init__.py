"""Taking signed models from the server."""

"""Speed and size, each measured against a peer in the same run. Start with `make bench`."""

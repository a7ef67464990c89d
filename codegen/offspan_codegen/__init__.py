"""Generates a C solver for the LP of one model shape."""

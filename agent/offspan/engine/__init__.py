"""Readings in, events out. No I/O, and no clock of its own."""

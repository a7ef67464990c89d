"""Clocks, slots, and what falls due."""

"""Getting alerts out: stored first, then sent."""

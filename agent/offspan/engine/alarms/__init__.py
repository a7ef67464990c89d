"""One sensor's trouble: its life cycle, and limits."""

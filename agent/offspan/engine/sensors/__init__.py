"""Who reports: the roster, silence and stuck values."""

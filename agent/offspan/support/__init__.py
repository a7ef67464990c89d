"""Errors, files, numbers, zones and wording. It knows nothing of sensors."""

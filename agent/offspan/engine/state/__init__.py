"""Saving, restoring, and earlier versions."""

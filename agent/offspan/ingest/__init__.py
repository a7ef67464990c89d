"""Payloads, timestamps and tables become readings."""

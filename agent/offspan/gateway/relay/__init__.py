"""Sending history to the server."""

"""The error for a user's mistake."""


class InputError(ValueError):
    """Something the user gave is wrong. The message is one line: the cause, then the remedy."""

"""The error for a user's mistake."""


class InputError(ValueError):
    """Something the user gave is wrong. The message is one line: the cause, then the remedy."""


class NewerFormat(InputError):
    """A later release wrote this. It is not damaged, so it must be left as it is."""

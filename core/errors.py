"""Defines the one exception that users are meant to see."""


class InputError(ValueError):
    """Reports bad input, in one sentence that names the file or device, the cause and what to try."""

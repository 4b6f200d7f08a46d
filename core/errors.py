"""The one exception that users are meant to see."""


class InputError(ValueError):
    """Bad input. The message is one sentence that names the file or device, the cause and what to try."""

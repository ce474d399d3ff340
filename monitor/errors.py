"""The one error that users are meant to see."""


class InputError(Exception):
    """Bad input. The message names the file, the line or setting, and the remedy."""

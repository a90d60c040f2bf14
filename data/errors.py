"""The error for input that the user can mend."""


class InputError(ValueError):
    """A file or setting cannot be used. The message names the cause and the remedy."""

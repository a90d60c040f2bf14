"""The error for input that the user can mend."""

from data.naming import option


class InputError(ValueError):
    """A file or setting cannot be used. The message names the cause and the remedy."""


def check_seconds(seconds: float) -> None:
    if not seconds > 0:
        raise InputError(f"{option('seconds')} must be above 0; got {seconds:g}.")

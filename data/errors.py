"""The error for input that the user can correct."""

from data.naming import option


class InputError(ValueError):
    """A file or a setting cannot be used.

    The message names the cause and a remedy. The `bmi` command prints it without a traceback, and
    exits with status 2.

    Examples
    --------
    >>> import bmi
    >>> try:
    ...     bmi.load("monday.nwb")
    ... except bmi.InputError as error:
    ...     print(error)
    monday.nwb does not exist. Check the name and the folder.
    """


def check_seconds(seconds: float) -> None:
    """Refuse a duration that is zero, negative or NaN."""
    if not seconds > 0:
        raise InputError(f"{option('seconds')} must be above 0; got {seconds:g}.")

"""The error for input that the user can mend."""


class InputError(ValueError):
    """A file or setting cannot be used. The message names the cause and the remedy."""


def check_seconds(seconds: float) -> None:
    if not seconds > 0:
        raise InputError(f"--seconds must be above 0; got {seconds:g}.")

"""Words the messages of `arm` for their reader.

`arm` may not import `data.naming`, so it names an option by a neutral placeholder. Code that makes
a plant or builds a controller passes the messages through this module.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from arm.checks import HAND_OPTION, PLANT_OPTION, WEIGHTS_OPTION, SettingError
from data.naming import either, option


def name_options(message: str) -> str:
    """Return a message of `arm` with its options named as the present audience would type them."""
    names = {
        # In Python these two keep their backticks, or they would read as ordinary words.
        HAND_OPTION: either(command_line="--hand", python=HAND_OPTION),
        PLANT_OPTION: either(command_line="--plant", python=PLANT_OPTION),
        WEIGHTS_OPTION: option("Rig.weights"),
    }
    for placeholder, name in names.items():
        message = message.replace(placeholder, name)
    return message


@contextmanager
def naming_options_in_errors() -> Iterator[None]:
    """Apply `name_options` to any error about a setting that `arm` raises inside the block."""
    try:
        yield
    except SettingError as error:
        error.args = (name_options(str(error)),)
        raise

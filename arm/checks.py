"""The array type of this package, and its error for settings that cannot be used."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

LONGEST_DELAY_S = 5.0


class SettingError(ValueError):
    """A setting cannot be used. The message names it, what is allowed and what was received."""


def check_delay(delay_s: float, what: str) -> None:
    if not 0 <= delay_s <= LONGEST_DELAY_S:
        raise SettingError(
            f"The {what} must be from 0 to {LONGEST_DELAY_S * 1000:g} ms; "
            f"got {delay_s * 1000:g} ms."
        )

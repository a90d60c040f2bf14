"""Works out a position's scale: the metres in each unit of its values."""

from typing import NamedTuple

import numpy as np

from data.errors import InputError
from data.naming import option
from data.readers.options import Reading

METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001}
# The symbol for each unit that files spell out, in the singular.
_SYMBOLS = {"meter": "m", "centimeter": "cm", "millimeter": "mm", "pixel": "px", "pix": "px"}

# A tracker's table that spans no more than this has been calibrated, and is not in pixels.
_FEWEST_PIXELS = 5
# An unknown unit is guessed as the one that brings the range nearest to this, which is about the
# width of a reaching task's workspace.
_TYPICAL_RANGE_M = 0.18
# The unit that a file states is believed if it gives a range between that of a finger's twitch and
# that of two outstretched arms.
_SMALLEST_RANGE_M = 0.005
_LARGEST_RANGE_M = 2.0


class Extent(NamedTuple):
    """The range of a position along its widest axis, in the file's unit."""

    whole: float  # From the lowest sample to the highest.
    usual: float  # Without rare excursions, which must not give two days different scales.


def choose_scale(
    unit: str | None, extent: Extent, reading: Reading, notes: list[str], warnings: list[str]
) -> float | None:
    """Return the metres in each unit of a position, or None for pixels that have no scale.

    What the user says comes first, then the file's own `unit` if that is plausible, and then a
    guess from the extent. This appends to `notes` and `warnings`.
    """
    if reading.position_unit not in (None, "px", *METRES_PER_UNIT):
        raise InputError(
            f"The position unit must be m, cm, mm or px; got {reading.position_unit!r}."
        )
    symbol = reading.position_unit or length_symbol(unit)
    is_from_user = reading.position_unit is not None

    if reading.position_scale:
        scale = METRES_PER_UNIT["cm"] * reading.position_scale
    elif reading.pixels_per_cm:
        scale = METRES_PER_UNIT["cm"] / reading.pixels_per_cm
    elif symbol == "px" and (is_from_user or extent.whole > _FEWEST_PIXELS):
        warnings.append(
            f"Position is in pixels, and spans {extent.whole:.0f}. FVAF and delays hold, but "
            f"lengths and tasks need a scale: give {option('pixels_per_cm')}."
        )
        return None
    elif is_from_user or _is_plausible(symbol, extent):
        scale = METRES_PER_UNIT[symbol]
    else:
        guess = _likeliest_unit(extent)
        cause = f"is said to be in {unit!r}" if unit else "has no unit"
        notes.append(
            f"Position {cause} and spans {extent.whole:.3g}, so it is read as {guess}. "
            f"{option('position_unit')} overrides this."
        )
        scale = METRES_PER_UNIT[guess]

    range_m = extent.whole * scale
    if not _SMALLEST_RANGE_M / 2 <= range_m <= _LARGEST_RANGE_M:
        warnings.append(
            f"The position spans {range_m:.3g} m, which is no hand's reach. If it is in pixels or "
            "a converter's counts, give their number in a centimetre as "
            f"{option('pixels_per_cm')}."
        )
    return scale


def length_symbol(unit: str | None) -> str:
    """Turn a spelling such as "Centimetres" into "cm". An unknown unit gives no known symbol."""
    spelling = (unit or "").strip().lower()
    singular = spelling.replace("metre", "meter").removesuffix("s")
    return _SYMBOLS.get(singular, singular)


def _is_plausible(symbol: str, extent: Extent) -> bool:
    if symbol not in METRES_PER_UNIT:
        return False
    return _SMALLEST_RANGE_M <= extent.whole * METRES_PER_UNIT[symbol] <= _LARGEST_RANGE_M


def _likeliest_unit(extent: Extent) -> str:
    """Return the unit in which the usual range is nearest to a typical one, as a ratio."""

    def mismatch(symbol: str) -> float:
        return float(abs(np.log(extent.usual * METRES_PER_UNIT[symbol] / _TYPICAL_RANGE_M)))

    return min(METRES_PER_UNIT, key=mismatch)

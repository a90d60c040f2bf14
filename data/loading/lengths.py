"""Works out a position's scale: the metres in each unit of its values."""

from typing import NamedTuple

import numpy as np

from data.errors import InputError
from data.naming import option
from data.readers.options import Reading

# The units among which a missing one is guessed.
METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001}
# These are taken only where the file or the user states them.
_METRES_PER_STATED_UNIT = METRES_PER_UNIT | {
    "dm": 0.1,
    "um": 1e-6,
    "nm": 1e-9,
    "in": 0.0254,
    "ft": 0.3048,
}
# The symbol for each other spelling, in the singular.
_SYMBOLS = {
    "meter": "m",
    "decimeter": "dm",
    "centimeter": "cm",
    "millimeter": "mm",
    "micrometer": "um",
    "micron": "um",
    "\N{MICRO SIGN}m": "um",
    "\N{GREEK SMALL LETTER MU}m": "um",
    "nanometer": "nm",
    "inch": "in",
    "inche": "in",  # "inches" without its last letter.
    '"': "in",
    "foot": "ft",
    "feet": "ft",
    "pixel": "px",
    "pix": "px",
}
# What files write where they have no unit to state.
_NO_UNIT = ("", "unknown", "none", "n/a", "n.a", "na", "-")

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
    if reading.position_unit not in (None, "px", *_METRES_PER_STATED_UNIT):
        raise InputError(
            f"The position unit must be m, cm, mm or px, or else dm, um, nm, in or ft; got "
            f"{reading.position_unit!r}."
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
        scale = _METRES_PER_STATED_UNIT[symbol]
    else:
        guess = _likeliest_unit(extent)
        cause = f"is said to be in {unit!r}" if unit else "has no unit"
        message = (
            f"Position {cause} and spans {extent.whole:.3g}, so it is read as {guess}. "
            f"{option('position_unit')} overrides this."
        )
        # Writers leave these in place as defaults. Any other unit was meant, and is being ignored.
        if symbol in (*_NO_UNIT, *METRES_PER_UNIT, "px"):
            notes.append(message)
        else:
            warnings.append(
                f"{message} That is a guess, so every length may be wrong. "
                f"{option('position_scale')} takes the centimetres in any other unit."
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
    spelling = (unit or "").strip().lower().removesuffix(".")
    singular = spelling.replace("metre", "meter")
    if len(singular) > len("ms"):  # "s" and "ms" are times, and no plurals.
        singular = singular.removesuffix("s")
    return _SYMBOLS.get(singular, singular)


def metres_in(unit: str | None) -> float | None:
    """Return the metres in a unit of length, however it is spelt, or None if it is unknown."""
    return _METRES_PER_STATED_UNIT.get(length_symbol(unit))


def _is_plausible(symbol: str, extent: Extent) -> bool:
    metres = metres_in(symbol)
    return metres is not None and _SMALLEST_RANGE_M <= extent.whole * metres <= _LARGEST_RANGE_M


def _likeliest_unit(extent: Extent) -> str:
    """Return the unit in which the usual range is nearest to a typical one, as a ratio."""

    def mismatch(symbol: str) -> float:
        return float(abs(np.log(extent.usual * METRES_PER_UNIT[symbol] / _TYPICAL_RANGE_M)))

    return min(METRES_PER_UNIT, key=mismatch)

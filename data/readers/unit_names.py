"""Recognises the units of a position, however a file or a user spells them."""

from data.axes import ARBITRARY, METRES, PIXELS, UNITS
from data.errors import InputError

METRES_PER_LENGTH = {
    "m": 1.0,
    "cm": 0.01,
    "mm": 0.001,
    "dm": 0.1,
    "um": 1e-6,
    "nm": 1e-9,
    "in": 0.0254,
    "ft": 0.3048,
}
# These are no lengths, and values in them are kept as they are.
KEPT_UNITS = ("rad", "deg", ARBITRARY, PIXELS)
# What files write where they have no unit to state.
NO_UNIT = ("", "unknown", "none", "n/a", "n.a", "na", "-")

# What files write to state that there is none, in the singular.
_ARBITRARY_SPELLINGS = (
    "a.u",
    "a. u",
    "arb",
    "arb. unit",
    "arb unit",
    "arb. u",
    "arbitrary",
    "arbitrary unit",
    "dimensionles",  # Without its last letter, like a plural.
    "unitles",
    "normalized",
    "normalised",
    "normalized unit",
    "normalised unit",
    "fraction",
    "proportion",
    "percent",
    "%",
    "flexion",
    "z-score",
    "zscore",
    "screen",
    "screen height",
    "screen width",
    "screen unit",
)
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
    "pixel": PIXELS,
    "pix": PIXELS,
    "radian": "rad",
    "degree": "deg",
    "\N{DEGREE SIGN}": "deg",
} | dict.fromkeys(_ARBITRARY_SPELLINGS, ARBITRARY)


def unit_symbol(unit: str | None) -> str:
    """Turn a spelling such as "Centimetres" into "cm". An unknown unit gives no known symbol."""
    spelling = (unit or "").strip().lower().removesuffix(".").replace("_", " ")
    singular = spelling.replace("metre", "meter")
    if len(singular) > len("ms"):  # "s" and "ms" are times, and no plurals.
        singular = singular.removesuffix("s")
    return _SYMBOLS.get(singular, singular)


def is_position_unit(unit: str | None) -> bool:
    """Whether a unit is a known length, an angle, pixels or arbitrary."""
    return unit_symbol(unit) in (*METRES_PER_LENGTH, *KEPT_UNITS)


def metres_in(unit: str | None) -> float | None:
    """Return the metres in a unit of length, however it is spelt, or None if it is no length."""
    return METRES_PER_LENGTH.get(unit_symbol(unit))


def unit_of_each(unit: str | None, column_count: int) -> list[str]:
    """Give each column a file's one unit, or its own if the file lists them with commas."""
    listed = (unit or "").split(",")
    if len(listed) == column_count:
        return [each.strip() for each in listed]
    return [unit or ""] * column_count


def kept_unit(unit: str) -> str:
    """The unit in which axes are kept that a user gives in this one. Lengths are kept in metres."""
    kept = METRES if metres_in(unit) else unit_symbol(unit)
    if kept not in UNITS:
        raise InputError(f"An axis's unit is m, cm, mm, {', '.join(UNITS[1:])}; got {unit!r}.")
    return kept

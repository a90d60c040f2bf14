"""Parses numbers as spreadsheets write them, with decimal commas or separators of thousands."""

import re
from collections.abc import Iterable

import numpy as np

from data.errors import InputError

# What people and spreadsheets write for a missing value, in lower case.
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "#num!"}
_TRUTH_VALUES = {"true": 1.0, "false": 0.0}
# Commas that could separate thousands: "1,234" or "12,345,678.9".
_COMMA_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
# A comma that could mark decimals: "0,5", "1,234" or "1.234,5e-3".
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]*,\d+(e[-+]?\d+)?")
# A point that cannot separate thousands: it follows a zero, or has other than three digits after.
_CERTAIN_DECIMAL_POINT = re.compile(r"[-+]?(0?\.\d+|[\d,]+\.(\d\d?|\d{4,}))")
# The space of "1 234" and the apostrophe of "1'234", which only ever separate thousands.
_OTHER_THOUSANDS_MARK = re.compile(r"(?<=\d)[ '](?=\d{3}(?!\d))")
_SWAP_POINT_AND_COMMA = str.maketrans(",.", ".,")


def uses_decimal_commas(cells: Iterable[str], file_name: str) -> bool:
    """Decide from all the cells of a file whether its commas mark decimals.

    "1,234" alone could be either, so it needs another cell, such as "0,5" or "0.5", to settle it.
    Raises InputError if there is none.
    """
    first_ambiguous = None
    has_decimal_point = False
    for cell in map(_tidy, cells):
        if _COMMA_THOUSANDS.fullmatch(cell):
            first_ambiguous = first_ambiguous or cell
        elif _DECIMAL_COMMA.fullmatch(cell):
            return True
        if _CERTAIN_DECIMAL_POINT.fullmatch(cell):
            has_decimal_point = True

    if first_ambiguous and not has_decimal_point:
        raise InputError(
            f"The comma of {first_ambiguous} in {file_name} could mark decimals or thousands. "
            "Save it with decimal points and no thousands separators."
        )
    return False


def parse_number(cell: str, decimal_commas: bool) -> float:
    """Parse one cell. A missing value gives NaN, and other text raises ValueError."""
    cell = _tidy(cell)
    if cell in _MISSING:
        return np.nan
    if cell in _TRUTH_VALUES:
        return _TRUTH_VALUES[cell]
    if not decimal_commas:
        has_thousands = _COMMA_THOUSANDS.fullmatch(cell)
        return float(cell.replace(",", "") if has_thousands else cell)

    # Beside decimal commas, a point is allowed only where it separates thousands.
    if "." in cell and not _COMMA_THOUSANDS.fullmatch(cell.translate(_SWAP_POINT_AND_COMMA)):
        raise ValueError(f"{cell} has a decimal point, among decimal commas.")
    return float(cell.replace(".", "").replace(",", "."))


def _tidy(cell: str) -> str:
    """Strip the marks with which a spreadsheet keeps a number as text, as in '12 and ="12"."""
    unquoted = cell.strip().lower().lstrip("'=").strip('"')
    return _OTHER_THOUSANDS_MARK.sub("", unquoted)

"""Reads a bare list of times, as tools that extract sync pulses write it."""

import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.readers.sheet_numbers import parse_number, uses_decimal_commas
from data.readers.text import decode
from data.readers.variable_clocks import scaled_to_seconds, ticks_per_s
from data.series import EventTimes

_TEXT_SUFFIXES = (".txt", ".csv", ".tsv")
_SEPARATORS = ",;\t"
_NUMBER_START = re.compile(r"""['="]*[-+]?[.,]?\d""")
_SEVERAL_HEADINGS = re.compile(f"[{_SEPARATORS}]")
# A single comma may mark decimals.
_SEVERAL_CELLS = re.compile(r"[;\t]|,.*,|\..*,")
# A message quotes no more of a line than this.
_QUOTED_CHARACTERS = 40


def is_rising(values: Numbers) -> bool:
    """Whether a vector has finite values, and each is above the one before."""
    if values.dtype.kind == "f":
        values = values[np.isfinite(values)]
    return bool(len(values) and (values[1:] > values[:-1]).all())


def read_event_list(path: Path) -> EventTimes | None:
    """Read a .npy vector, or a text file with one column. None if the file is neither."""
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return _read_npy(path)
    if suffix in _TEXT_SUFFIXES and path.is_file():
        return _read_column(path)
    return None


def _read_npy(path: Path) -> EventTimes:
    try:
        times = np.squeeze(np.load(path, allow_pickle=False)).astype(float)
    except (OSError, ValueError, EOFError):
        raise InputError(f"{path.name} is not a NumPy vector of times. Save it as one.") from None
    if times.ndim > 1:
        raise InputError(f"{path.name} has the shape {times.shape}. Save one vector of times.")
    return EventTimes(times_s=np.ravel(times))


def _read_column(path: Path) -> EventTimes | None:
    """Read one number from each line, after any headings, of which the last may state a unit."""
    lines = decode(path.read_bytes()).splitlines()
    cells = [line.strip().strip(_SEPARATORS).strip('"') for line in lines]
    cells = [cell for cell in cells if cell and not cell.startswith(("#", "```"))]
    headings = list(takewhile(lambda cell: not _NUMBER_START.match(cell), cells))
    cells = cells[len(headings) :]
    heading = headings[-1] if headings else ""
    if _SEVERAL_HEADINGS.search(heading) or any(map(_SEVERAL_CELLS.search, cells[:1])):
        return None

    has_decimal_commas = uses_decimal_commas(cells, path.name)
    times = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            times[row] = parse_number(cell, has_decimal_commas)
        except ValueError:
            raise InputError(
                f"{path.name} has {cell[:_QUOTED_CHARACTERS]!r} where a time belongs. Keep one "
                "number on each line."
            ) from None
    # A unit may stand alone, on a line below the name.
    clock_name = f"time {heading}"
    return EventTimes(
        times_s=scaled_to_seconds(times, clock_name),
        clock_is_certain=ticks_per_s(clock_name) is not None,
    )

"""Reads a bare list of times, as tools that extract sync pulses write it."""

from pathlib import Path

import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.readers.sheet_numbers import parse_number
from data.readers.text import decode
from data.readers.variable_clocks import scaled_to_seconds, ticks_per_s
from data.series import EventTimes

_TEXT_SUFFIXES = (".txt", ".csv", ".tsv")
_SEPARATORS = ",;\t"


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
    """Read one number from each line, after a heading that may state their unit."""
    lines = decode(path.read_bytes()).splitlines()
    cells = [line.strip().strip(_SEPARATORS).strip('"') for line in lines]
    cells = [cell for cell in cells if cell and not cell.startswith(("#", "```"))]
    heading = ""
    if cells and cells[0][0].isalpha():
        heading = cells.pop(0)
    if not cells or any(separator in heading for separator in _SEPARATORS):
        return None

    has_decimal_commas = any("," in cell for cell in cells)
    try:
        times = np.array([parse_number(cell, has_decimal_commas) for cell in cells])
    except ValueError:
        return None
    return EventTimes(
        times_s=scaled_to_seconds(times, heading),
        clock_is_certain=ticks_per_s(heading) is not None,
    )

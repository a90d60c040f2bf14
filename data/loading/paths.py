"""Reads a movement from a file that need not hold spikes."""

from pathlib import Path

from data.errors import InputError
from data.loading import clocks
from data.loading.trials import unbroken_position
from data.readers.axes import choose_position
from data.readers.contents import list_names
from data.readers.formats import open_contents
from data.readers.options import Reading
from data.series import PositionSeries, Trials


def read_path(file: Path, wanted: str | None, reading: Reading, flag: str) -> PositionSeries:
    """With its clock in seconds, and its values as stored. `flag` is what names it."""
    with open_contents(file, reading) as contents:
        found = choose_position(contents.positions, wanted, file.name, flag=flag)
        if found is None:
            names = list_names(contents.positions) or "it has none"
            raise InputError(f"Name a series of {file.name} with {flag}: {names}.")
        series = found.read()
    series = unbroken_position(series, file.name) if isinstance(series, Trials) else series
    series = clocks.position_in_seconds(series, reading)
    if series.times_s is None:
        raise InputError(f"{found.name} in {file.name} has no clock. Give --position-rate-hz.")
    return series

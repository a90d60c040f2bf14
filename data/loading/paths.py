"""Reads a movement from a file that need not hold spikes."""

from pathlib import Path

from data.errors import InputError
from data.loading import clocks
from data.loading.trials import unbroken_position
from data.naming import option
from data.readers.axes import choose_position
from data.readers.contents import list_names
from data.readers.formats import open_contents
from data.readers.options import Reading
from data.series import PositionSeries, Trials


def read_path(file: Path, wanted: str | None, reading: Reading, flag: str) -> PositionSeries:
    """Read the series called `wanted`, or else the likeliest position.

    Its clock is converted to seconds, and its values stay as they are stored. `flag` is the option
    by which the user names this series, as messages should show it.
    """
    with open_contents(file, reading) as contents:
        choice = choose_position(contents.positions, wanted, file.name, flag=flag)
        if choice is None:
            names = list_names(contents.positions) or "it has none"
            raise InputError(f"Name a series of {file.name} with {flag}: {names}.")
        series = choice.read()
    if isinstance(series, Trials):
        series = unbroken_position(series, file.name)
    series = clocks.position_in_seconds(series, reading)
    if series.times_s is None:
        raise InputError(
            f"{choice.name} in {file.name} has no clock. Give {option('position_rate_hz')}."
        )
    return series

"""Reads the series that `sync` and `keep` name, and turns a sampled line into pulses."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.loading.finding import locate_series
from data.naming import option
from data.readers.contents import Candidate, Contents, choose, list_names
from data.readers.event_lists import is_rising, read_event_list
from data.readers.formats import open_contents
from data.readers.names import SYNC_NAME
from data.readers.options import Reading
from data.series import AnyPosition, EventTimes, Marker, PositionSeries, SampleClock, Trials

# A line rises when it passes from below the first of these shares of its range to above the
# second. The band between them keeps noise on an edge from counting as further pulses.
_LOW_SHARE = 0.3
_HIGH_SHARE = 0.7
# A signal with more than this share of its samples inside that band does not have two levels.
_MOST_SHARE_BETWEEN = 0.15
# If this share of the samples differ from the one before, the series is a log of the line's
# changes, and each has its own time. In a sampled line, an edge lies between two samples.
_LOGGED_CHANGES_SHARE = 0.9


class OpenFile(NamedTuple):
    """A file that has been surveyed."""

    path: Path
    contents: Contents


@dataclass(frozen=True, eq=False, kw_only=True)
class FoundMarker:
    """A series of pulses or a mask, as it is stored."""

    series: Marker
    # What a message calls it, and the file that it is in.
    label: str
    path: Path
    # The clocks of that file's streams.
    sample_clocks: Sequence[SampleClock] = ()


def read_marker(
    wanted: str, home: OpenFile, reading: Reading, open_files: ExitStack, keyword: str
) -> FoundMarker:
    """Read a series of `home`, or FILE, or FILE:NAME. `keyword` is the option that names it."""
    other_file, series_name = locate_series(home.path, home.contents, wanted.strip())
    if other_file is not None:
        listed = read_event_list(other_file)
        if listed is not None:
            return FoundMarker(series=listed, label=other_file.name, path=other_file)
        home = OpenFile(other_file, open_files.enter_context(open_contents(other_file, reading)))

    candidates = marker_candidates(home.contents)
    choice = choose(candidates, series_name, keyword, home.path.name, prefix=f"{home.path}:")
    if choice is None:
        raise InputError(
            f"Name a series of {home.path.name} for {option(keyword)}, as {home.path.name}:NAME. "
            f"It has: {list_names(candidates) or 'none'}."
        )
    label = f"{choice.name} in {home.path.name}"
    series = choice.read()
    if isinstance(series, Trials):
        raise InputError(f"{label} is stored by trial. {option(keyword)} needs one series.")
    if isinstance(series, PositionSeries) and series.values.shape[1] != 1:
        raise InputError(
            f"{label} has {series.values.shape[1]} columns. {option(keyword)} needs one."
        )
    return FoundMarker(
        series=series, label=label, path=home.path, sample_clocks=home.contents.sample_clocks
    )


def marker_candidates(contents: Contents) -> list[Candidate[Marker | AnyPosition]]:
    """List a file's events and single series. Those that are named as pulses are likely."""
    by_name: dict[str, Candidate[Marker | AnyPosition]] = {}
    for candidate in (*contents.markers, *contents.positions):
        if "," not in candidate.name:
            is_likely = bool(SYNC_NAME.search(candidate.name.lower()))
            by_name.setdefault(candidate.name, replace(candidate, rank=int(is_likely)))
    return list(by_name.values())


def pulses_of(marker: FoundMarker, row_times_s: Floats | None) -> EventTimes:
    """Give a marker's pulses in order. A line with no clock of its own takes `row_times_s`."""
    series = marker.series
    if isinstance(series, PositionSeries):
        series = _pulses_of_column(series, marker.label, row_times_s)
    times_s = np.unique(series.times_s[np.isfinite(series.times_s)])
    if not len(times_s):
        raise InputError(f"{marker.label} has no pulses. Name another with {option('sync')}.")
    return replace(series, times_s=times_s)


def _pulses_of_column(series: PositionSeries, label: str, row_times_s: Floats | None) -> EventTimes:
    values = series.values[:, 0]
    is_finite = np.isfinite(values)
    numbers_the_pulses = series.times_s is not None and not (values[is_finite] % 1).any()
    if is_rising(values) and not numbers_the_pulses:
        return EventTimes(times_s=values)

    times_s = series.times_s
    is_certain = series.clock_is_certain
    if times_s is None:
        times_s = row_times_s
        is_certain = True
    if times_s is None or len(times_s) != len(values):
        raise InputError(f"{label} has no clock. Store the time of each sample, or of each pulse.")

    times_s = times_s[is_finite]
    values = values[is_finite]
    # Each sample is a pulse if all have one value, or if they count up.
    if len(values) and np.ptp(values) and not is_rising(values):
        times_s = _rising_edges_s(times_s, values, label)
    elif not values.any():
        times_s = times_s[:0]
    return EventTimes(times_s=times_s, clock_is_certain=is_certain)


def _rising_edges_s(times_s: Floats, values: Floats, label: str) -> Floats:
    level = (values - values.min()) / np.ptp(values)
    settled = np.flatnonzero((level < _LOW_SHARE) | (level > _HIGH_SHARE))
    if len(settled) < (1 - _MOST_SHARE_BETWEEN) * len(values):
        raise InputError(
            f"{label} is neither a list of times nor a signal with two levels. Name another with "
            f"{option('sync')}."
        )
    is_high = level[settled] > _HIGH_SHARE
    if np.mean(is_high[1:] != is_high[:-1]) > _LOGGED_CHANGES_SHARE:
        return np.asarray(times_s[settled[is_high]])

    rises = np.flatnonzero(is_high[1:] & ~is_high[:-1])
    last_low_s = times_s[settled[rises]]
    first_high_s = times_s[settled[rises + 1]]
    return np.asarray((last_low_s + first_high_s) / 2)

"""Refuses clocks that cannot be in seconds, or that restart in the middle of a recording."""

import numpy as np

from data import intervals
from data.arrays import Floats
from data.errors import InputError
from data.loading.alignment import spike_span_s
from data.naming import option
from data.readers.track import Track
from data.series import SpikeTrains

_TIME_UNITS = "ms, us, or a sampling rate such as 30000hz"

# Nobody samples a movement this slowly, while a clock in ms or in samples steps by 1 or more.
_SLOWEST_SAMPLING_S = 1.0
# A train needs more spikes than this before its intervals or its order say anything.
_FEWEST_SPIKES = 20

# Spike times are in a smaller unit than seconds if they span this many times as long as the
# position, and even the busiest unit seems to pause for this long between spikes. Either alone
# could be a short position series, or a quiet array.
_WRONG_UNIT_SPAN_RATIO = 50
_WRONG_UNIT_INTERVAL_S = 1
# With no position to compare with, there is only a warning, and it takes a longer pause.
_SUSPECT_INTERVAL_S = 2
# The ratio of the spans is near 1,000 for ms and a million for µs. These allow a factor of three.
_MS_SPAN_RATIOS = (300, 3000)
_LEAST_US_SPAN_RATIO = 3e5

# There is a warning if spikes and position overlap for less than these shares of the shorter and
# of the longer. Higher ones would warn of more files in which one device was simply started early.
_OVERLAP_OF_SHORTER = 0.5
_OVERLAP_OF_LONGER = 0.05

# A shorter step back is a few spikes out of order, and not a restart of the clock.
_SHORTEST_RESTART_S = 0.25
# A shuffled train steps back at half of its spikes. From this share on, it counts as unsorted.
_UNSORTED_SHARE = 0.3
# Blocks that are merely stored out of order cover no time twice, and cover the position. So a
# restart must repeat more than this time, or the spikes must cover less than this share of it.
_REPEATED_TIME_S = 1
_COVERED_SHARE = 0.9
# More restarts than this suggest trials, and not blocks.
_MOST_BLOCK_RESTARTS = 3


def check_sampling(track: Track, name: str) -> None:
    """Refuse a position whose samples are too far apart for its clock to be in seconds."""
    if track.period_s >= _SLOWEST_SAMPLING_S:
        raise InputError(
            f"The position in {name} would be sampled only every {track.period_s:g} s, so its "
            f"clock is not in seconds. Give its {option('time_unit')}: {_TIME_UNITS}. If spike "
            f"times are in seconds, add {option('spike_time_unit', 's')}."
        )


def check_spike_clock(spikes: SpikeTrains, track: Track | None, name: str) -> list[str]:
    """Refuse spike times that are not in seconds or that restart, and warn of lesser faults."""
    first_spike_s, last_spike_s = spike_span_s(spikes, name)
    interval_s = _busiest_unit_interval_s(spikes)
    if track is None:
        return _slow_firing_warnings(interval_s)

    first_sample_s = track.times_s[0]
    last_sample_s = track.times_s[-1]
    spikes_duration_s = last_spike_s - first_spike_s
    position_duration_s = last_sample_s - first_sample_s
    spans = (
        f"Spikes run from {first_spike_s:g} to {last_spike_s:g}, and position from "
        f"{first_sample_s:g} to {last_sample_s:g}"
    )

    span_ratio = spikes_duration_s / position_duration_s
    fires_slowly = interval_s > _WRONG_UNIT_INTERVAL_S or interval_s == 0
    if span_ratio > _WRONG_UNIT_SPAN_RATIO and fires_slowly:
        raise InputError(
            f"Spike times in {name} seem to be in ms or sample numbers. {spans}. Give their unit, "
            f"such as {_suggested_unit(span_ratio)}."
        )

    overlap_s = min(last_spike_s, last_sample_s) - max(first_spike_s, first_sample_s)
    falls_short = overlap_s < _COVERED_SHARE * position_duration_s
    _check_no_restart(spikes, falls_short, name)

    shorter_s, longer_s = sorted([spikes_duration_s, position_duration_s])
    if overlap_s < max(_OVERLAP_OF_SHORTER * shorter_s, _OVERLAP_OF_LONGER * longer_s):
        return [
            f"{spans}, so only {overlap_s:.4g} s are used. Check that they share a clock; "
            f"{option('time_unit')} and {option('spike_time_unit')} give its unit."
        ]
    return []


def _busiest_unit_interval_s(spikes: SpikeTrains) -> float:
    """Return the busiest unit's median interval between spikes, or 0 if it has too few to tell."""
    busiest_s = np.sort(max(spikes.trains_s, key=len))
    if len(busiest_s) <= _FEWEST_SPIKES:
        return 0.0
    return float(np.median(np.diff(busiest_s)))


def _slow_firing_warnings(interval_s: float) -> list[str]:
    if interval_s > _SUSPECT_INTERVAL_S:
        return [
            f"Even the busiest unit fires only every {interval_s:.3g} s. If spike times are not "
            f"in seconds, give their {option('spike_time_unit')}: {_TIME_UNITS}."
        ]
    return []


def _suggested_unit(span_ratio: float) -> str:
    """Return the option that would make the spikes span about as long as the position."""
    lowest_for_ms, highest_for_ms = _MS_SPAN_RATIOS
    if lowest_for_ms < span_ratio < highest_for_ms:
        return option("spike_time_unit", "ms")
    if span_ratio > _LEAST_US_SPAN_RATIO:
        return option("spike_time_unit", "us")
    return f"{option('spike_time_unit', '30000hz')}, or its own rate"


def _check_no_restart(spikes: SpikeTrains, falls_short: bool, name: str) -> None:
    """Refuse spike times whose clock restarts in most units.

    `falls_short` says that the spikes leave a good part of the position's span uncovered.
    """
    restarts_by_unit = [
        _count_restarts(train_s, falls_short)
        for train_s in spikes.trains_s
        if len(train_s) > _FEWEST_SPIKES
    ]
    if not restarts_by_unit:
        return
    restarts = int(np.percentile(restarts_by_unit, 50, method="lower"))
    if not restarts:
        return
    cause = ""
    if restarts > _MOST_BLOCK_RESTARTS:
        cause = " Spike times seem to be counted from each trial."
    raise InputError(
        f"The spike clock of {name} runs backwards in most units, and the position's does "
        f"not.{cause} Sorting would mix blocks, so put them on one clock or in separate files."
    )


def _count_restarts(train_s: Floats, falls_short: bool) -> int:
    """Count how often a train jumps back in time. One that is merely unsorted gives 0."""
    before_step_back = np.flatnonzero(train_s[1:] < train_s[:-1])
    is_unsorted = len(before_step_back) >= _UNSORTED_SHARE * len(train_s)
    if is_unsorted:
        return 0

    run_starts_s = train_s[np.append(0, before_step_back + 1)]
    run_stops_s = train_s[np.append(before_step_back, -1)]
    rising_runs_s = np.column_stack([run_starts_s, run_stops_s])
    repeated_s = np.diff(rising_runs_s).sum() - intervals.total_s(rising_runs_s)
    if falls_short or repeated_s > _REPEATED_TIME_S:
        steps_back_s = train_s[before_step_back] - train_s[before_step_back + 1]
        return int((steps_back_s > _SHORTEST_RESTART_S).sum())
    return 0

"""Puts a file's clocks in seconds, and refuses clocks that cannot be what they claim."""

from dataclasses import replace

import numpy as np

from data import intervals
from data.arrays import Floats
from data.errors import InputError
from data.loading.alignment import spike_span_s
from data.readers.options import Reading, ticks_per_second
from data.readers.track import Track
from data.recording import Targets
from data.series import BinnedSpikes, PositionSeries, SpikeTrains

_SLOWEST_SAMPLING_S = 1.0
_SHORTEST_RESTART_S = 0.25
_UNITS = "ms, us, or a sampling rate such as 30000hz"


def position_in_seconds(series: PositionSeries, reading: Reading) -> PositionSeries:
    times_s, rate_hz = series.times_s, reading.position_rate_hz
    if times_s is not None:
        times_s = _seconds(
            times_s, 1 if series.clock_is_certain else ticks_per_second(reading.time_unit)
        )
    if not rate_hz or not len(series.values):
        return replace(series, times_s=times_s)
    frames = np.arange(len(series.values)) if series.frames is None else series.frames
    start_s = 0.0 if times_s is None else times_s[0] - frames[0] / rate_hz
    return replace(series, times_s=start_s + frames / rate_hz, from_rate=True)


def targets_in_seconds(
    targets: Targets | PositionSeries | None, reading: Reading
) -> Targets | PositionSeries | None:
    if isinstance(targets, Targets):
        rate = ticks_per_second(reading.time_unit)
        return replace(targets, start_s=targets.start_s / rate, stop_s=targets.stop_s / rate)
    return targets and position_in_seconds(targets, reading)


def spikes_in_seconds(
    spikes: SpikeTrains | BinnedSpikes, reading: Reading, name: str
) -> SpikeTrains | BinnedSpikes:
    common = ticks_per_second(reading.time_unit)
    own = ticks_per_second(reading.spike_time_unit or reading.time_unit)
    own = 1 if spikes.clock_is_certain and not reading.spike_time_unit else own
    if own == common == 1:
        return spikes
    invalid_s = spikes.invalid_s / common
    if isinstance(spikes, BinnedSpikes):
        stamps_s = None if spikes.stamps_s is None else spikes.stamps_s / own
        # A stated width may be in either unit, and a clock settles it.
        width_s = spikes.bin_s / own if spikes.bin_s and spikes.bin_s >= 1 else spikes.bin_s
        return replace(spikes, stamps_s=stamps_s, bin_s=width_s, invalid_s=invalid_s)
    spikes = replace(spikes, trains_s=[train / own for train in spikes.trains_s], counted_in_s=None)
    observed_s = spikes.observed_s
    if observed_s is not None and observed_s.size:
        # Files have them in either unit. The right one spans about as long as the spikes do.
        span_s, stated = np.ptp(spike_span_s(spikes, name)), np.ptp(observed_s)
        observed_s = observed_s / min(own, common, key=lambda r: abs(np.log(stated / r / span_s)))
    return replace(spikes, observed_s=observed_s, invalid_s=invalid_s)


def _seconds(times: Floats, ticks_per_s: float) -> Floats:
    return times if ticks_per_s == 1 else times / ticks_per_s


def check_sampling(track: Track, name: str) -> None:
    if track.period_s >= _SLOWEST_SAMPLING_S:
        raise InputError(
            f"The position in {name} would be sampled only every {track.period_s:g} s, so its "
            f"clock is not in seconds. Give its --time-unit: {_UNITS}. If spike times are in "
            "seconds, add --spike-time-unit s."
        )


def check_spike_clock(spikes: SpikeTrains, track: Track | None, name: str) -> list[str]:
    """Returns warnings, where the evidence is short of a refusal."""
    first_s, last_s = spike_span_s(spikes, name)
    busiest_s = np.sort(max(spikes.trains_s, key=len))
    interval_s = float(np.median(np.diff(busiest_s))) if len(busiest_s) > 20 else 0.0
    if track is None:
        slow = (
            f"Even the busiest unit fires only every {interval_s:.3g} s. If spike times are not "
            f"in seconds, give their --spike-time-unit: {_UNITS}."
        )
        return [slow] if interval_s > 2 else []
    start_s, stop_s = track.times_s[[0, -1]]
    spans = (
        f"Spikes run from {first_s:g} to {last_s:g}, and position from {start_s:g} to {stop_s:g}"
    )
    ratio = (last_s - first_s) / (stop_s - start_s)
    if ratio > 50 and (interval_s > 1 or not interval_s):
        guess = "ms" if 300 < ratio < 3000 else "us" if ratio > 3e5 else "30000hz, or its own rate"
        raise InputError(
            f"Spike times in {name} seem to be in ms or sample numbers. {spans}. Give their unit, "
            f"such as --spike-time-unit {guess}."
        )
    shared_s = min(last_s, stop_s) - max(first_s, start_s)
    if restarts := _restarts(spikes, shared_s < 0.9 * (stop_s - start_s)):
        cause = " Spike times seem to be counted from each trial." * (restarts > 3)
        raise InputError(
            f"The spike clock of {name} runs backwards in most units, and the position's does "
            f"not.{cause} Sorting would mix blocks, so put them on one clock or in separate files."
        )
    doubt = (
        f"{spans}, so only {shared_s:.4g} s are used. Check that they share a clock; "
        "--time-unit and --spike-time-unit give its unit."
    )
    shorter_s, longer_s = sorted((last_s - first_s, stop_s - start_s))
    return [doubt] if shared_s < max(0.5 * shorter_s, 0.05 * longer_s) else []


def _restarts(spikes: SpikeTrains, fall_short: bool) -> int:
    """How often most trains go back over time that they have covered, unless shuffled."""
    counts = []
    for train in (train for train in spikes.trains_s if len(train) > 20):
        back = np.flatnonzero(train[1:] < train[:-1])
        runs = np.column_stack([train[np.append(0, back + 1)], train[np.append(back, -1)]])
        in_order = len(back) < 0.3 * len(train)
        twice_s = np.diff(runs).sum() - intervals.total_s(runs) if in_order else 0.0
        long_steps = int((train[back] - train[back + 1] > _SHORTEST_RESTART_S).sum())
        counts.append(long_steps if in_order and (fall_short or twice_s > 1) else 0)
    return int(np.percentile(counts, 50, method="lower")) if counts else 0

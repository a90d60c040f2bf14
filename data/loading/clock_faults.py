"""Signs that two clocks disagree, where the evidence is short of a refusal."""

import numpy as np

from data.arrays import Floats
from data.readers.options import Reading
from data.readers.track import Track
from data.series import BinnedSpikes, PositionSeries, SpikeTrains

_MISSING_SHARE, _MISSING_S = 0.03, 1.5
_SAMPLE_UNITS, _SAMPLE_SPIKES, _FEWEST_SPIKES = 8, 50_000, 100


def disagreements(
    spikes: SpikeTrains | BinnedSpikes, position: PositionSeries, track: Track, reading: Reading
) -> list[str]:
    clock_s = track.times_s if position.times_s is None else position.times_s
    start_s, stop_s = np.nanmin(clock_s), np.nanmax(clock_s)
    warnings, binned = [], isinstance(spikes, BinnedSpikes)
    if isinstance(spikes, BinnedSpikes):
        assert spikes.stamps_s is not None
        assert spikes.bin_s
        first_s, last_s, spacing_s = *spikes.stamps_s[[0, -1]], spikes.bin_s
        shared = position.times_s is None or np.array_equal(position.times_s, spikes.stamps_s, True)
        stamp = (
            {0: "start", 5: "center"}.get(round(10 * first_s / spacing_s)) if first_s < 1 else None
        )
        if stamp and not shared and reading.bin_stamp == "end":
            warnings.append(
                f"The first bin is stamped {first_s:g} s. Stamps are read as the ends of bins, so "
                f"it would begin before 0. If they mark the {stamp}, give --bin-stamp {stamp}."
            )
    else:
        fired = [train for train in spikes.trains_s if len(train)]
        last_s = max((train.max() for train in fired), default=stop_s)
        spacing_s = (stop_s - start_s) / max(sum(map(len, fired)), 1)
    enough_s = max(_MISSING_SHARE * (stop_s - start_s), _MISSING_S, 0 if binned else 30 * spacing_s)
    ends = f"The position ends at {stop_s:.6g} s and the spikes at {last_s:.6g} s"
    short_s = stop_s - last_s
    if (position.from_rate and -short_s > enough_s) or (
        isinstance(spikes, BinnedSpikes) and spikes.from_rate and short_s > enough_s
    ):
        warnings.append(
            f"{ends}, and the shorter has only a rate for its clock. If a part was cut out of it, "
            "or the rate is wrong, all that follows is out of step: store its timestamps."
        )
    elif (
        isinstance(spikes, SpikeTrains)
        and short_s > enough_s
        and not _ends_as_stated(spikes, last_s + enough_s)
    ):
        warnings.append(
            f"{ends}. If the spike clock restarted, or was counted from each trial, and the times "
            "were then sorted, blocks are mixed: export them again on one clock."
        )
    return warnings


def _ends_as_stated(spikes: SpikeTrains, latest_s: float) -> bool:
    return spikes.observed_s is not None and bool((spikes.observed_s < latest_s).all())


def mixed_clock_warnings(times_s: Floats, values: Floats) -> list[str]:
    """Two stretches on one clock, once sorted, repeat timestamps or take turns."""
    times_s, values = times_s[:_SAMPLE_SPIKES], values[:_SAMPLE_SPIKES, :2]
    one, two = (np.square(values[lag:] - values[:-lag]).sum(axis=1) for lag in (1, 2))
    repeats = (np.diff(times_s) == 0) & (one > 0)
    # Noise makes a step as long as two. Only taking turns makes it far longer.
    zigzags = (one[1:] > 25 * two) & (one[:-1] > 25 * two) & (one[1:] > 0.01 * np.nanvar(values))
    warning = (
        "The position has different values at one time, or leaps back and forth. If its clock "
        "restarted and was sorted, or it holds two animals, save each as a series of its own."
    )
    return [warning] if len(two) > 100 and max(repeats.mean(), zigzags.mean()) > 0.05 else []


def spike_time_warnings(spikes: SpikeTrains, bin_s: float) -> list[str]:
    busiest = sorted(spikes.trains_s, key=len)[-_SAMPLE_UNITS:]
    trains_s = [np.sort(train)[-_SAMPLE_SPIKES:] for train in busiest]
    steps_s = np.concatenate([np.diff(train) for train in trains_s])
    apart_s = np.diff(np.unique(np.concatenate(trains_s)))
    if len(steps_s) < _FEWEST_SPIKES or not len(apart_s):
        return []
    tick_s = float(np.percentile(apart_s, 2))
    on_ticks = np.abs(apart_s / tick_s - np.rint(apart_s / tick_s)).mean() < 0.05
    if on_ticks and tick_s > 0.6 * bin_s:
        return [
            f"Spike times step by {1000 * tick_s:.3g} ms, which is coarser than a bin of "
            f"{1000 * bin_s:g} ms can bear. If they were rounded or stored in single precision, "
            "export them again; or widen --bin-ms."
        ]
    repeated, by_chance = (steps_s == 0).mean(), tick_s / np.median(steps_s[steps_s > 0], axis=0)
    if repeated > 0.02 + on_ticks * by_chance:
        return [
            f"{repeated:.0%} of the busiest units' spike times are repeated, and each counts. If "
            "rows were written twice, or units merged with themselves, remove the copies."
        ]
    return []

"""Warns of signs that a clock is faulty, or that two clocks disagree.

None of these signs is certain enough to refuse a file. Those that are, are in `clock_checks`.
"""

import numpy as np

from data.arrays import Floats
from data.naming import option
from data.readers.options import Reading
from data.readers.track import Track
from data.series import BinnedSpikes, PositionSeries, SpikeTrains

# Two series seldom end together. Their ends are suspect only if they differ by more than all three
# of these: a share of the position's duration, a time, and a number of mean intervals between the
# spikes of the whole array. Smaller values would notice shorter cuts, and warn of more sound files.
_END_GAP_SHARE = 0.03
_END_GAP_S = 1.5
_END_GAP_SPIKE_INTERVALS = 30
# One system is often started a little before the other. Bins beyond the position's ends get a
# warning from this share on.
_UNPAIRED_SHARE = 0.1

# If the bins start at time 0, a first timestamp of this many tenths of a bin marks this part of it.
_STAMP_AT_TENTHS = {0: "start", 5: "center"}

# The checks look at no more values of a series than this, and at no more units, to stay quick.
_MOST_VALUES = 50_000
_MOST_UNITS = 8
# With fewer values than this, a share of a few per cent means nothing.
_FEWEST_VALUES = 100

# Noise makes one step of the position about as long as two. If it is five times as long, and so
# this much larger when squared, the samples are alternating between two paths.
_ZIGZAG_SQUARED_RATIO = 25
# A step must also be a tenth of the position's standard deviation, so that flicker at rest passes.
_ZIGZAG_SHARE_OF_VARIANCE = 0.01
# Up to this share of the samples may repeat a time or zigzag, as the odd glitch does.
_MIXED_SHARE = 0.05

# The tick of a spike clock is this percentile of the intervals between distinct times. The very
# shortest interval could be a stray.
_TICK_PERCENTILE = 2
# Times are on ticks if their intervals miss a whole number of them by less than this on average.
# Continuous times miss by 0.25.
_ON_TICK_ERROR = 0.05
# With a tick of more than this share of a bin, bins differ greatly in the ticks that they hold.
_COARSE_TICK_SHARE = 0.6
# This share of a unit's spike times may be repeated, beyond those that rounding explains.
_REPEATED_SHARE = 0.02


def disagreements(
    spikes: SpikeTrains | BinnedSpikes, position: PositionSeries, track: Track, reading: Reading
) -> list[str]:
    """Return warnings that the clocks of the spikes and the position are out of step."""
    position_times_s = track.times_s if position.times_s is None else position.times_s
    position_end_s = np.nanmax(position_times_s)
    duration_s = position_end_s - np.nanmin(position_times_s)
    if isinstance(spikes, BinnedSpikes):
        return [
            *_bin_stamp_warnings(spikes, position, reading),
            *(
                _end_warnings_for_counts(spikes, position, position_end_s, duration_s)
                or _unpaired_bins_warnings(spikes, track)
            ),
        ]
    return _end_warnings_for_trains(spikes, position, position_end_s, duration_s)


def _bin_stamp_warnings(
    spikes: BinnedSpikes, position: PositionSeries, reading: Reading
) -> list[str]:
    """Warn if the first timestamp looks like the start or the centre of a bin, and not its end."""
    assert spikes.stamps_s is not None
    assert spikes.bin_s
    first_s = spikes.stamps_s[0]
    if not first_s < 1:  # No bin is as wide as that. The test also passes over NaN.
        return []
    stamp = _STAMP_AT_TENTHS.get(round(10 * first_s / spikes.bin_s))
    if stamp is None or reading.bin_stamp != "end":
        return []
    # On one shared clock, the rows are paired in the same way whatever the stamps mark.
    if position.times_s is None:
        return []
    if np.array_equal(position.times_s, spikes.stamps_s, equal_nan=True):
        return []
    return [
        f"The first bin is stamped {first_s:g} s. Stamps are read as the ends of bins, so "
        f"it would begin before 0. If they mark the {stamp}, give {option('bin_stamp', stamp)}."
    ]


def _end_warnings_for_counts(
    spikes: BinnedSpikes, position: PositionSeries, position_end_s: float, duration_s: float
) -> list[str]:
    assert spikes.stamps_s is not None
    spikes_end_s = spikes.stamps_s[-1]
    tolerance_s = max(_END_GAP_SHARE * duration_s, _END_GAP_S)
    position_ends_early = spikes_end_s - position_end_s > tolerance_s
    spikes_end_early = position_end_s - spikes_end_s > tolerance_s
    if (position.from_rate and position_ends_early) or (spikes.from_rate and spikes_end_early):
        return [_rate_only_warning(position_end_s, spikes_end_s)]
    return []


def _unpaired_bins_warnings(spikes: BinnedSpikes, track: Track) -> list[str]:
    """Warn if many bins lie before the position's start or after its end, and so go unused."""
    assert spikes.stamps_s is not None
    assert spikes.bin_s
    first_s = track.times_s[0]
    last_s = track.times_s[-1]
    is_outside = (spikes.stamps_s < first_s) | (spikes.stamps_s > last_s)
    outside_s = is_outside.sum() * spikes.bin_s
    if is_outside.mean() <= _UNPAIRED_SHARE or outside_s <= _END_GAP_S:
        return []
    return [
        f"{outside_s:.4g} s of the {len(is_outside) * spikes.bin_s:.4g} s of spikes have no "
        f"position, and are left out: they run from {np.nanmin(spikes.stamps_s):.7g} to "
        f"{np.nanmax(spikes.stamps_s):.7g} s, and the position from {first_s:.7g} to "
        f"{last_s:.7g} s. If both were recorded throughout, a clock jumped, or there are two "
        f"clocks: see {option('sync')}."
    ]


def _end_warnings_for_trains(
    spikes: SpikeTrains, position: PositionSeries, position_end_s: float, duration_s: float
) -> list[str]:
    trains_s = [train_s for train_s in spikes.trains_s if len(train_s)]
    spikes_end_s = max((train_s.max() for train_s in trains_s), default=position_end_s)
    spike_count = sum(len(train_s) for train_s in trains_s)
    mean_interval_s = duration_s / max(spike_count, 1)
    tolerance_s = max(
        _END_GAP_SHARE * duration_s, _END_GAP_S, _END_GAP_SPIKE_INTERVALS * mean_interval_s
    )
    position_ends_early = spikes_end_s - position_end_s > tolerance_s
    spikes_end_early = position_end_s - spikes_end_s > tolerance_s
    if position.from_rate and position_ends_early:
        return [_rate_only_warning(position_end_s, spikes_end_s)]
    if spikes_end_early and not _observation_ends_before(spikes, spikes_end_s + tolerance_s):
        return [
            f"{_describe_ends(position_end_s, spikes_end_s)}. If the spike clock restarted, or was "
            "counted from each trial, and the times were then sorted, blocks are mixed: export "
            "them again on one clock."
        ]
    return []


def _observation_ends_before(spikes: SpikeTrains, time_s: float) -> bool:
    """Return whether the file itself says that the units were not observed from then on."""
    return spikes.observed_s is not None and bool((spikes.observed_s < time_s).all())


def _rate_only_warning(position_end_s: float, spikes_end_s: float) -> str:
    return (
        f"{_describe_ends(position_end_s, spikes_end_s)}, and the shorter has only a rate for its "
        "clock. If a part was cut out of it, or the rate is wrong, all that follows is out of "
        "step: store its timestamps."
    )


def _describe_ends(position_end_s: float, spikes_end_s: float) -> str:
    return f"The position ends at {position_end_s:.6g} s and the spikes at {spikes_end_s:.6g} s"


def mixed_clock_warnings(times_s: Floats, values: Floats) -> list[str]:
    """Warn if a position seems to be two paths whose samples were sorted into one series.

    Such a series has different values at one time, or alternates between the two paths.
    """
    times_s = times_s[:_MOST_VALUES]
    xy = values[:_MOST_VALUES, :2]
    squared_steps = np.square(xy[1:] - xy[:-1]).sum(axis=1)
    squared_double_steps = np.square(xy[2:] - xy[:-2]).sum(axis=1)

    moves_in_no_time = (np.diff(times_s) == 0) & (squared_steps > 0)
    # In a zigzag, a long step out and a long step back end near where they began.
    step_out = squared_steps[:-1]
    step_back = squared_steps[1:]
    long_step = _ZIGZAG_SQUARED_RATIO * squared_double_steps
    is_large = step_back > _ZIGZAG_SHARE_OF_VARIANCE * np.nanvar(xy)
    is_zigzag = (step_out > long_step) & (step_back > long_step) & is_large

    if len(is_zigzag) <= _FEWEST_VALUES:
        return []
    if max(moves_in_no_time.mean(), is_zigzag.mean()) <= _MIXED_SHARE:
        return []
    return [
        "The position has different values at one time, or leaps back and forth. If its clock "
        "restarted and was sorted, or it holds two animals, save each as a series of its own."
    ]


def spike_time_warnings(spikes: SpikeTrains, bin_s: float) -> list[str]:
    """Warn if spike times are too coarse for the bins, or if many of them are duplicates."""
    busiest = sorted(spikes.trains_s, key=len)[-_MOST_UNITS:]
    # The latest times are taken, since floating point is coarsest there.
    trains_s = [np.sort(train_s)[-_MOST_VALUES:] for train_s in busiest]
    unit_intervals_s = np.concatenate([np.diff(train_s) for train_s in trains_s])
    pooled_intervals_s = np.diff(np.unique(np.concatenate(trains_s)))
    if len(unit_intervals_s) < _FEWEST_VALUES or not len(pooled_intervals_s):
        return []

    tick_s = float(np.percentile(pooled_intervals_s, _TICK_PERCENTILE))
    in_ticks = pooled_intervals_s / tick_s
    is_on_ticks = np.abs(in_ticks - np.rint(in_ticks)).mean() < _ON_TICK_ERROR
    if is_on_ticks and tick_s > _COARSE_TICK_SHARE * bin_s:
        return [
            f"Spike times step by {1000 * tick_s:.3g} ms, which is coarser than a bin of "
            f"{1000 * bin_s:g} ms can bear. If they were rounded or stored in single precision, "
            f"export them again; or widen {option('bin_s')}."
        ]

    # Rounding to ticks gives two spikes the same time about as often as they fall in one tick.
    share_by_rounding = tick_s / np.median(unit_intervals_s[unit_intervals_s > 0])
    if not np.isfinite(share_by_rounding):
        return []
    allowed_share = _REPEATED_SHARE
    if is_on_ticks:
        allowed_share += share_by_rounding
    repeated_share = (unit_intervals_s == 0).mean()
    if repeated_share > allowed_share:
        return [
            f"{repeated_share:.0%} of the busiest units' spike times are repeated, and each "
            "counts. If rows were written twice, or units merged with themselves, remove the "
            "copies."
        ]
    return []

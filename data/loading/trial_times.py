"""Joins trials whose spike times are counted from each trial, by giving them one made-up clock."""

from collections.abc import Sequence

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.loading.alignment import DEFAULT_BIN_S
from data.loading.trial_pairing import PairedTrial
from data.naming import option
from data.readers.options import Reading, ticks_per_second
from data.series import PositionSeries, SpikeTrains, Trials

# The trials are laid this many bins apart, which is well over the dropout of one bin that a track
# bridges. So each becomes a segment.
_BINS_BETWEEN_TRIALS = 4
# Spikes may be kept for a while around a trial's movement. But if less than this share of them
# falls inside it, their unit or their zero is likely not the position's.
_LEAST_SHARE_INSIDE = 0.2


def join_spike_times(
    trials: Sequence[PairedTrial], position: Trials, reading: Reading, name: str
) -> tuple[SpikeTrains, PositionSeries]:
    """Lay the trials one after another, each starting on the edge of a bin.

    A trial lasts from its first position sample to its last. Spikes outside that are left out.
    """
    bin_s = reading.bin_s or DEFAULT_BIN_S
    spike_ticks_per_s = ticks_per_second(reading.spike_time_unit or reading.time_unit)

    trains_by_trial = []
    values_by_trial = []
    times_by_trial = []
    start_s = 0.0  # Where the next trial starts on the joined clock.
    for trial in trials:
        if trial.position is None or len(trial.position) < 2:
            continue
        times_s = _position_times_s(trial, position.bin_s, reading, name)
        duration_s = times_s[-1] - times_s[0]
        trains_s = []
        for train in trial.spikes:
            elapsed_s = train / spike_ticks_per_s - times_s[0]
            is_inside = (elapsed_s >= 0) & (elapsed_s < duration_s)
            trains_s.append(start_s + elapsed_s[is_inside])
        trains_by_trial.append(trains_s)
        values_by_trial.append(trial.position)
        times_by_trial.append(start_s + times_s - times_s[0])
        start_s += bin_s * (np.ceil(duration_s / bin_s) + _BINS_BETWEEN_TRIALS)

    kept_count = sum(_spike_count(trains_s) for trains_s in trains_by_trial)
    stored_count = sum(_spike_count(trial.spikes) for trial in trials)
    if not kept_count or kept_count < _LEAST_SHARE_INSIDE * stored_count:
        raise InputError(
            f"Only {kept_count:,} of {stored_count:,} spikes in {name} fall inside their trial's "
            "position. Count both from the same instant, or give their unit, such as "
            f"{option('spike_time_unit', 'ms')}"
        )

    trains_by_unit = [np.concatenate(pieces) for pieces in zip(*trains_by_trial, strict=True)]
    note = (
        f"It has {len(trains_by_trial):,} trials. {stored_count - kept_count:,} spikes fall "
        "outside their position."
    )
    spikes = SpikeTrains(
        trains_s=trains_by_unit,
        unit_ids=tuple(range(len(trains_by_unit))),
        observed_s=np.array([(times_s[0], times_s[-1]) for times_s in times_by_trial]),
        notes=(note,),
    )
    series = PositionSeries(
        values=np.vstack(values_by_trial),
        times_s=np.concatenate(times_by_trial),
        unit=position.unit,
        names=position.names,
    )
    return spikes, series


def _position_times_s(
    trial: PairedTrial, stated_period_s: float | None, reading: Reading, name: str
) -> Floats:
    """Return a trial's position clock: by the user's rate, as stored, or by the file's period."""
    assert trial.position is not None
    stored_s = trial.position_times_s
    if reading.position_rate_hz:
        period_s = 1 / reading.position_rate_hz
    elif stored_s is not None:
        return stored_s
    elif stated_period_s is not None:
        period_s = stated_period_s
    else:
        raise InputError(
            f"The position in {name} has no clock. If it starts with each trial, as the "
            f"spike times do, give {option('position_rate_hz')}."
        )
    first_s = 0 if stored_s is None else stored_s[0]
    return first_s + period_s * np.arange(len(trial.position))


def _spike_count(trains: Sequence[Floats]) -> int:
    return sum(len(train) for train in trains)

"""Lays a recording that is stored by trial end to end, on one clock."""

from dataclasses import replace

import numpy as np

from data.errors import InputError
from data.loading import clocks
from data.loading.trial_axes import position_by_trial
from data.loading.trial_counts import join_counts
from data.loading.trial_pairing import are_on_one_clock, pair_trials
from data.loading.trial_times import join_spike_times
from data.naming import option
from data.readers.options import Reading
from data.readers.pairing import names_by_id
from data.series import AnyPosition, BinnedSpikes, PositionSeries, SpikeTrains, Trials


def join_trials(
    spikes: Trials, position: AnyPosition | None, reading: Reading, name: str
) -> tuple[SpikeTrains | BinnedSpikes, PositionSeries | None]:
    """Return the spikes of all trials as one series, and their position, with clocks in seconds."""
    position_trials = position if isinstance(position, Trials) else None
    trials = pair_trials(spikes, position_trials, reading, name)

    if spikes.are_times:
        # The reader gives spike times by trial only if the position is stored that way too.
        assert position_trials is not None
        trains, series = join_spike_times(trials, position_trials, reading, name)
        unit_names = names_by_id(spikes.name_lists, trains.ids)
        return replace(trains, unit_names=unit_names), series

    counts, at_bin_ends = join_counts(trials, spikes, reading, name)
    if position is None:
        return counts, None
    if isinstance(position, Trials):
        series = PositionSeries(
            values=at_bin_ends, times_s=counts.stamps_s, unit=position.unit, names=position.names
        )
        return counts, series
    if not are_on_one_clock(trials):
        raise InputError(
            f"The spikes of {name} are stored by trial and its position is not, and no clock runs "
            "through the trials. Store the position by trial too, or name one with "
            f"{option('position')}."
        )
    return counts, clocks.position_in_seconds(position, reading)


def unbroken_position(position: Trials, name: str) -> PositionSeries:
    """Join a position's trials on their own clocks, for spikes that are not stored by trial."""
    values_by_trial = position_by_trial(position, name)
    if not position.clocks or len(position.clocks) != len(values_by_trial):
        raise InputError(
            f"The position in {name} is stored by trial with no clock, and its spikes are not. "
            "Store each trial's times beside it, or name other series with "
            f"{option('spikes')} or {option('position')}."
        )
    filled = [index for index, values in enumerate(values_by_trial) if values.size]
    return PositionSeries(
        values=np.concatenate([values_by_trial[index] for index in filled]),
        times_s=np.concatenate([position.clocks[index] for index in filled]),
        unit=position.unit,
        names=position.names,
    )

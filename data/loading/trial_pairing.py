"""Pairs each trial's spikes with its position and their clocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.loading.trial_axes import TrialMatrix, counts_by_trial, position_by_trial
from data.naming import option
from data.readers.options import Reading, rows_where, ticks_per_second
from data.series import Trials


@dataclass(frozen=True, eq=False)
class PairedTrial:
    """One trial. Its clocks are in seconds, and may start again with each trial."""

    # A (bins, units) `TrialMatrix`, or a list of spike trains in the file's unit of time.
    spikes: Any
    bin_stamps_s: Floats | None
    # (samples, axes), if the position is stored by trial too.
    position: Floats | None
    position_times_s: Floats | None


def pair_trials(
    spikes: Trials, position: Trials | None, reading: Reading, name: str
) -> list[PairedTrial]:
    """Return the trials that the user wants, without those whose matrix of counts is empty."""
    wanted = None
    if reading.trials_where:
        wanted = set(rows_where(spikes.fields, reading.trials_where, "trials_where"))
        spikes = _with_others_emptied(spikes, wanted, name)

    positions = position_by_trial(position, name) if position else []
    if spikes.are_times:
        spike_parts = list(spikes.parts)
    else:
        spike_parts = counts_by_trial(spikes, _trial_lengths(spikes, positions), name)
    if positions and len(positions) != len(spike_parts):
        raise InputError(
            f"{name} has spikes for {len(spike_parts)} trials and position for {len(positions)}. "
            f"Name a position of the same trials with {option('position')}."
        )

    trials = []
    for index, part in enumerate(spike_parts):
        if wanted is not None and index not in wanted:
            continue
        if not spikes.are_times and _is_empty(part):
            continue
        trial = PairedTrial(
            spikes=part,
            bin_stamps_s=_clock_s(spikes, index, reading.spike_time_unit or reading.time_unit),
            position=positions[index] if positions else None,
            position_times_s=_clock_s(position, index, reading.time_unit),
        )
        trials.append(trial)
    return trials


def are_on_one_clock(trials: Sequence[PairedTrial]) -> bool:
    """Return whether every trial's bins have timestamps, which begin after the last trial's end."""
    clocks_s = [trial.bin_stamps_s for trial in trials if trial.bin_stamps_s is not None]
    firsts_s = np.array([clock_s[0] for clock_s in clocks_s])
    lasts_s = np.array([clock_s[-1] for clock_s in clocks_s])
    return len(clocks_s) == len(trials) and bool((firsts_s[1:] > lasts_s[:-1]).all())


def _with_others_emptied(spikes: Trials, wanted: set[int], name: str) -> Trials:
    """Empty the matrices of unwanted trials, which may have other units than the wanted ones."""
    if spikes.are_times or not isinstance(spikes.parts, list):
        return spikes
    parts = [part if index in wanted else np.empty(0) for index, part in enumerate(spikes.parts)]
    if all(_is_empty(part) for part in parts):
        raise InputError(f"Those trials of {name} are empty. Change {option('trials_where')}.")
    return replace(spikes, parts=parts)


def _is_empty(matrix: TrialMatrix) -> bool:
    # The `size` of a sparse matrix counts only its nonzero values.
    return 0 in matrix.shape


def _trial_lengths(spikes: Trials, positions: list[Floats]) -> list[int] | None:
    """Return the number of rows in each trial's position, or else in its own clock."""
    if positions:
        return [len(values) for values in positions]
    if spikes.clocks and len(spikes.clocks) > 1:
        return [len(clock) for clock in spikes.clocks]
    return None


def _clock_s(series: Trials | None, index: int, time_unit: str | None) -> Floats | None:
    """Return one trial's clock in seconds. A single stored clock serves for every trial."""
    if series is None or not series.clocks:
        return None
    clock = series.clocks[index % len(series.clocks)]
    return clock / ticks_per_second(time_unit)

"""Keeps some of a recording's units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from data.errors import InputError
from data.readers.options import columns_of
from data.recording import Recording
from data.series import BinnedSpikes, SpikeTrains


def with_units(
    spikes: SpikeTrains | BinnedSpikes, wanted: Sequence[int] | None, name: str
) -> SpikeTrains | BinnedSpikes:
    columns = columns_of(spikes.ids, wanted, name)
    if len(columns) == len(spikes.ids):
        return spikes
    ids = tuple(spikes.ids[column] for column in columns)
    population = spikes.population and spikes.population.subset(columns)
    if isinstance(spikes, BinnedSpikes):
        return replace(
            spikes, counts=spikes.counts[:, columns], unit_ids=ids, population=population
        )
    trains_s = [spikes.trains_s[column] for column in columns]
    return replace(spikes, trains_s=trains_s, unit_ids=ids, population=population)


def without_slow_units(recording: Recording, min_rate_hz: float) -> Recording:
    if recording.are_features:
        raise InputError("--min-rate-hz needs spikes, and these are features. Use --unit-ids.")
    rates_hz = sum(part.counts.sum(axis=0) for part in recording.segments) / recording.duration_s
    columns = np.flatnonzero(rates_hz >= min_rate_hz).tolist()
    if not columns:
        raise InputError(
            f"No unit of {recording.name} fires at {min_rate_hz:g} spikes/s. Lower --min-rate-hz."
        )
    note = f"{len(columns)} of {len(recording.unit_ids)} units reach {min_rate_hz:g} spikes/s."
    return replace(
        recording,
        segments=tuple(replace(p, counts=p.counts[:, columns]) for p in recording.segments),
        unit_ids=tuple(recording.unit_ids[column] for column in columns),
        population=recording.population and recording.population.subset(columns),
        notes=(*recording.notes, note),
    )

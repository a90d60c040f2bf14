"""Keeps some of a recording's units, by their ids or by their firing rates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from data.errors import InputError
from data.naming import option
from data.population import Population
from data.readers.options import columns_of
from data.recording import Recording
from data.series import BinnedSpikes, SpikeTrains


def with_units(
    spikes: SpikeTrains | BinnedSpikes, wanted: Sequence[int] | None, name: str
) -> SpikeTrains | BinnedSpikes:
    """Keep the units whose ids are `wanted`, in the file's order. None keeps them all."""
    all_ids = spikes.ids
    columns = columns_of(all_ids, wanted, name)
    if len(columns) == len(all_ids):
        return spikes
    unit_ids = tuple(all_ids[column] for column in columns)
    population = _subset(spikes.population, columns)
    if isinstance(spikes, BinnedSpikes):
        counts = spikes.counts[:, columns]
        return replace(spikes, counts=counts, unit_ids=unit_ids, population=population)
    trains_s = [spikes.trains_s[column] for column in columns]
    return replace(spikes, trains_s=trains_s, unit_ids=unit_ids, population=population)


def without_slow_units(recording: Recording, min_rate_hz: float) -> Recording:
    """Keep the units whose mean rate over the observed time is at least `min_rate_hz`."""
    if recording.are_features:
        raise InputError(
            f"{option('min_rate_hz')} needs spikes, and these are features. "
            f"Use {option('unit_ids')}."
        )
    spikes_per_unit = sum(segment.counts.sum(axis=0) for segment in recording.segments)
    rates_hz = spikes_per_unit / recording.duration_s
    columns = np.flatnonzero(rates_hz >= min_rate_hz).tolist()
    if not columns:
        raise InputError(
            f"No unit of {recording.name} fires at {min_rate_hz:g} spikes/s. "
            f"Lower {option('min_rate_hz')}."
        )
    segments = [
        replace(segment, counts=segment.counts[:, columns]) for segment in recording.segments
    ]
    note = f"{len(columns)} of {len(recording.unit_ids)} units reach {min_rate_hz:g} spikes/s."
    return replace(
        recording,
        segments=tuple(segments),
        unit_ids=tuple(recording.unit_ids[column] for column in columns),
        population=_subset(recording.population, columns),
        notes=(*recording.notes, note),
    )


def _subset(population: Population | None, columns: Sequence[int]) -> Population | None:
    if not population:
        return population
    return population.subset(columns)

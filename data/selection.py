"""Keeps some of a recording's units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from data.errors import InputError
from data.raw import BinnedSpikes, SpikeTrains
from data.recording import Recording


def columns_of(ids: Sequence[int], wanted: Sequence[int] | None, name: str) -> list[int]:
    """In the file's order."""
    chosen = set(ids if wanted is None else wanted)
    if missing := sorted(chosen - set(ids)):
        raise InputError(
            f"{name} has no unit {missing[0]}. --unit-ids takes ids such as {list_ids(ids)}."
        )
    if not chosen:
        raise InputError(f"No unit of {name} is chosen. Keep at least one.")
    return [column for column, unit in enumerate(ids) if unit in chosen]


def list_ids(ids: Sequence[int]) -> str:
    return ", ".join(map(str, ids[:8])) + (", …" if ids[8:] else "")


def with_units(
    spikes: SpikeTrains | BinnedSpikes, wanted: Sequence[int] | None, name: str
) -> SpikeTrains | BinnedSpikes:
    columns = columns_of(spikes.ids, wanted, name)
    if len(columns) == len(spikes.ids):
        return spikes
    ids = tuple(spikes.ids[column] for column in columns)
    if isinstance(spikes, BinnedSpikes):
        return replace(spikes, counts=spikes.counts[:, columns], unit_ids=ids)
    trains_s = [spikes.trains_s[column] for column in columns]
    population = spikes.population and spikes.population.subset(columns)
    return replace(spikes, trains_s=trains_s, unit_ids=ids, population=population)


def without_slow_units(recording: Recording, min_rate_hz: float) -> Recording:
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

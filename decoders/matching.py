"""Puts a recording's units in a decoder's order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from data.recording import Recording


def columns_in(
    recording: Recording, ids: Sequence[int], names: Mapping[int, str]
) -> tuple[list[int], bool]:
    """The recording's column for each unit or −1, and whether they were matched by name."""
    theirs = {recording.unit_names.get(unit): i for i, unit in enumerate(recording.unit_ids)}
    if names and recording.unit_names and any(names[unit] in theirs for unit in ids):
        return [theirs.get(names[unit], -1) for unit in ids], True
    if tuple(ids) == recording.unit_ids:
        return list(range(len(ids))), False
    by_id = {unit: column for column, unit in enumerate(recording.unit_ids)}
    return [by_id.get(unit, -1) for unit in ids], False


def reordered(
    recording: Recording, columns: Sequence[int], ids: Sequence[int], names: Mapping[int, str]
) -> Recording:
    """A unit that is missing is silent."""
    if list(columns) == list(range(len(recording.unit_ids))):
        return replace(recording, unit_ids=tuple(ids), unit_names=names)
    present = np.array(columns) >= 0
    segments = tuple(
        replace(part, counts=part.counts[:, columns] * present) for part in recording.segments
    )
    return replace(recording, segments=segments, unit_ids=tuple(ids), unit_names=names)

"""Finds a decoder's units in a recording, and puts the recording's columns in their order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from data.axes import Axes
from data.extraction import Extraction
from data.recording import Recording

# Stands in for the column of a unit that the recording does not have.
_NO_COLUMN = -1


@dataclass(frozen=True, eq=False)
class UnitMatch:
    """Where the wanted units are in a recording."""

    # The recording's column for each wanted unit, or `_NO_COLUMN`.
    columns: list[int]
    # Whether the columns were found by the units' names. Otherwise they were found by id.
    by_name: bool
    # Whether both the wanted units and the recording's have names.
    both_are_named: bool

    @property
    def is_missing(self) -> list[bool]:
        """For each wanted unit, whether the recording lacks it."""
        return [column == _NO_COLUMN for column in self.columns]

    @property
    def shares_no_channel(self) -> bool:
        """Whether no unit is in both. Equal ids do not count where all the names differ."""
        if self.both_are_named and not self.by_name:
            return True
        return all(self.is_missing)


def find_units(
    recording: Recording, unit_ids: Sequence[int], unit_names: Mapping[int, str]
) -> UnitMatch:
    """Look for units in a recording: by name if any name is shared, and otherwise by id."""
    both_are_named = bool(unit_names) and bool(recording.unit_names)
    # Bare numbers say nothing against names such as "CH1", which cannot be compared with them.
    are_disjoint = set(unit_names.values()).isdisjoint(recording.unit_names.values())
    if are_disjoint and _are_numbers(unit_names) != _are_numbers(recording.unit_names):
        both_are_named = False
    if both_are_named:
        column_of_name = {
            recording.unit_names.get(unit): column for column, unit in enumerate(recording.unit_ids)
        }
        columns = [column_of_name.get(unit_names[unit], _NO_COLUMN) for unit in unit_ids]
        if any(column != _NO_COLUMN for column in columns):
            return UnitMatch(columns=columns, by_name=True, both_are_named=True)

    if tuple(unit_ids) == recording.unit_ids:
        # This holds even if some ids are repeated, which a look-up would confuse.
        columns = list(range(len(unit_ids)))
    else:
        column_of_id = {unit: column for column, unit in enumerate(recording.unit_ids)}
        columns = [column_of_id.get(unit, _NO_COLUMN) for unit in unit_ids]
    return UnitMatch(columns=columns, by_name=False, both_are_named=both_are_named)


def _are_numbers(unit_names: Mapping[int, str]) -> bool:
    return all(name.isdigit() for name in unit_names.values())


def reorder_units(
    recording: Recording, match: UnitMatch, unit_ids: Sequence[int], unit_names: Mapping[int, str]
) -> Recording:
    """Return the recording with just the wanted units, in order. A missing unit is silent."""
    segments = recording.segments
    is_in_order = match.columns == list(range(len(recording.unit_ids)))
    if not is_in_order:
        is_present = np.logical_not(match.is_missing)
        segments = tuple(
            replace(segment, counts=segment.counts[:, match.columns] * is_present)
            for segment in segments
        )
    return replace(
        recording,
        segments=segments,
        unit_ids=tuple(unit_ids),
        unit_names=unit_names,
        extraction=_reordered_extraction(recording, match, unit_ids),
    )


def _reordered_extraction(
    recording: Recording, match: UnitMatch, unit_ids: Sequence[int]
) -> Extraction | None:
    """Move each threshold along with its unit. A unit's id is the number of its voltage channel."""
    extraction = recording.extraction
    if extraction is None or not extraction.noise_uv or not match.by_name:
        return extraction
    noise_uv = dict(enumerate(extraction.noise_uv))
    moved_uv = {
        unit: 0.0 if column == _NO_COLUMN else noise_uv.get(recording.unit_ids[column], 0.0)
        for unit, column in zip(unit_ids, match.columns, strict=True)
    }
    noise_uv.update(moved_uv)
    channels = range(max(noise_uv) + 1)
    return replace(extraction, noise_uv=tuple(noise_uv.get(channel, 0.0) for channel in channels))


def on_axes(recording: Recording, axes: Axes) -> Recording:
    """Bring a recording onto another day's axes, as far as that can be done.

    They are picked by name if it has them all, and degrees and radians are converted.
    """
    names = recording.axis_names
    if names != axes.names and set(axes.names) <= set(names):
        left_out = [name for name in names if name not in axes.names]
        recording = recording.with_axes(axes.names)
        if left_out:
            note = f"Of the axes of {recording.name}, these are not used: {', '.join(left_out)}."
            recording = replace(recording, notes=(*recording.notes, note))
    if recording.axes.factors_to(axes.units) is None:
        return recording
    return recording.in_units(axes.units)

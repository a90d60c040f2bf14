"""Chooses among the units of a sorter or an acquisition system by their labels."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from data.errors import InputError
from data.naming import option
from data.readers.options import Reading, list_ids, rows_where


class UnitChoice(NamedTuple):
    """The units to read, and what to tell the user of those that are left out."""

    # Indices into the file's list of units.
    rows: list[int]
    notes: tuple[str, ...] = ()


def choose_units(
    *,
    ids: Sequence[int],
    labels: Mapping[str, Sequence[str]],
    is_noise: Sequence[bool],
    reading: Reading,
) -> UnitChoice:
    """Choose the units whose `labels` pass `units_where`, or else all that are not noise.

    Each list has an entry for each unit. A noise unit is kept if `unit_ids` names it.
    """
    if reading.units_where:
        rows = rows_where(labels, reading.units_where, "units_where")
        note = f"{len(rows)} of {len(ids)} units have {reading.units_where}."
        return UnitChoice(rows=rows, notes=(note,))

    requested = set(reading.unit_ids or ())
    noise_ids = [unit for unit, marked in zip(ids, is_noise, strict=True) if marked]
    left_out = [unit for unit in noise_ids if unit not in requested]
    if len(left_out) == len(ids):
        raise InputError(
            f"Every unit is marked as noise. Choose some with {option('units_where')}."
        )

    rows = [row for row, unit in enumerate(ids) if unit not in left_out]
    if not left_out:
        return UnitChoice(rows=rows)
    note = f"{len(left_out)} units that are marked as noise are left out: {list_ids(left_out)}."
    return UnitChoice(rows=rows, notes=(note,))

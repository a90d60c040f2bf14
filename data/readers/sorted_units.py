"""Chooses among the units of a sorter or an acquisition system by their labels."""

from collections.abc import Mapping, Sequence

from data.errors import InputError
from data.readers.options import Reading, list_ids, rows_where


def wanted_units(
    ids: Sequence[int], labels: Mapping[str, Sequence[str]], noise: Sequence[bool], reading: Reading
) -> tuple[list[int], tuple[str, ...]]:
    """Their rows, and a note. What is marked as `noise` is left out unless it is asked for."""
    if reading.units_where:
        rows = rows_where(labels, reading.units_where, "--units-where")
        return rows, (f"{len(rows)} of {len(ids)} units have {reading.units_where}.",)
    asked = set(reading.unit_ids or ())
    left_out = [unit for unit, so in zip(ids, noise, strict=True) if so and unit not in asked]
    if len(left_out) == len(ids):
        raise InputError("Every unit is marked as noise. Choose some with --units-where.")
    note = f"{len(left_out)} units that are marked as noise are left out: {list_ids(left_out)}."
    return [row for row, unit in enumerate(ids) if unit not in left_out], (note,) * bool(left_out)

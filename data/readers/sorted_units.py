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
    """Choose the units whose `labels` pass `units_where`, apart from those that are noise.

    Each list has an entry for each unit. A noise unit is kept if `unit_ids` names it, or if
    `units_where` asks for the value "noise".
    """
    rows = list(range(len(ids)))
    notes = []
    asks_for_noise = False
    if reading.units_where:
        rows = rows_where(labels, reading.units_where, "units_where")
        notes.append(f"{len(rows)} of {len(ids)} units have {reading.units_where}.")
        values = reading.units_where.partition("=")[2].lower().split(",")
        asks_for_noise = "noise" in map(str.strip, values)

    requested = set(reading.unit_ids or ())
    kept = [row for row in rows if asks_for_noise or not is_noise[row] or ids[row] in requested]
    if not kept:
        which = f" with {reading.units_where}" if reading.units_where else ""
        raise InputError(
            f"Every unit{which} is marked as noise. To use some all the same, name them with "
            f"{option('unit_ids')}."
        )
    left_out = [ids[row] for row in sorted(set(rows) - set(kept))]
    if left_out:
        notes.append(
            f"{len(left_out)} units that are marked as noise are left out: {list_ids(left_out)}."
        )
    return UnitChoice(rows=kept, notes=tuple(notes))

"""Reads the spikes that a system detected, and finds the pauses in which it detected none."""

from collections.abc import Sequence

import numpy as np

from data import intervals
from data.arrays import Floats
from data.naming import option
from data.readers.options import Reading
from data.readers.pairing import names_by_id
from data.readers.sorted_units import choose_units
from data.readers.vendors.acquisition import Acquisition, Unit
from data.readers.vendors.joining import span_s
from data.series import SpikeTrains

# A shorter hole in the signals says too little about the spikes to be worth a cut.
_SHORTEST_PAUSE_S = 0.01
# Spikes and signals do not stop at the same instant. So a hole counts as a pause of the spikes too
# if one silence fills this share of it.
_SILENT_SHARE = 0.8
# Silence between intervals is no accident if this many spikes were to be expected in it.
_FEWEST_MISSING_SPIKES = 100


def read_spikes(acquisition: Acquisition, reading: Reading) -> SpikeTrains:
    """Read the spike times of the units that `reading` chooses."""
    units = acquisition.units
    ids = _ids_of(units)
    columns = dict.fromkeys(column for unit in units for column in unit.labels)
    labels = {column: [unit.labels.get(column, "") for unit in units] for column in columns}
    kinds = [unit.labels.get("kind") for unit in units]
    choice = choose_units(
        ids=ids, labels=labels, is_noise=[kind == "noise" for kind in kinds], reading=reading
    )

    notes = choice.notes
    unsorted_count = sum(kinds[row] == "unsorted" for row in choice.rows)
    if unsorted_count:
        notes += (
            f"{unsorted_count} of its units are a channel's unsorted spikes. "
            f"{option('units_where', 'kind=sorted')} leaves those out.",
        )
    observed_s = _observed_s(acquisition)
    has_gaps = observed_s is not None or reading.keep is not None
    return SpikeTrains(
        # Packets may be written a little out of order, which a stable sort mends quickly.
        trains_s=[np.sort(units[row].times_s, kind="stable") for row in choice.rows],
        unit_ids=tuple(ids[row] for row in choice.rows),
        observed_s=observed_s,
        warnings=() if has_gaps else _unstated_pause_warnings(acquisition),
        clock_is_certain=True,
        unit_names=names_by_id([[unit.name for unit in units]], ids),
        notes=notes,
    )


def _ids_of(units: Sequence[Unit]) -> list[int]:
    own_ids = [unit.id for unit in units if unit.id is not None]
    if len(set(own_ids)) == len(units):
        return own_ids
    return list(range(len(units)))


def _observed_s(acquisition: Acquisition) -> Floats | None:
    """The time between the pauses, or None if there are none.

    A pause is stated by the file, or is a hole in all of its streams. If spikes go on through it,
    only the signals were switched off.
    """
    sampled_s = [stream.clock.spans_s() for stream in acquisition.streams]
    holes_s = intervals.complement(np.concatenate([np.empty((0, 2)), *sampled_s]))[1:-1]
    holes_s = intervals.merge(np.concatenate([holes_s, np.reshape(acquisition.pauses_s, (-1, 2))]))
    holes_s = holes_s[holes_s[:, 1] - holes_s[:, 0] > _SHORTEST_PAUSE_S]
    if not len(holes_s):
        return None

    spikes_s = np.sort(np.concatenate([unit.times_s for unit in acquisition.units]))
    pauses_s = []
    for start_s, stop_s in holes_s:
        first, stop = np.searchsorted(spikes_s, [start_s, stop_s])
        edges_s = np.concatenate([[start_s], spikes_s[first:stop], [stop_s]])
        silences_s = np.diff(edges_s)
        longest = silences_s.argmax()
        if silences_s[longest] >= _SILENT_SHARE * (stop_s - start_s):
            pauses_s.append(edges_s[longest : longest + 2])
    if not pauses_s:
        return None
    whole_s = np.array([span_s(acquisition)])
    return intervals.intersect(whole_s, intervals.complement(np.array(pauses_s)))


def _unstated_pause_warnings(acquisition: Acquisition) -> tuple[str, ...]:
    """Warn if spikes were kept only inside a set of intervals. The format gives it no meaning."""
    trains_s = [unit.times_s for unit in acquisition.units]
    for name, own_s in acquisition.intervals_s.items():
        between_s = intervals.complement(own_s)[1:-1]
        if not len(between_s):
            continue
        spikes_s = np.sort(np.concatenate(trains_s))
        firsts = np.searchsorted(spikes_s, between_s[:, 0], side="right")
        is_silent = (firsts == np.searchsorted(spikes_s, between_s[:, 1])).all()
        silent_s = intervals.total_s(between_s)
        expected_spikes = len(spikes_s) * silent_s / intervals.total_s(own_s)
        if is_silent and expected_spikes >= _FEWEST_MISSING_SPIKES:
            return (
                f"No unit fires in the {silent_s:.4g} s between the intervals of {name}. If the "
                f"recording was paused then, make them gaps with {option('keep', name)}.",
            )
    return ()

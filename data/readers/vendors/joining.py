"""Joins the parts of a recording, such as its files or its runs, on one clock."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.errors import InputError
from data.readers.vendors.acquisition import Acquisition, Stream, Unit
from data.series import LONGEST_OVERLAP_S

# A part whose clock restarted is moved to start this long after the last, which leaves a gap.
_GAP_AFTER_RESTART_S = 1
_RESTART_WARNING = (
    "The clock restarts, so later parts are moved behind earlier ones. A position in another "
    "file will not fit them."
)


def join(parts: Sequence[Acquisition]) -> Acquisition:
    """Join parts that were recorded in this order. Their times stay, unless the clock restarts."""
    filled = [part for part in parts if span_s(part)]
    if len(filled) <= 1:
        all_warnings = [warning for part in parts for warning in part.warnings]
        return replace((filled or parts)[0], warnings=tuple(dict.fromkeys(all_warnings)))

    placed = [filled[0]]
    pauses_s = list(filled[0].pauses_s)
    warnings = [warning for part in parts for warning in part.warnings]
    shift_s = 0.0
    for earlier, later in pairwise(filled):
        stop_s = max(span_s(placed[-1]))
        start_s = min(span_s(later))
        if _restarts(earlier, later):
            shift_s = stop_s + _GAP_AFTER_RESTART_S - start_s
            warnings.append(_RESTART_WARNING)
        placed.append(_shifted(later, shift_s))
        pauses_s += [(stop_s, start_s + shift_s), *placed[-1].pauses_s]

    return replace(
        placed[0],
        streams=_joined_streams(placed),
        units=_joined_units(placed),
        events=_joined_events(placed),
        pauses_s=pauses_s,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def span_s(part: Acquisition) -> tuple[float, ...]:
    """The first and the last time of any sample or spike, or nothing if there is none."""
    times_s = [unit.times_s for unit in part.units]
    for stream in part.streams:
        times_s += [stream.clock.starts_s, stream.clock.stops_s]
    filled_s = [each for each in times_s if len(each)]
    if not filled_s:
        return ()
    return float(min(map(np.min, filled_s))), float(max(map(np.max, filled_s)))


def split_at_restarts(stream: Stream) -> list[Stream]:
    """Cut a stream wherever its clock steps back."""
    clock = stream.clock
    steps_back = np.flatnonzero(clock.starts_s[1:] < clock.stops_s[:-1] - LONGEST_OVERLAP_S)
    parts = []
    for first, stop in pairwise([0, *(steps_back + 1), len(clock.samples)]):
        own_clock = replace(
            clock,
            starts_s=clock.starts_s[first:stop],
            samples=clock.samples[first:stop],
            files=clock.files if first == 0 else (),
        )
        read = partial(_read_from, stream, int(clock.samples[:first].sum()))
        parts.append(replace(stream, clock=own_clock, read=read))
    return parts


def _read_from(
    stream: Stream, first_row: int, start: int, stop: int, columns: Sequence[int]
) -> Numbers:
    return stream.read(first_row + start, first_row + stop, columns)


def _restarts(earlier: Acquisition, later: Acquisition) -> bool:
    """Whether a part is on a new clock, or starts before the one before it has ended."""
    if earlier.clock_zero != later.clock_zero:
        return True
    # Each stream is compared with itself, since two streams need not change files at one instant.
    stops_s = {each.name: each.clock.stops_s[-1] for each in earlier.streams if each.clock.rows}
    overlaps_s = [
        stops_s[each.name] - each.clock.starts_s[0]
        for each in later.streams
        if each.name in stops_s and each.clock.rows
    ]
    if not overlaps_s:
        overlaps_s = [max(span_s(earlier)) - min(span_s(later))]
    return bool(max(overlaps_s) > LONGEST_OVERLAP_S)


def _shifted(part: Acquisition, shift_s: float) -> Acquisition:
    streams = []
    for stream in part.streams:
        clock = replace(stream.clock, starts_s=stream.clock.starts_s + shift_s)
        streams.append(replace(stream, clock=clock))
    return replace(
        part,
        streams=streams,
        units=[replace(unit, times_s=unit.times_s + shift_s) for unit in part.units],
        events={name: times_s + shift_s for name, times_s in part.events.items()},
        pauses_s=[(start_s + shift_s, stop_s + shift_s) for start_s, stop_s in part.pauses_s],
    )


def _joined_units(parts: Sequence[Acquisition]) -> list[Unit]:
    by_name: dict[str, list[Unit]] = defaultdict(list)
    for part in parts:
        for unit in part.units:
            by_name[unit.name].append(unit)
    units = []
    for pieces in by_name.values():
        units.append(replace(pieces[0], times_s=np.concatenate([each.times_s for each in pieces])))
    return sorted(units, key=lambda unit: unit.id or 0)


def _joined_events(parts: Sequence[Acquisition]) -> dict[str, Floats]:
    by_name: dict[str, list[Floats]] = defaultdict(list)
    for part in parts:
        for name, times_s in part.events.items():
            by_name[name].append(times_s)
    return {name: np.concatenate(pieces_s) for name, pieces_s in by_name.items()}


def _joined_streams(parts: Sequence[Acquisition]) -> list[Stream]:
    by_name: dict[str, list[Stream]] = defaultdict(list)
    for part in parts:
        for stream in part.streams:
            by_name[stream.name].append(stream)
    return [_end_to_end(pieces) for pieces in by_name.values()]


def _end_to_end(pieces: Sequence[Stream]) -> Stream:
    first = pieces[0]
    for piece in pieces:
        if piece.channels != first.channels or piece.clock.rate_hz != first.clock.rate_hz:
            raise InputError(
                f"The parts of this recording differ in the channels, gains or rate of "
                f"{first.name}. Name one part, or keep those that belong together in a folder."
            )
    edges = np.cumsum([0, *(piece.clock.rows for piece in pieces)])
    files = []
    for piece, first_row in zip(pieces, edges[:-1], strict=True):
        files += [(name, int(first_row + row)) for name, row in piece.clock.files]
    clock = replace(
        first.clock,
        starts_s=np.concatenate([piece.clock.starts_s for piece in pieces]),
        samples=np.concatenate([piece.clock.samples for piece in pieces]),
        files=tuple(files),
    )
    warnings = [warning for piece in pieces for warning in piece.clock_warnings]
    return replace(
        first,
        clock=clock,
        read=partial(_read_across, pieces, edges),
        clock_warnings=tuple(dict.fromkeys(warnings)),
    )


def _read_across(
    pieces: Sequence[Stream], edges: Ints, start: int, stop: int, columns: Sequence[int]
) -> Numbers:
    blocks = []
    for piece, (first_row, stop_row) in zip(pieces, pairwise(edges.tolist()), strict=True):
        own_start = max(start, first_row) - first_row
        own_stop = min(stop, stop_row) - first_row
        if own_start < own_stop:
            blocks.append(piece.read(own_start, own_stop, columns))
    return np.concatenate(blocks) if len(blocks) > 1 else blocks[0]

"""Finds spikes and position in cell arrays, struct arrays and arrays of three dimensions."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import issparse

from data.arrays import Numbers
from data.errors import InputError
from data.readers import pairing
from data.readers.axes import Position, with_joined_axes
from data.readers.contents import MOST_AXES, Candidate, looks_like_counts, shape_of
from data.readers.names import SPIKE_NAME, own, plain, position_rank, shared_depth
from data.readers.options import Reading
from data.readers.pairing import Variables
from data.readers.spike_lists import from_cells, train_of
from data.series import AnySpikes, SpikeTrains, Trials

_NOT_SPIKES = re.compile(r"wave|wf|amp|lfp|snippet")
_FEWEST_ROWS = 4


def _filled(value: Numbers) -> list[Any]:
    """The cells that hold numbers, or none if any holds something else."""
    cells = [cell for cell in value.flat if 0 not in cell.shape] if _is_cells(value) else []
    return cells if all(cell.dtype.kind in "biuf" and cell.ndim <= 2 for cell in cells) else []


def _is_cells(value: Numbers) -> bool:
    return bool(value.dtype == object and value.ndim)


def _is_cube(value: Numbers) -> bool:
    return bool(value.ndim == 3 and value.dtype.kind in "biuf" and value.size)


def _is_vector(cell: Any) -> bool:
    return bool(max(cell.shape, default=1) == np.prod(cell.shape))


def trial_positions(variables: Variables, reading: Reading) -> list[Position]:
    found, single = list[Position](), []
    for name, value in variables.items():
        if pairing.clock_stem(name) is not None or SPIKE_NAME.search(plain(name)):
            continue
        shape = value.shape
        if cells := _filled(value):
            longest = max(cells, key=lambda cell: max(cell.shape, default=1))
            shape = (*longest.shape, 1)[:2]
        elif not _is_cube(value):
            continue
        if min(shape) <= MOST_AXES and max(shape) >= _FEWEST_ROWS:
            whole = looks_like_counts(_sample(cells or [value]))
            rank = position_rank(own(name), fallback=int(1 < min(shape) <= 3 and not whole))
            rank = rank if min(shape) > 1 or not _is_listed_by_unit(name) else 0
            read = partial(_trials, variables, name, "--position-clock", reading.position_clock)
            found.append(Candidate(name, _summary(value), rank, read))
            single += [name] * (min(shape) == 1)
    return with_joined_axes(found, single)


def _is_listed_by_unit(name: str) -> bool:
    return bool(SPIKE_NAME.search(name.lower()))


def _sample(cells: list[Any]) -> Numbers:
    chosen = cells[:: max(1, len(cells) // 8)]
    values = [np.ravel(cell.data if issparse(cell) else cell[:200])[:50_000] for cell in chosen]
    return np.concatenate(values)[None]


def _summary(value: Numbers) -> str:
    return f"{shape_of(value)} trials" if _is_cells(value) else f"{shape_of(value)}, by trial"


def cell_spikes(
    variables: Variables, reading: Reading, trials: int | None
) -> Iterator[Candidate[AnySpikes]]:
    """`trials` is their number, if the position is stored by trial."""
    for name, value in variables.items():
        if pairing.is_name_list(name):
            continue
        named, unlikely = (
            bool(SPIKE_NAME.search(plain(name))),
            _NOT_SPIKES.search(plain(name).replace("stamp", "")),
        )
        grid = _as_grid(value)
        cells = _filled(grid)
        if _is_cube(value) or not all(map(_is_vector, cells)):
            whole = looks_like_counts(_sample(cells or [value]))
            wide = min(value.shape if not cells else max(c.shape for c in cells)) > 3
            likely = 2 + whole if named else int(whole and wide and not position_rank(own(name), 0))
            if named or whole:
                read = partial(_trials, variables, name, "--spike-clock", reading.spike_clock)
                yield Candidate(name, _summary(value), 0 if unlikely else likely, read)
        elif max((cell.size for cell in cells), default=0) > 1:
            is_clock = pairing.clock_stem(name) is not None
            spiking = bool(SPIKE_NAME.search(name.lower()))
            likely = 1 + (spiking or is_clock) + (is_clock and spiking)
            if not spiking and (
                position_rank(own(name), 0) or trials or not position_rank(own(name), 1)
            ):
                likely = 0
            summary = f"{shape_of(grid)} cells, {sum(cell.size for cell in cells):,} values"
            read_times = partial(_times, variables, name, grid, trials)
            yield Candidate(name, summary, 0 if unlikely else likely, read_times)


def _as_grid(value: Numbers) -> Numbers:
    """Cells that each hold the same number of cells become one array of (outer, inner) cells."""
    inner = [cell for cell in value.flat if 0 not in cell.shape] if _is_cells(value) else []
    if not inner or not all(map(_is_cells, inner)) or len({cell.size for cell in inner}) > 1:
        return value
    grid = np.empty((value.size, inner[0].size), object)
    grid.fill(np.empty(0))
    for row, cell in zip(grid, value.flat, strict=True):
        row[: cell.size] = cell.ravel()
    return grid


def _times(variables: Variables, name: str, grid: Numbers, trials: int | None) -> AnySpikes:
    names, table = pairing.name_lists(variables, name), grid.reshape(len(grid), -1)
    if trials and trials in (*table.shape, grid.size) and not _one_for_each_unit(name, grid):
        rows = (
            table
            if len(table) == trials
            else table.T
            if trials in table.shape
            else grid.reshape(-1, 1)
        )
        parts = [[train_of(cell) for cell in row] for row in rows]
        width_s, fields = pairing.bin_width_s(variables, name), _fields(variables, name, trials)
        return Trials(parts, None, width_s, None, True, fields, names)
    for rows in (table, table.T):
        if _follow_each_other(rows):
            trains = [np.concatenate([train_of(cell) for cell in unit]) for unit in rows.T]
            note = f"The {len(rows)} entries of {name} follow each other in time, as trials do."
            spikes = SpikeTrains(trains, tuple(range(len(trains))), notes=(note,))
            break
    else:
        if "trial" in name.lower() and not _one_for_each_unit(name, grid):
            raise InputError(
                f"The spike times of {name} seem to be counted from each trial, and the position "
                "is not stored by trial. Add each trial's start to them, or store it by trial too."
            )
        spikes = from_cells(grid)
    return replace(spikes, unit_names=pairing.names_by_id(names, spikes.ids))


def _one_for_each_unit(name: str, grid: Numbers) -> bool:
    return grid.ndim == 1 and bool(re.search(r"(unit|neuron|cluster)s?/", name.lower()))


def _follow_each_other(rows: Numbers) -> bool:
    times = (np.concatenate([train_of(cell) for cell in row]) for row in rows)
    spans = np.array([(each.min(), each.max()) for each in times if each.size > 1]).reshape(-1, 2)
    spans = spans[np.argsort(spans[:, 0])]
    return len(spans) > 2 and bool((spans[1:, 0] >= spans[:-1, 1]).all())


def _trials(variables: Variables, name: str, flag: str, asked: str | None) -> Trials:
    value = variables[name]
    parts = value if _is_cube(value) else list(value.flat)

    def fits(clock: Numbers) -> bool:
        if _is_cells(clock):
            pairs = zip(clock.flat, parts, strict=False)
            sized = all(0 in part.shape or each.size in part.shape for each, part in pairs)
            return clock.size == len(parts) and sized and bool(_filled(clock))
        shapes = [value.shape] if _is_cube(value) else [part.shape for part in _filled(value)]
        rises = clock.ndim == 1 and clock.dtype.kind in "iuf" and bool((np.diff(clock) > 0).all())
        return rises and all(clock.size in shape for shape in shapes)

    (clock, doubts), clocks = pairing.clock_of(variables, name, fits, flag, asked), None
    if clock and not doubts:
        each = variables[clock].flat if _is_cells(variables[clock]) else [variables[clock]]
        clocks = [np.ravel(times) / (pairing.ticks_per_s(clock) or 1) for times in each]
    counts = value.shape if _is_cube(value) else (len(parts),)
    return Trials(
        parts,
        clocks,
        pairing.bin_width_s(variables, name),
        pairing.length_unit(variables, name),
        fields=_fields(variables, name, *counts),
        name_lists=pairing.name_lists(variables, name),
    )


def _fields(variables: Variables, series: str, *counts: int) -> dict[str, list[str]]:
    """Whatever has one value for each trial."""
    return {
        own(name): [pairing.as_text(each) for each in value.flat]
        for name, value in sorted(variables.items(), key=lambda it: shared_depth(series, it[0]))
        if value.size in counts
        and value.ndim
        and all(np.prod(np.shape(each)) <= 1 for each in value.flat)
    }

"""Finds spikes and position in cell arrays, struct arrays and arrays of three dimensions.

These hold a matrix for each trial, or a vector of spike times for each unit or trial. This module
ranks them as candidates, and `cell_reading` reads the one that is chosen.
"""

import re
from functools import partial

import numpy as np
from scipy.sparse import issparse

from data.arrays import Numbers
from data.axes import MOST_AXES, SPATIAL_AXES
from data.readers.axes import Position, with_joined_axes
from data.readers.cell_reading import read_spike_times, read_trials
from data.readers.contents import Candidate, looks_like_counts, shape_of
from data.readers.names import (
    SPIKE_NAME,
    PositionRank,
    base_name,
    normalised,
    position_rank,
    rules_out_position,
    suggests_position,
)
from data.readers.options import Reading
from data.readers.pairing import is_name_list
from data.readers.variable_clocks import ClockRole, is_clock_name
from data.readers.variables import (
    Cell,
    SpikeEvidence,
    Variables,
    filled_cells,
    is_3d_array,
    is_cell_array,
    is_vector,
    longest_side,
    numeric_cells,
)
from data.series import AnySpikes

# Waveforms, amplitudes and field potentials are stored like spikes, and often named after them.
_OTHER_NEURAL_NAME = re.compile(r"wave|wf|amp|lfp|snippet")
# With fewer samples, a trial's matrix could be one point in space, such as its target.
_FEWEST_SAMPLES = SPATIAL_AXES + 1
# To keep a survey quick, the test for counts sees about this many cells, and this much of each.
_SAMPLED_CELLS = 8
_SAMPLED_ROWS = 200
_SAMPLED_VALUES = 50_000


def trial_position_candidates(variables: Variables, reading: Reading) -> list[Position]:
    """List the variables that could be a position that is stored by trial."""
    candidates: list[Position] = []
    one_column_names = []
    for name, value in variables.items():
        if is_clock_name(name) or SPIKE_NAME.search(normalised(name)):
            continue
        shape = _shape_of_longest_trial(value)
        # Either side may be time, so the shortest is taken for the axes.
        if shape is None or min(shape) > MOST_AXES or max(shape) < _FEWEST_SAMPLES:
            continue
        axes = min(shape)
        read = partial(read_trials, variables, name, ClockRole.POSITION, reading.position_clock)
        candidates.append(
            Candidate(
                name=name,
                summary=_describe_trials(value),
                rank=_trial_position_rank(name, value, axes),
                read=read,
            )
        )
        if axes == 1:
            one_column_names.append(name)
    return with_joined_axes(candidates, one_column_names)


def _shape_of_longest_trial(value: Numbers) -> tuple[int, ...] | None:
    """The shape of the longest cell, or of a whole 3-D array. None if the variable is neither."""
    if is_3d_array(value):
        return value.shape
    cells = numeric_cells(value)
    if not cells:
        return None
    longest = max(cells, key=longest_side)
    return longest.shape if longest.ndim == 2 else (longest.size, 1)


def _trial_position_rank(name: str, value: Numbers, axes: int) -> PositionRank:
    # Vectors inside a struct such as `units` belong to its units, and not to trials.
    if axes == 1 and SPIKE_NAME.search(name.lower()):
        return PositionRank.ONLY_ON_REQUEST
    is_plausible = 1 < axes <= SPATIAL_AXES and not _holds_counts(numeric_cells(value) or [value])
    return position_rank(base_name(name), plausible=is_plausible)


def cell_spike_candidates(
    variables: Variables, reading: Reading, trial_count: int | None
) -> list[Candidate[AnySpikes]]:
    """List the variables that could be counts that are stored by trial, or cells of spike times.

    `trial_count` is the number of trials if the position is stored by trial, and otherwise None.
    """
    candidates = []
    for name, value in variables.items():
        if is_name_list(name):
            continue
        grid = _as_grid(value)
        cells = numeric_cells(grid)
        holds_matrices = not all(is_vector(cell) for cell in cells)
        if is_3d_array(value) or holds_matrices:
            candidate = _counts_candidate(variables, name, cells, reading)
        elif any(cell.size > 1 for cell in cells):
            candidate = _spike_times_candidate(variables, name, grid, trial_count)
        else:
            continue
        if candidate is not None:
            candidates.append(candidate)
    return candidates


def _counts_candidate(
    variables: Variables, name: str, cells: list[Cell], reading: Reading
) -> Candidate[AnySpikes] | None:
    """Offer a variable as counts by trial. `cells` is empty if it is a 3-D array."""
    value = variables[name]
    matrices = cells or [value]
    is_named = bool(SPIKE_NAME.search(normalised(name)))
    holds_counts = _holds_counts(matrices)
    if not is_named and not holds_counts:
        return None

    largest_shape = max(matrix.shape for matrix in matrices)
    if _is_other_neural_signal(name):
        evidence = SpikeEvidence.NONE
    elif is_named:
        evidence = SpikeEvidence.STRONG if holds_counts else SpikeEvidence.FAIR
    elif min(largest_shape) > SPATIAL_AXES and not suggests_position(base_name(name)):
        evidence = SpikeEvidence.WEAK
    else:
        evidence = SpikeEvidence.NONE
    return Candidate(
        name=name,
        summary=_describe_trials(value),
        rank=evidence,
        read=partial(read_trials, variables, name, ClockRole.SPIKES, reading.spike_clock),
    )


def _spike_times_candidate(
    variables: Variables, name: str, grid: Numbers, trial_count: int | None
) -> Candidate[AnySpikes]:
    """Offer a grid of vectors as spike times."""
    values = sum(cell.size for cell in numeric_cells(grid))
    return Candidate(
        name=name,
        summary=f"{shape_of(grid)} cells, {values:,} values",
        rank=_spike_times_evidence(name, position_is_by_trial=bool(trial_count)),
        read=partial(read_spike_times, variables, name, grid, trial_count),
    )


def _spike_times_evidence(name: str, position_is_by_trial: bool) -> SpikeEvidence:
    if _is_other_neural_signal(name):
        return SpikeEvidence.NONE
    mentions_time = is_clock_name(name)
    # The whole path counts here, as in "units/times".
    if SPIKE_NAME.search(name.lower()):
        return SpikeEvidence.STRONG if mentions_time else SpikeEvidence.FAIR

    # In a file that is stored by trial, any signal or clock is a cell array of vectors too.
    is_behaviour = suggests_position(base_name(name)) or rules_out_position(base_name(name))
    if is_behaviour or position_is_by_trial:
        return SpikeEvidence.NONE
    return SpikeEvidence.FAIR if mentions_time else SpikeEvidence.WEAK


def _is_other_neural_signal(name: str) -> bool:
    # The "amp" of "timestamps" is no amplitude.
    return bool(_OTHER_NEURAL_NAME.search(normalised(name).replace("stamp", "")))


def _as_grid(value: Numbers) -> Numbers:
    """Turn cells that each hold the same number of cells into one (outer, inner) cell array.

    A field such as `trial(i).unit(j).times` is nested in this way. Anything else is unchanged.
    """
    inner_arrays = filled_cells(value)
    if not all(is_cell_array(inner) for inner in inner_arrays):
        return value
    inner_sizes = {inner.size for inner in inner_arrays}
    if len(inner_sizes) != 1:
        return value

    grid = np.empty((value.size, inner_sizes.pop()), object)
    grid.fill(np.empty(0))  # An empty outer cell leaves a row of empty cells.
    for row, inner in zip(grid, value.flat, strict=True):
        row[: inner.size] = inner.ravel()
    return grid


def _holds_counts(matrices: list[Cell]) -> bool:
    """Whether a sample from evenly spaced matrices holds only whole numbers from 0 up."""
    stride = max(1, len(matrices) // _SAMPLED_CELLS)
    samples = []
    for matrix in matrices[::stride]:
        values = matrix.data if issparse(matrix) else matrix[:_SAMPLED_ROWS]
        samples.append(np.ravel(values)[:_SAMPLED_VALUES])
    # As one row, which `looks_like_counts` does not thin out further.
    return looks_like_counts(np.concatenate(samples)[np.newaxis])


def _describe_trials(value: Numbers) -> str:
    if is_cell_array(value):
        return f"{shape_of(value)} trials"
    return f"{shape_of(value)}, by trial"

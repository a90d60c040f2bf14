"""Works out which axis is time in arrays that are stored by trial, since files do not say."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.naming import option
from data.series import Trials

# One trial's matrix: a NumPy array, or one of SciPy's sparse matrices, which have no types.
TrialMatrix = Any

_EMPTY_TRIAL = np.empty((0, 0))


class _AxisOrder(NamedTuple):
    """Which axis of a 3-D array of counts runs over each thing."""

    trials: int
    bins: int
    units: int


def position_by_trial(position: Trials, name: str) -> list[Floats]:
    """Return a (samples, axes) matrix for each trial."""
    if isinstance(position.parts, np.ndarray):
        return _split_position_array(position.parts)
    matrices = _with_time_first(position.parts, None, f"position in {name}")
    return [matrix.astype(float) for matrix in matrices]


def counts_by_trial(spikes: Trials, lengths: Sequence[int] | None, name: str) -> list[TrialMatrix]:
    """Return a (bins, units) matrix for each trial.

    `lengths` has the number of rows in each trial's position or clock, if that is known.
    """
    if isinstance(spikes.parts, np.ndarray):
        order = _order_of_counts(spikes.parts, lengths, spikes.clocks)
        return list(spikes.parts.transpose(order))
    return _with_time_first(spikes.parts, lengths, f"spikes in {name}")


def fits_bins(row_count: int, bin_count: int) -> bool:
    """Return whether a series has a row for each bin's end, and perhaps one for the first start."""
    return row_count - bin_count in (0, 1)


def _split_position_array(stored: Numbers) -> list[Floats]:
    # The shortest side holds the coordinates. Of sides that are equally short, the last is taken.
    coordinate_axis = 2 - int(np.argmin(stored.shape[::-1]))
    values = np.moveaxis(stored.astype(float), coordinate_axis, 2)
    # A hand moves smoothly from sample to sample, and not from trial to trial.
    if _roughness(values, axis=1) <= _roughness(values, axis=0):
        return list(values)
    return list(values.swapaxes(0, 1))


def _roughness(values: Floats, axis: int) -> float:
    """Return the mean squared second difference along an axis, or inf if that is too short."""
    if values.shape[axis] <= 2:
        return np.inf
    return float(np.nanmean(np.diff(values, n=2, axis=axis) ** 2))


def _order_of_counts(
    counts: Numbers, lengths: Sequence[int] | None, clocks: Sequence[Floats] | None
) -> _AxisOrder:
    """Choose the order that fits the trials' lengths or clock, or else trials × bins × units."""
    orders = [_AxisOrder(*axes) for axes in itertools.permutations(range(3))]
    if not lengths:
        if clocks:
            orders = [order for order in orders if counts.shape[order.bins] == len(clocks[0])]
        return orders[0]

    fitting_trials = [order for order in orders if counts.shape[order.trials] == len(lengths)]
    orders = fitting_trials or orders
    fitting_bins = [order for order in orders if fits_bins(lengths[0], counts.shape[order.bins])]
    if not fitting_bins:
        return orders[0]
    if len(fitting_bins) == 1:
        return fitting_bins[0]
    return _order_by_content(counts, fitting_bins)


def _order_by_content(counts: Numbers, orders: list[_AxisOrder]) -> _AxisOrder:
    """Choose between orders that the shape cannot tell apart, because two sides are alike."""
    # Units differ in their mean rates far more than bins or trials do.
    spreads = [np.nanstd(np.nanmean(counts, axis=(order.trials, order.bins))) for order in orders]
    widest = max(spreads)
    orders = [order for order, spread in zip(orders, spreads, strict=True) if spread == widest]
    if len(orders) == 1:
        return orders[0]

    # The two that are left swap trials and bins. Counts change less from one bin to the next.
    values = counts.transpose(orders[0]).astype(float)
    change_across_trials = np.nanmean(np.diff(values, axis=0) ** 2)
    change_across_bins = np.nanmean(np.diff(values, axis=1) ** 2)
    return orders[0] if change_across_bins <= change_across_trials else orders[-1]


def _with_time_first(
    parts: Sequence[TrialMatrix], lengths: Sequence[int] | None, description: str
) -> list[TrialMatrix]:
    """Turn each trial's matrix so that time is on axis 0. `description` names them in an error."""
    # These are the shapes of the trials that are not empty, with a vector as one column.
    shapes = {}
    for trial, part in enumerate(parts):
        if 0 not in part.shape:
            shapes[trial] = (*part.shape, 1)[:2]
    time_axis = _time_axis(shapes, lengths, description)

    matrices = []
    for trial, part in enumerate(parts):
        matrix = part.reshape(shapes[trial]) if trial in shapes else _EMPTY_TRIAL
        matrices.append(matrix.T if time_axis == 1 else matrix)
    return matrices


def _time_axis(
    shapes: dict[int, tuple[int, ...]], lengths: Sequence[int] | None, description: str
) -> int:
    """Return the axis of time, given the shape of each trial by its index.

    Trials differ in duration, but not in their units or coordinates. If all have the same shape,
    time is the side that fits `lengths`, or else the longer side.
    """
    rows_are_constant = len({shape[0] for shape in shapes.values()}) == 1
    columns_are_constant = len({shape[1] for shape in shapes.values()}) == 1
    if not rows_are_constant and not columns_are_constant:
        raise InputError(
            f"The trials of the {description} differ in both rows and columns. Store the same "
            f"units and axes in each, or keep one set of them with {option('trials_where')}."
        )
    if not rows_are_constant:
        return 0
    if not columns_are_constant:
        return 1

    first_trial = min(shapes)
    rows, columns = shapes[first_trial]
    if lengths and first_trial < len(lengths):
        if fits_bins(lengths[first_trial], rows):
            return 0
        if fits_bins(lengths[first_trial], columns):
            return 1
    return 1 if columns > rows else 0

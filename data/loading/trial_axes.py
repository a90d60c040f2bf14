"""Settles which side of each trial's matrix is time."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.series import Trials

_EMPTY = np.empty((0, 0))


def position_parts(trials: Trials, name: str) -> list[Numbers]:
    """(samples, axes) for each trial."""
    if isinstance(cube := trials.parts, np.ndarray):
        cube = np.moveaxis(cube.astype(float), 2 - int(np.argmin(cube.shape[::-1])), 2)
        # A hand moves smoothly from bin to bin, and not from trial to trial.
        rough = [
            np.nanmean(np.diff(cube, 2, axis) ** 2) if n > 2 else np.inf
            for axis, n in enumerate(cube.shape[:2])
        ]
        return list(cube if rough[1] <= rough[0] else cube.swapaxes(0, 1))
    return [part.astype(float) for part in _turned(trials.parts, None, f"position in {name}")]


def count_parts(trials: Trials, lengths: Sequence[int] | None, name: str) -> list[Any]:
    """(bins, units) for each trial. `lengths` are those of the trials' position or clock."""
    if not isinstance(cube := trials.parts, np.ndarray):
        return _turned(trials.parts, lengths, f"spikes in {name}")
    orders = list(itertools.permutations(range(3)))
    if lengths:
        orders = [order for order in orders if cube.shape[order[0]] == len(lengths)] or orders
        orders = [o for o in orders if lengths[0] - cube.shape[o[1]] in (0, 1)] or orders[:1]
    elif trials.clocks:
        orders = [o for o in orders if cube.shape[o[1]] == len(trials.clocks[0])][:1]
    if lengths and len(orders) > 1:  # Sides of equal size: units keep their rates, and bins do not.
        rates = [np.nanstd(np.nanmean(cube, axis=order[:2])) for order in orders]
        orders = [order for order, rate in zip(orders, rates, strict=True) if rate == max(rates)]
        if len(orders) > 1:
            total = cube.transpose(orders[0]).astype(float)
            rough = [np.nanmean(np.diff(total, axis=axis) ** 2) for axis in (0, 1)]
            orders = orders if rough[1] <= rough[0] else orders[::-1]
    return list(cube.transpose(orders[0]))


def _turned(parts: Sequence[Any], lengths: Sequence[int] | None, what: str) -> list[Any]:
    shapes = {i: (*part.shape, 1)[:2] for i, part in enumerate(parts) if 0 not in part.shape}
    steady = [side for side in (0, 1) if len({shape[side] for shape in shapes.values()}) == 1]
    if not steady:
        raise InputError(
            f"The trials of the {what} differ in both rows and columns. Store the same units and "
            "axes in each, or keep one set of them with --trials-where."
        )
    time = 1 - steady[0]
    if len(steady) == 2:
        first, shape = next(iter(shapes.items()))
        length = lengths[first] if lengths and first < len(lengths) else -1
        matching = [side for side in (0, 1) if length - shape[side] in (0, 1)]
        time = matching[0] if matching else int(shape[1] > shape[0])
    matrices = (part.reshape(shapes[i]) if i in shapes else _EMPTY for i, part in enumerate(parts))
    return [matrix.T if time else matrix for matrix in matrices]

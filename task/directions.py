"""Spreads the directions of center-out's targets over any number of axes."""

import itertools
from functools import cache

import numpy as np

from task.arrays import Floats

# A ring has eight targets by custom, and a cube has as many corners.
_USUAL_COUNT = 8
# The directions repel each other for this many steps, which shrink from this length to nothing.
_STEPS = 200
_FIRST_STEP = 0.2


def usual_direction_count(axes: int) -> int:
    """Give 2 for a line, 8 for a plane or space, and two for each axis beyond."""
    if axes == 1:
        return 2
    return max(_USUAL_COUNT, 2 * axes)


def spread_directions(count: int, axes: int) -> Floats:
    """Give (count, axes) unit vectors that lie far apart. A line has at most two."""
    if axes == 1:
        return np.array([[1.0], [-1.0]])[:count]
    if axes == 2:
        angles_rad = np.arange(count) * 2 * np.pi / count
        return np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
    if axes == 3 and count == _USUAL_COUNT:
        return _normalised(np.array(list(itertools.product([1.0, -1.0], repeat=axes))))
    if count == 1:
        return np.eye(1, axes)
    return _repelled(count, axes).copy()


@cache
def _repelled(count: int, axes: int) -> Floats:
    """Let like charges settle on a sphere. They start askew, so that a reach moves every axis."""
    directions = _normalised(np.random.default_rng(0).normal(size=(count, axes)))
    for step in np.linspace(_FIRST_STEP, 0, _STEPS):
        squared_distances = 2 - 2 * directions @ directions.T
        np.fill_diagonal(squared_distances, np.inf)
        forces = -(squared_distances**-1.5) @ directions
        # Only the part along the sphere moves a charge.
        forces -= directions * (forces * directions).sum(axis=1, keepdims=True)
        # Weak forces are not scaled up, which would magnify rounding errors.
        strongest = max(np.linalg.norm(forces, axis=1).max(), 1.0)
        directions = _normalised(directions + step * forces / strongest)
    return directions


def _normalised(vectors: Floats) -> Floats:
    unit_vectors: Floats = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return unit_vectors

"""Maps positions between a recording's frame and the arm's."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arm.plants.two_link import CENTRE_M, HALF_WIDTH_M
from data.arrays import Floats
from data.compiled import compiled


def planar(positions_m: Floats) -> Floats:
    """Keep the first two axes. A single axis becomes a movement along the line y = 0."""
    if positions_m.shape[-1] == 1:
        return np.concatenate([positions_m, np.zeros_like(positions_m)], axis=-1)
    return positions_m[..., :2]


class Placement(NamedTuple):
    """Where a recording's workspace lies in the arm's: centred, and shrunk if it does not fit."""

    # The middle of the workspace, and half its width and height, in the recording's frame.
    centre_m: Floats
    half_size_m: Floats
    # Lengths in the arm's frame over those in the recording's. It is never above 1.
    scale: float

    @classmethod
    def around(cls, positions_m: Floats) -> "Placement":
        """Place the smallest rectangle that holds these (n, axes) positions."""
        points_m = planar(positions_m)
        low_m = points_m.min(axis=0)
        half_size_m = (points_m.max(axis=0) - low_m) / 2
        return cls(
            centre_m=low_m + half_size_m,
            half_size_m=half_size_m,
            scale=HALF_WIDTH_M / max(*half_size_m, HALF_WIDTH_M),
        )

    def to_arm(self, positions_m: Floats) -> Floats:
        """Move (..., 2) positions from the recording's frame to the arm's."""
        return self._move(to_arm_frame, positions_m)

    def from_arm(self, positions_m: Floats) -> Floats:
        """Move (..., 2) positions from the arm's frame to the recording's."""
        return self._move(to_recording_frame, positions_m)

    def _move(self, kernel: Callable[["Placement", Floats], Floats], positions_m: Floats) -> Floats:
        """Call a kernel with one type, shape and layout, so that it is compiled only once."""
        positions_m = np.ascontiguousarray(positions_m, float)
        shape = positions_m.shape
        if shape[-1] != 2:
            raise ValueError(f"Positions must have two axes; got shape {shape}.")
        if len(shape) == 2:
            return kernel(self, positions_m)
        return kernel(self, positions_m.reshape(-1, 2)).reshape(shape)


@compiled
def to_arm_frame(placement: Placement, positions_m: Floats) -> Floats:
    """Move (n, 2) positions from the recording's frame to the arm's."""
    moved_m = np.empty_like(positions_m)
    for row in range(len(positions_m)):
        for axis in range(2):
            from_centre_m = positions_m[row, axis] - placement.centre_m[axis]
            moved_m[row, axis] = CENTRE_M[axis] + placement.scale * from_centre_m
    return moved_m


@compiled
def to_recording_frame(placement: Placement, positions_m: Floats) -> Floats:
    """Move (n, 2) positions from the arm's frame to the recording's."""
    moved_m = np.empty_like(positions_m)
    for row in range(len(positions_m)):
        for axis in range(2):
            from_centre_m = positions_m[row, axis] - CENTRE_M[axis]
            moved_m[row, axis] = placement.centre_m[axis] + from_centre_m / placement.scale
    return moved_m

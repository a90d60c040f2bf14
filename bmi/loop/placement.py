"""Maps positions between a recording's frame and the arm's."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arm.plants.two_link import CENTRE_M, HALF_WIDTH_M
from data.arrays import Floats
from data.axes import PLANAR_AXES, Axes
from data.compiled import compiled


class Placement(NamedTuple):
    """Where a recording's workspace lies in the arm's: centred, and shrunk if it does not fit."""

    # The middle of the workspace, and half its size on each axis, in the recording's frame.
    centre_m: Floats
    half_size_m: Floats
    # Lengths in the arm's frame over those in the layout frame. It is never above 1.
    scale: float
    # As in `Axes`.
    units_per_m: Floats
    # Where the middle lies in the arm's frame.
    home_m: Floats

    @classmethod
    def around(cls, positions_m: Floats, axes: Axes | None = None) -> "Placement":
        """Place the smallest box that holds these (n, axes) positions, by default of lengths."""
        count = positions_m.shape[1]
        units_per_m = np.ones(count) if axes is None else axes.units_per_m
        low_m = positions_m.min(axis=0)
        half_size_m = (positions_m.max(axis=0) - low_m) / 2
        return cls(
            centre_m=low_m + half_size_m,
            half_size_m=half_size_m,
            scale=float(HALF_WIDTH_M / max(*(half_size_m / units_per_m), HALF_WIDTH_M)),
            units_per_m=units_per_m,
            home_m=np.array(CENTRE_M, float) if count == PLANAR_AXES else np.zeros(count),
        )

    def to_arm(self, positions_m: Floats) -> Floats:
        """Move (..., axes) positions from the recording's frame to the arm's."""
        return self._move(to_arm_frame, positions_m)

    def from_arm(self, positions_m: Floats) -> Floats:
        """Move (..., axes) positions from the arm's frame to the recording's."""
        return self._move(to_recording_frame, positions_m)

    def _move(self, kernel: Callable[["Placement", Floats], Floats], positions_m: Floats) -> Floats:
        """Call a kernel with one type, shape and layout, so that it is compiled only once."""
        positions_m = np.ascontiguousarray(positions_m, float)
        shape = positions_m.shape
        axes = len(self.centre_m)
        if shape[-1] != axes:
            raise ValueError(f"Positions must have {axes} axes; got shape {shape}.")
        if len(shape) == 2:
            return kernel(self, positions_m)
        return kernel(self, positions_m.reshape(-1, axes)).reshape(shape)


@compiled
def to_arm_frame(placement: Placement, positions_m: Floats) -> Floats:
    """Move (n, axes) positions from the recording's frame to the arm's."""
    moved_m = np.empty_like(positions_m)
    for row in range(len(positions_m)):
        for axis in range(positions_m.shape[1]):
            from_centre = positions_m[row, axis] - placement.centre_m[axis]
            from_centre_m = from_centre / placement.units_per_m[axis]
            moved_m[row, axis] = placement.home_m[axis] + placement.scale * from_centre_m
    return moved_m


@compiled
def to_recording_frame(placement: Placement, positions_m: Floats) -> Floats:
    """Move (n, axes) positions from the arm's frame to the recording's."""
    moved_m = np.empty_like(positions_m)
    for row in range(len(positions_m)):
        for axis in range(positions_m.shape[1]):
            from_centre_m = (positions_m[row, axis] - placement.home_m[axis]) / placement.scale
            from_centre = from_centre_m * placement.units_per_m[axis]
            moved_m[row, axis] = placement.centre_m[axis] + from_centre
    return moved_m

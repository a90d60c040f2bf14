"""Where a recording's workspace lies in the arm's."""

from dataclasses import dataclass

import numpy as np

from arm.plants.two_link import CENTRE_M, HALF_WIDTH_M
from data.arrays import Floats


def planar(positions_m: Floats) -> Floats:
    """The first two axes. A single axis moves along a line at y = 0."""
    if positions_m.shape[-1] == 1:
        return np.concatenate([positions_m, np.zeros_like(positions_m)], axis=-1)
    return positions_m[..., :2]


@dataclass(frozen=True, eq=False)
class Placement:
    """Centred on the arm's workspace, and shrunk by `scale` only if it does not fit."""

    centre_m: Floats
    half_size_m: Floats
    scale: float

    @classmethod
    def around(cls, positions_m: Floats) -> "Placement":
        low_m, high_m = planar(positions_m).min(axis=0), planar(positions_m).max(axis=0)
        half_size_m = (high_m - low_m) / 2
        return cls(low_m + half_size_m, half_size_m, HALF_WIDTH_M / max(*half_size_m, HALF_WIDTH_M))

    def to_arm(self, positions_m: Floats) -> Floats:
        return np.asarray(CENTRE_M + self.scale * (positions_m - self.centre_m))

    def from_arm(self, positions_m: Floats) -> Floats:
        return np.asarray(self.centre_m + (positions_m - CENTRE_M) / self.scale)

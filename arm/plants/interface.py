"""What every plant offers."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from arm.checks import Floats


class Plant(Protocol):
    """A jointed body. Its `state` is the joint angles followed by their velocities.

    `published` has any gains that a paper gives for this very plant, as rows by joint, and is
    optional. `angles_along` is needed only by `track` and the cerebellum.
    """

    state: Floats
    home_rad: Floats
    torque_limit_nm: Floats
    friction_nms: Floats
    published: Mapping[str, Sequence[Floats]]

    def reset(self, angles_rad: Floats) -> None:
        """Stand still at these angles."""

    def step(self, torque_nm: Floats, duration_s: float) -> None:
        """Move under a constant torque, which is first cut to the limits."""

    def inertia(self, angles_rad: Floats) -> Floats:
        """The (joints, joints) mass matrix in kg·m²."""

    def torque_for(self, state: Floats, acceleration: Floats) -> Floats:
        """The torque that gives these joint accelerations, whatever the limits."""

    def angles_along(self, offsets: Floats) -> Floats:
        """Joint angles that put the hand on a path: (n, 3) offsets in units of its radius."""


class PlanarPlant(Plant, Protocol):
    """A plant that a decoder can drive. Its hand reaches 11 cm each way from its home."""

    def angles_at(self, hand_m: Floats) -> Floats:
        """(n, joints) angles for (n, 2) hand positions, which may lie out of reach."""

    def hand_at(self, angles_rad: Floats) -> Floats:
        """(n, 2) hand positions for (n, joints) angles."""

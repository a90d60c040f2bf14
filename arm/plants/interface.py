"""What every plant offers."""

from typing import Protocol

from arm.checks import Floats


class Plant(Protocol):
    """A jointed body. Its `state` is the joint angles followed by their velocities."""

    state: Floats
    home_rad: Floats
    torque_limit_nm: Floats
    friction_nms: Floats

    def reset(self, angles_rad: Floats) -> None:
        """Stand still at these angles."""

    def step(self, torque_nm: Floats, duration_s: float) -> None:
        """Move under a constant torque, which is first cut to the limits."""

    def inertia(self, angles_rad: Floats) -> Floats:
        """The (joints, joints) mass matrix in kg·m²."""

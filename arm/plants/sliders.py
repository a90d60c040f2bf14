"""Independent sliding masses, which stand for a rig of any number of axes."""

from collections.abc import Mapping, Sequence

import numpy as np

from arm.checks import Floats

# Far above what any controller asks for within the workspace, so that each axis stays linear.
_FORCE_LIMIT_N = 1000.0
# The radius of a path that is tracked, which is that of the center-out task.
_PATH_RADIUS_M = 0.06


class Sliders:
    """A mass of 1 kg on each axis, without friction. Its "angles" are its position, in metres.

    Under PD control each axis is a critically damped lag, as late as the two-link arm.
    """

    def __init__(self, axes: int = 2) -> None:
        self.home_rad: Floats = np.zeros(axes)
        self.torque_limit_nm: Floats = np.full(axes, _FORCE_LIMIT_N)
        self.friction_nms: Floats = np.zeros(axes)
        self.published: Mapping[str, Sequence[Floats]] = {}
        self.reset(self.home_rad)

    def reset(self, angles_rad: Floats) -> None:
        """Put the masses at rest at this position."""
        self.state: Floats = np.concatenate([angles_rad, np.zeros(len(angles_rad))])

    def step(self, torque_nm: Floats, duration_s: float) -> None:
        """Move under a constant force, which is first clipped to the limits."""
        acceleration = np.minimum(np.maximum(torque_nm, -_FORCE_LIMIT_N), _FORCE_LIMIT_N)
        axes = len(acceleration)
        speed_gain_m_per_s = acceleration * duration_s
        self.state[:axes] += (self.state[axes:] + speed_gain_m_per_s / 2) * duration_s
        self.state[axes:] += speed_gain_m_per_s

    def inertia(self, angles_rad: Floats) -> Floats:
        """Return the mass matrix, which is the identity."""
        return np.eye(len(angles_rad))

    def torque_for(self, state: Floats, acceleration: Floats) -> Floats:
        """Return the force that gives these accelerations."""
        return acceleration.copy()

    def angles_along(self, offsets: Floats) -> Floats:
        """Return the positions on a path. Axes beyond the third repeat x, y and z in turn."""
        columns = np.arange(len(self.home_rad)) % offsets.shape[1]
        return np.asarray(_PATH_RADIUS_M * offsets[:, columns])

    def angles_at(self, hand_m: Floats) -> Floats:
        """Return the same (n, axes) positions."""
        return hand_m.copy()

    def hand_at(self, angles_rad: Floats) -> Floats:
        """Return the same (n, axes) positions."""
        return angles_rad.copy()

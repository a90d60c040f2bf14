"""Baxter's left arm with its last wrist joint fixed, from Rethink Robotics' published model.

This is the robot of Abadía et al. 2021. Its joints are in the order s0, s1, e0, e1, w0, w1.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from arm.plants.robot import RobotArm


class _Joint(NamedTuple):
    """A hinge about its link's z axis."""

    lowest_rad: float
    highest_rad: float
    torque_limit_nm: float


class _RigidLink(NamedTuple):
    """One link of the arm. Its origin and orientation are in the frame of the link before it."""

    origin_m: tuple[float, ...]  # x, y and z.
    orientation_rad: tuple[float, ...]  # Roll, pitch and yaw.
    mass_kg: float
    centre_of_mass_m: tuple[float, ...]  # x, y and z in the link's own frame.
    inertia_g_m2: tuple[float, ...]  # xx, yy, zz, xy, xz and yz.
    joint: _Joint | None  # None if the link is fixed to the one before it.


_RIGHT_ANGLE = math.pi / 2
_LINKS = {
    "s0": _RigidLink(
        origin_m=(0.055695, 0, 0.011038),
        orientation_rad=(0, 0, 0),
        mass_kg=5.70044,
        centre_of_mass_m=(0.01783, 0.00086, 0.19127),
        inertia_g_m2=(47.091, 37.670, 35.960, 0.128, 6.149, 0.781),
        joint=_Joint(lowest_rad=-1.70168, highest_rad=1.70168, torque_limit_nm=50),
    ),
    "s1": _RigidLink(
        origin_m=(0.069, 0, 0.27035),
        orientation_rad=(-_RIGHT_ANGLE, 0, 0),
        mass_kg=3.22698,
        centre_of_mass_m=(0.06845, 0.00269, -0.00529),
        inertia_g_m2=(11.752, 27.886, 20.787, -0.301, 2.077, -0.188),
        joint=_Joint(lowest_rad=-2.147, highest_rad=1.047, torque_limit_nm=100),
    ),
    "e0": _RigidLink(
        origin_m=(0.102, 0, 0),
        orientation_rad=(_RIGHT_ANGLE, 0, _RIGHT_ANGLE),
        mass_kg=4.31272,
        centre_of_mass_m=(-0.00276, 0.00132, 0.18086),
        inertia_g_m2=(26.617, 28.444, 12.480, 0.293, 3.922, 1.084),
        joint=_Joint(lowest_rad=-3.05418, highest_rad=3.05418, torque_limit_nm=50),
    ),
    "e1": _RigidLink(
        origin_m=(0.069, 0, 0.26242),
        orientation_rad=(-_RIGHT_ANGLE, -_RIGHT_ANGLE, 0),
        mass_kg=2.07206,
        centre_of_mass_m=(0.02611, 0.00159, -0.01117),
        inertia_g_m2=(7.116, 13.182, 9.269, 0.360, 0.746, -0.197),
        joint=_Joint(lowest_rad=-0.05, highest_rad=2.618, torque_limit_nm=50),
    ),
    "w0": _RigidLink(
        origin_m=(0.10359, 0, 0),
        orientation_rad=(_RIGHT_ANGLE, 0, _RIGHT_ANGLE),
        mass_kg=2.24665,
        centre_of_mass_m=(-0.00168, 0.0046, 0.13952),
        inertia_g_m2=(16.677, 16.755, 3.746, 0.184, 0.187, -0.647),
        joint=_Joint(lowest_rad=-3.059, highest_rad=3.059, torque_limit_nm=15),
    ),
    "w1": _RigidLink(
        origin_m=(0.01, 0, 0.2707),
        orientation_rad=(-_RIGHT_ANGLE, -_RIGHT_ANGLE, 0),
        mass_kg=1.60979,
        centre_of_mass_m=(0.06041, 0.00697, 0.006),
        inertia_g_m2=(3.876, 7.005, 5.528, -0.444, -0.211, 0.153),
        joint=_Joint(lowest_rad=-1.5708, highest_rad=2.094, torque_limit_nm=15),
    ),
    "w2": _RigidLink(
        origin_m=(0.115975, 0, 0),
        orientation_rad=(_RIGHT_ANGLE, 0, _RIGHT_ANGLE),
        mass_kg=0.35093,
        centre_of_mass_m=(0.00198, 0.00125, 0.01855),
        inertia_g_m2=(0.253, 0.269, 0.307, 0.006, -0.002, -0.005),
        joint=None,
    ),
    "hand": _RigidLink(
        origin_m=(0, 0, 0.11355),
        orientation_rad=(0, 0, 0),
        mass_kg=0.19125,
        centre_of_mass_m=(0.01093, 0.00042, -0.01532),
        inertia_g_m2=(0.176, 0.212, 0.237, 0.001, 0.024, 0.002),
        joint=None,
    ),
}
# Where the arm is mounted on the torso, in the robot's base frame.
_MOUNT_ORIGIN_M = (0.024645, 0.219645, 0.118588)
_MOUNT_ORIENTATION_RAD = (0, 0, 0.7854)
# The published model has the same viscous friction at every joint.
_FRICTION_NMS = 0.7

# The paths of Abadía et al. are drawn with the hand pointing down. Home is near their centre.
_PATH_CENTRE_M = (0.6927, 0.2812, -0.09)
_PATH_RADIUS_M = 0.12
_DOWN = (0.0, 0.0, -1.0)
_HOME_RAD = (-0.75, -0.35, 0, 1.35, 0, 0.57)

# The authors' own gains, with a column for each joint. `Plant.published` explains the rows.
_PUBLISHED_GAINS: dict[str, list[list[float]]] = {
    "pd": [
        [45, 50, 17, 50, 22, 27],
        [15, 5, 3, 4, 2.5, 3],
        [12, 19.5, 3.75, 10.5, 3, 3.75],
    ],
    "cerebellum_error": [
        [1.5, 2, 3, 2, 2, 1.5],
        [1.5, 1, 3, 1, 2, 1.5],
    ],
    "cerebellum_torque": [[0.75, 1.1, 0.375, 0.63, 0.078, 0.078]],
    "rate_error": [
        [2, 6, 6.66, 8, 8, 6],
        [2, 1.66, 0.66, 0.66, 1.33, 0.66],
    ],
    "rate_torque": [[10, 22, 3, 15, 2, 3.5]],
}


class Baxter(RobotArm):
    """The six-joint arm of Abadía et al. 2021, with their paths and their controllers' gains."""

    def __init__(self) -> None:
        super().__init__(_mjcf())
        self.notes = []  # There is no choice of hand to report.
        self.published = {
            name: list(np.array(rows, dtype=float)) for name, rows in _PUBLISHED_GAINS.items()
        }
        self.centre_m = np.array(_PATH_CENTRE_M)
        self.radius_m = _PATH_RADIUS_M
        self.pointing = np.array(_DOWN)


def _mjcf() -> str:
    """Write the arm as MJCF, in which each body is nested inside the one before it."""
    chain = "<site/>"  # The hand.
    for link in reversed(_LINKS.values()):
        contents = _inertial(link) + _hinge(link.joint) + chain
        chain = _body(link.origin_m, link.orientation_rad, contents)
    mount = _body(_MOUNT_ORIGIN_M, _MOUNT_ORIENTATION_RAD, chain)
    return (
        '<mujoco><compiler angle="radian" eulerseq="XYZ"/>'
        f"<worldbody>{mount}</worldbody>"
        f'<keyframe><key qpos="{_spaced(_HOME_RAD)}"/></keyframe></mujoco>'
    )


def _body(origin_m: Iterable[float], orientation_rad: Iterable[float], contents: str) -> str:
    return f'<body pos="{_spaced(origin_m)}" euler="{_spaced(orientation_rad)}">{contents}</body>'


def _inertial(link: _RigidLink) -> str:
    inertia_kg_m2 = [moment / 1000 for moment in link.inertia_g_m2]
    return (
        f'<inertial pos="{_spaced(link.centre_of_mass_m)}" mass="{link.mass_kg}" '
        f'fullinertia="{_spaced(inertia_kg_m2)}"/>'
    )


def _hinge(joint: _Joint | None) -> str:
    if joint is None:
        return ""
    return (
        f'<joint damping="{_FRICTION_NMS}" range="{joint.lowest_rad} {joint.highest_rad}" '
        f'actuatorfrcrange="-{joint.torque_limit_nm} {joint.torque_limit_nm}"/>'
    )


def _spaced(values: Iterable[float]) -> str:
    return " ".join(str(value) for value in values)

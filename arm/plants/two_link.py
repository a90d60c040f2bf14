"""A macaque-sized arm of two rigid links in the horizontal plane, with the shoulder at the origin.

The equations of motion are those of Spong, Hutchinson and Vidyasagar, Robot Modeling and
Control, section 7.4, without gravity and with viscous friction at the joints:

    M(q) q'' + bias(q, q') = torque

The shoulder's angle is counted from the x axis, and the elbow's from the line of the upper arm.
A state holds those two angles in rad, followed by their velocities in rad/s.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from arm.checks import Floats
from arm.compiled import compiled

# Willett et al. 2013 do not give their arm's figures. These are chosen to be of a macaque's size,
# and to cover the paper's workspace with room to spare. Each pair is (upper arm, forearm).
UPPER_M = 0.16
FORE_M = 0.22
MASS_KG = (0.45, 0.35)
CENTRE_OF_MASS_M = (0.08, 0.10)  # From the link's own joint.
INERTIA_KG_M2 = (0.001, 0.0016)  # About the link's centre of mass.
_TORQUE_LIMITS_NM = (4.0, 2.5)

# The workspace is a square in front of the shoulder, all of which the hand can reach.
CENTRE_M = np.array([0.0, 0.22])
HALF_WIDTH_M = 0.11
# The hand is kept between these distances from the shoulder. They stop short of the singular
# poses, in which the elbow is folded (0.06 m) or straight (0.38 m).
_NEAREST_M = 0.08
_FARTHEST_M = 0.37
# The paths of `track` have this radius, which keeps them inside the workspace.
_PATH_RADIUS_M = 0.08

# One step of integration covers the loop's usual tick. Longer durations are divided.
_LONGEST_STEP_S = 0.005
# This keeps rounding from adding a step to a duration that is a whole number of them.
_ROUNDING = 1e-9

# The constant parts of the mass matrix. With c = coupling · cos(elbow angle), that matrix is
#     [[whole arm + 2c, forearm + c],
#      [forearm + c,    forearm    ]]
_FOREARM_KG_M2 = INERTIA_KG_M2[1] + MASS_KG[1] * CENTRE_OF_MASS_M[1] ** 2
_WHOLE_ARM_KG_M2 = (
    _FOREARM_KG_M2
    + INERTIA_KG_M2[0]
    + MASS_KG[0] * CENTRE_OF_MASS_M[0] ** 2
    + MASS_KG[1] * UPPER_M**2
)
_COUPLING_KG_M2 = MASS_KG[1] * UPPER_M * CENTRE_OF_MASS_M[1]


class TwoLinkArm:
    """The default plant. It follows `PlanarPlant`, and starts at rest in the workspace's centre."""

    def __init__(self, friction_nms: float = 0.01) -> None:
        self.published: Mapping[str, Sequence[Floats]] = {}
        self.friction_nms = np.full(2, friction_nms)
        self.torque_limit_nm = np.array(_TORQUE_LIMITS_NM)
        self.home_rad: Floats = joint_angles(CENTRE_M[None])[0]
        self.reset(self.home_rad)

    def reset(self, angles_rad: Floats) -> None:
        """Stand still at these angles."""
        self.state: Floats = np.concatenate([angles_rad, np.zeros(2)])

    def step(self, torque_nm: Floats, duration_s: float) -> None:
        """Move under a constant torque, which is first cut to the limits."""
        advance(self.state, torque_nm, self.torque_limit_nm, self.friction_nms, duration_s)

    def inertia(self, angles_rad: Floats) -> Floats:
        """Compute the (2, 2) mass matrix in kg·m²."""
        coupling = _COUPLING_KG_M2 * math.cos(angles_rad[1])
        shoulder = _WHOLE_ARM_KG_M2 + 2 * coupling
        cross = _FOREARM_KG_M2 + coupling
        return np.array([[shoulder, cross], [cross, _FOREARM_KG_M2]])

    def torque_for(self, state: Floats, acceleration: Floats) -> Floats:
        """Compute the torque that gives these joint accelerations, whatever the limits."""
        return np.array(inverse_dynamics(state, acceleration, self.friction_nms))

    def angles_at(self, hand_m: Floats) -> Floats:
        """Find (n, 2) joint angles for (n, 2) hand positions, which may lie out of reach."""
        return joint_angles(hand_m)

    def hand_at(self, angles_rad: Floats) -> Floats:
        """Find (n, 2) hand positions for (n, 2) joint angles."""
        return hand_position(angles_rad)

    def angles_along(self, offsets: Floats) -> Floats:
        """Find joint angles along a path. A tilted path is projected onto the arm's plane."""
        return joint_angles(CENTRE_M + _PATH_RADIUS_M * offsets[:, :2])


@compiled
def joint_angles(hand_m: Floats) -> Floats:
    """Solve the inverse kinematics for (n, 2) hand positions.

    A position that is out of reach, or behind the shoulder, is replaced by a near one that is not.
    """
    angles_rad = np.empty((len(hand_m), 2))
    for row in range(len(hand_m)):
        x_m = hand_m[row, 0]
        y_m = hand_m[row, 1]
        distance_m = min(max(math.hypot(x_m, y_m), _NEAREST_M), _FARTHEST_M)
        in_front_m = y_m if y_m > 0 else 0.0
        bearing_rad = math.atan2(in_front_m, x_m)
        # The law of cosines, in the triangle of shoulder, elbow and hand.
        elbow_rad = math.acos((distance_m**2 - UPPER_M**2 - FORE_M**2) / (2 * UPPER_M * FORE_M))
        # The hand, as seen from the shoulder along the upper arm.
        along_m = UPPER_M + FORE_M * math.cos(elbow_rad)
        across_m = FORE_M * math.sin(elbow_rad)
        angles_rad[row, 0] = bearing_rad - math.atan2(across_m, along_m)
        angles_rad[row, 1] = elbow_rad
    return angles_rad


@compiled
def hand_position(angles_rad: Floats) -> Floats:
    """Solve the forward kinematics for (n, 2) joint angles."""
    hand_m = np.empty((len(angles_rad), 2))
    for row in range(len(hand_m)):
        upper_rad = angles_rad[row, 0]
        fore_rad = upper_rad + angles_rad[row, 1]
        hand_m[row, 0] = UPPER_M * math.cos(upper_rad) + FORE_M * math.cos(fore_rad)
        hand_m[row, 1] = UPPER_M * math.sin(upper_rad) + FORE_M * math.sin(fore_rad)
    return hand_m


def skeleton(angles_rad: Floats) -> Floats:
    """Find the (3, 2) positions of shoulder, elbow and hand in one pose, for drawing."""
    shoulder_m = np.zeros(2)
    elbow_m = UPPER_M * np.array([math.cos(angles_rad[0]), math.sin(angles_rad[0])])
    hand_m = hand_position(angles_rad[None])[0]
    return np.stack([shoulder_m, elbow_m, hand_m])


class _Joints(NamedTuple):
    """One number for each joint. Unlike an array, it costs a kernel no allocation."""

    shoulder: float
    elbow: float


class _Dynamics(NamedTuple):
    """The terms of the equations of motion that vary with the state."""

    # The first row of the mass matrix.
    shoulder_kg_m2: float
    cross_kg_m2: float
    # The torques that friction and the Coriolis and centripetal forces take up.
    shoulder_bias_nm: float
    elbow_bias_nm: float


@compiled
def _dynamics(elbow_rad: float, velocity: _Joints, friction_nms: Floats) -> _Dynamics:
    coupling = _COUPLING_KG_M2 * math.cos(elbow_rad)
    coriolis = _COUPLING_KG_M2 * math.sin(elbow_rad)
    on_shoulder_nm = coriolis * velocity.elbow * (2 * velocity.shoulder + velocity.elbow)
    on_elbow_nm = coriolis * velocity.shoulder * velocity.shoulder
    return _Dynamics(
        shoulder_kg_m2=_WHOLE_ARM_KG_M2 + 2 * coupling,
        cross_kg_m2=_FOREARM_KG_M2 + coupling,
        shoulder_bias_nm=friction_nms[0] * velocity.shoulder - on_shoulder_nm,
        elbow_bias_nm=friction_nms[1] * velocity.elbow + on_elbow_nm,
    )


@compiled
def inverse_dynamics(
    state: Floats, acceleration: Floats, friction_nms: Floats
) -> tuple[float, float]:
    """Compute the torques at shoulder and elbow that give these joint accelerations."""
    velocity = _Joints(shoulder=state[2], elbow=state[3])
    terms = _dynamics(state[1], velocity, friction_nms)
    shoulder_nm = terms.shoulder_kg_m2 * acceleration[0] + terms.cross_kg_m2 * acceleration[1]
    elbow_nm = terms.cross_kg_m2 * acceleration[0] + _FOREARM_KG_M2 * acceleration[1]
    return shoulder_nm + terms.shoulder_bias_nm, elbow_nm + terms.elbow_bias_nm


@compiled
def _acceleration(
    elbow_rad: float, velocity: _Joints, torque_nm: _Joints, friction_nms: Floats
) -> _Joints:
    """Solve the equations of motion for the joint accelerations, by Cramer's rule."""
    terms = _dynamics(elbow_rad, velocity, friction_nms)
    shoulder_nm = torque_nm.shoulder - terms.shoulder_bias_nm
    elbow_nm = torque_nm.elbow - terms.elbow_bias_nm
    determinant = terms.shoulder_kg_m2 * _FOREARM_KG_M2 - terms.cross_kg_m2 * terms.cross_kg_m2
    return _Joints(
        shoulder=(_FOREARM_KG_M2 * shoulder_nm - terms.cross_kg_m2 * elbow_nm) / determinant,
        elbow=(terms.shoulder_kg_m2 * elbow_nm - terms.cross_kg_m2 * shoulder_nm) / determinant,
    )


@compiled
def _velocity_after(velocity: _Joints, acceleration: _Joints, duration_s: float) -> _Joints:
    return _Joints(
        shoulder=velocity.shoulder + duration_s * acceleration.shoulder,
        elbow=velocity.elbow + duration_s * acceleration.elbow,
    )


@compiled
def advance(
    state: Floats, torque_nm: Floats, limit_nm: Floats, friction_nms: Floats, duration_s: float
) -> None:
    """Move `state` on in place, by classical Runge-Kutta steps under a torque cut to its limits."""
    applied_nm = _Joints(
        shoulder=min(max(torque_nm[0], -limit_nm[0]), limit_nm[0]),
        elbow=min(max(torque_nm[1], -limit_nm[1]), limit_nm[1]),
    )
    steps = max(1, math.ceil(duration_s / _LONGEST_STEP_S - _ROUNDING))
    step_s = duration_s / steps
    half_s = step_s / 2
    for _ in range(steps):
        # The velocity v and acceleration a at each of the method's four stages. The dynamics do
        # not depend on the shoulder's angle, so only the elbow's is carried through them.
        elbow_rad = state[1]
        v1 = _Joints(shoulder=state[2], elbow=state[3])
        a1 = _acceleration(elbow_rad, v1, applied_nm, friction_nms)
        v2 = _velocity_after(v1, a1, half_s)
        a2 = _acceleration(elbow_rad + half_s * v1.elbow, v2, applied_nm, friction_nms)
        v3 = _velocity_after(v1, a2, half_s)
        a3 = _acceleration(elbow_rad + half_s * v2.elbow, v3, applied_nm, friction_nms)
        v4 = _velocity_after(v1, a3, step_s)
        a4 = _acceleration(elbow_rad + step_s * v3.elbow, v4, applied_nm, friction_nms)

        # The angles gain h (v1 + 2 v2 + 2 v3 + v4) / 6, which is h v1 + h² (a1 + a2 + a3) / 6.
        weight_s2 = step_s * step_s / 6
        state[0] += step_s * v1.shoulder + weight_s2 * (a1.shoulder + a2.shoulder + a3.shoulder)
        state[1] += step_s * v1.elbow + weight_s2 * (a1.elbow + a2.elbow + a3.elbow)
        state[2] += step_s / 6 * (a1.shoulder + 2 * a2.shoulder + 2 * a3.shoulder + a4.shoulder)
        state[3] += step_s / 6 * (a1.elbow + 2 * a2.elbow + 2 * a3.elbow + a4.elbow)

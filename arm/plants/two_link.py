"""A macaque-sized arm of two rigid links in the horizontal plane, with the shoulder at the origin.

The equations of motion are those of Spong, Hutchinson and Vidyasagar, Robot Modeling and
Control, section 7.4, without gravity and with viscous friction at the joints.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from arm.checks import Floats
from arm.compiled import compiled

UPPER_M, FORE_M = 0.16, 0.22
MASS_KG = (0.45, 0.35)
CENTRE_OF_MASS_M = (0.08, 0.10)
INERTIA_KG_M2 = (0.001, 0.0016)

# The square that the hand covers with room to spare.
CENTRE_M = np.array([0.0, 0.22])
HALF_WIDTH_M = 0.11
# Short of the singular poses, where the elbow is straight or folded.
_NEAREST_M, _FARTHEST_M = 0.08, 0.37
_PATH_RADIUS_M = 0.08
_LONGEST_STEP_S = 0.005

_FORE = INERTIA_KG_M2[1] + MASS_KG[1] * CENTRE_OF_MASS_M[1] ** 2
_BOTH = _FORE + INERTIA_KG_M2[0] + MASS_KG[0] * CENTRE_OF_MASS_M[0] ** 2 + MASS_KG[1] * UPPER_M**2
_COUPLING = MASS_KG[1] * UPPER_M * CENTRE_OF_MASS_M[1]


class TwoLinkArm:
    def __init__(self, friction_nms: float = 0.01) -> None:
        self.published: Mapping[str, Sequence[Floats]] = {}
        self.friction_nms = np.full(2, friction_nms)
        self.torque_limit_nm = np.array([4.0, 2.5])
        self.home_rad: Floats = joint_angles(CENTRE_M[None])[0]
        self.reset(self.home_rad)

    def reset(self, angles_rad: Floats) -> None:
        self.state: Floats = np.concatenate([angles_rad, np.zeros(2)])

    def step(self, torque_nm: Floats, duration_s: float) -> None:
        advance(self.state, torque_nm, self.torque_limit_nm, self.friction_nms, duration_s)

    def inertia(self, angles_rad: Floats) -> Floats:
        bend = _COUPLING * math.cos(angles_rad[1])
        return np.array([[_BOTH + 2 * bend, _FORE + bend], [_FORE + bend, _FORE]])

    def torque_for(self, state: Floats, acceleration: Floats) -> Floats:
        return np.array(inverse_dynamics(state, acceleration, self.friction_nms))

    def angles_at(self, hand_m: Floats) -> Floats:
        return joint_angles(hand_m)

    def hand_at(self, angles_rad: Floats) -> Floats:
        return hand_position(angles_rad)

    def angles_along(self, offsets: Floats) -> Floats:
        """The arm is planar, so it follows a tilted path's shadow."""
        return joint_angles(CENTRE_M + _PATH_RADIUS_M * offsets[:, :2])


@compiled
def joint_angles(hand_m: Floats) -> Floats:
    """Angles for (n, 2) hand positions, each first moved to a near point that is within reach."""
    angles = np.empty((len(hand_m), 2))
    for row in range(len(hand_m)):
        x, y = hand_m[row, 0], hand_m[row, 1]
        reach = min(max(math.hypot(x, y), _NEAREST_M), _FARTHEST_M)
        bearing = math.atan2(y if y > 0 else 0.0, x)  # Never behind the shoulder.
        elbow = math.acos((reach**2 - UPPER_M**2 - FORE_M**2) / (2 * UPPER_M * FORE_M))
        inside = math.atan2(FORE_M * math.sin(elbow), UPPER_M + FORE_M * math.cos(elbow))
        angles[row, 0], angles[row, 1] = bearing - inside, elbow
    return angles


@compiled
def hand_position(angles_rad: Floats) -> Floats:
    """(n, 2) hand positions for (n, 2) angles."""
    hand = np.empty((len(angles_rad), 2))
    for row in range(len(hand)):
        upper, fore = angles_rad[row, 0], angles_rad[row, 0] + angles_rad[row, 1]
        hand[row, 0] = UPPER_M * math.cos(upper) + FORE_M * math.cos(fore)
        hand[row, 1] = UPPER_M * math.sin(upper) + FORE_M * math.sin(fore)
    return hand


def skeleton(angles_rad: Floats) -> Floats:
    """Shoulder, elbow and hand, for drawing."""
    elbow = UPPER_M * np.array([math.cos(angles_rad[0]), math.sin(angles_rad[0])])
    return np.stack([np.zeros(2), elbow, hand_position(angles_rad[None])[0]])


@compiled
def _terms(elbow: float, v0: float, v1: float, friction: Floats) -> tuple[float, ...]:
    """The two entries of the mass matrix that vary, and the torques that velocity alone needs."""
    bend, swing = _COUPLING * math.cos(elbow), _COUPLING * math.sin(elbow)
    drag0, drag1 = friction[0] * v0 - swing * v1 * (2 * v0 + v1), friction[1] * v1 + swing * v0 * v0
    return _BOTH + 2 * bend, _FORE + bend, drag0, drag1


@compiled
def inverse_dynamics(state: Floats, acceleration: Floats, friction: Floats) -> tuple[float, float]:
    m00, m01, drag0, drag1 = _terms(state[1], state[2], state[3], friction)
    a0, a1 = acceleration[0], acceleration[1]
    return m00 * a0 + m01 * a1 + drag0, m01 * a0 + _FORE * a1 + drag1


@compiled
def _accelerations(
    elbow: float, v0: float, v1: float, u0: float, u1: float, friction: Floats
) -> tuple[float, float]:
    m00, m01, drag0, drag1 = _terms(elbow, v0, v1, friction)
    net0, net1 = u0 - drag0, u1 - drag1
    determinant = m00 * _FORE - m01 * m01
    return (_FORE * net0 - m01 * net1) / determinant, (m00 * net1 - m01 * net0) / determinant


@compiled
def advance(
    state: Floats, torque: Floats, limit: Floats, friction: Floats, duration_s: float
) -> None:
    """Classical Runge-Kutta steps, in place."""
    u0 = min(max(torque[0], -limit[0]), limit[0])
    u1 = min(max(torque[1], -limit[1]), limit[1])
    steps = max(1, math.ceil(duration_s / _LONGEST_STEP_S - 1e-9))
    h = duration_s / steps
    for _ in range(steps):
        elbow, v0, v1 = state[1], state[2], state[3]
        a0, a1 = _accelerations(elbow, v0, v1, u0, u1, friction)
        w0, w1 = v0 + h / 2 * a0, v1 + h / 2 * a1
        b0, b1 = _accelerations(elbow + h / 2 * v1, w0, w1, u0, u1, friction)
        x0, x1 = v0 + h / 2 * b0, v1 + h / 2 * b1
        c0, c1 = _accelerations(elbow + h / 2 * w1, x0, x1, u0, u1, friction)
        d0, d1 = _accelerations(elbow + h * x1, v0 + h * c0, v1 + h * c1, u0, u1, friction)
        state[0] += h * v0 + h * h / 6 * (a0 + b0 + c0)
        state[1] += h * v1 + h * h / 6 * (a1 + b1 + c1)
        state[2] += h / 6 * (a0 + 2 * b0 + 2 * c0 + d0)
        state[3] += h / 6 * (a1 + 2 * b1 + 2 * c1 + d1)

"""Baxter's left arm with its last wrist joint fixed, from Rethink Robotics' published figures.

The gains are those of Abadía et al. 2021. Joints are in the order s0, s1, e0, e1, w0, w1.
"""

import math

import numpy as np

from arm.plants.robot import RobotArm

_H = math.pi / 2
# Origin (m), roll, pitch and yaw, mass (kg) and centre of mass (m) of each link, then w2 and hand.
_LINKS = [
    ((0.055695, 0, 0.011038), (0, 0, 0), 5.70044, (0.01783, 0.00086, 0.19127)),
    ((0.069, 0, 0.27035), (-_H, 0, 0), 3.22698, (0.06845, 0.00269, -0.00529)),
    ((0.102, 0, 0), (_H, 0, _H), 4.31272, (-0.00276, 0.00132, 0.18086)),
    ((0.069, 0, 0.26242), (-_H, -_H, 0), 2.07206, (0.02611, 0.00159, -0.01117)),
    ((0.10359, 0, 0), (_H, 0, _H), 2.24665, (-0.00168, 0.0046, 0.13952)),
    ((0.01, 0, 0.2707), (-_H, -_H, 0), 1.60979, (0.06041, 0.00697, 0.006)),
    ((0.115975, 0, 0), (_H, 0, _H), 0.35093, (0.00198, 0.00125, 0.01855)),
    ((0, 0, 0.11355), (0, 0, 0), 0.19125, (0.01093, 0.00042, -0.01532)),
]
# xx, yy, zz, xy, xz, yz in g·m².
_INERTIAS = [
    (47.091, 37.670, 35.960, 0.128, 6.149, 0.781),
    (11.752, 27.886, 20.787, -0.301, 2.077, -0.188),
    (26.617, 28.444, 12.480, 0.293, 3.922, 1.084),
    (7.116, 13.182, 9.269, 0.360, 0.746, -0.197),
    (16.677, 16.755, 3.746, 0.184, 0.187, -0.647),
    (3.876, 7.005, 5.528, -0.444, -0.211, 0.153),
    (0.253, 0.269, 0.307, 0.006, -0.002, -0.005),
    (0.176, 0.212, 0.237, 0.001, 0.024, 0.002),
]
# Lowest and highest angle (rad), and torque limit (N·m).
_JOINTS = [
    (-1.70168, 1.70168, 50),
    (-2.147, 1.047, 100),
    (-3.05418, 3.05418, 50),
    (-0.05, 2.618, 50),
    (-3.059, 3.059, 15),
    (-1.5708, 2.094, 15),
]
_PUBLISHED: dict[str, list[list[float]]] = {
    "pd": [[45, 50, 17, 50, 22, 27], [15, 5, 3, 4, 2.5, 3], [12, 19.5, 3.75, 10.5, 3, 3.75]],
    "cerebellum_error": [[1.5, 2, 3, 2, 2, 1.5], [1.5, 1, 3, 1, 2, 1.5]],
    "cerebellum_torque": [[0.75, 1.1, 0.375, 0.63, 0.078, 0.078]],
    "rate_error": [[2, 6, 6.66, 8, 8, 6], [2, 1.66, 0.66, 0.66, 1.33, 0.66]],
    "rate_torque": [[10, 22, 3, 15, 2, 3.5]],
}


def _words(*values: float) -> str:
    return " ".join(map(str, values))


def _model_text() -> str:
    bodies = ['<body pos="0.024645 0.219645 0.118588" euler="0 0 0.7854">']
    for number, ((origin, turn, mass, centre), inertia) in enumerate(
        zip(_LINKS, _INERTIAS, strict=True)
    ):
        moments = _words(*(value / 1000 for value in inertia))
        bodies.append(f'<body pos="{_words(*origin)}" euler="{_words(*turn)}">')
        bodies.append(f'<inertial pos="{_words(*centre)}" mass="{mass}" fullinertia="{moments}"/>')
        for low, high, limit in _JOINTS[number : number + 1]:
            bodies.append(
                f'<joint damping="0.7" range="{low} {high}" actuatorfrcrange="-{limit} {limit}"/>'
            )
    return (
        '<mujoco><compiler angle="radian" eulerseq="XYZ"/>'
        f"<worldbody>{''.join(bodies)}<site/>{'</body>' * (len(_LINKS) + 1)}</worldbody>"
        '<keyframe><key qpos="-0.75 -0.35 0 1.35 0 0.57"/></keyframe></mujoco>'
    )


class Baxter(RobotArm):
    def __init__(self) -> None:
        super().__init__(_model_text())
        self.notes = []
        self.published = {
            name: list(np.array(rows, dtype=float)) for name, rows in _PUBLISHED.items()
        }
        self.centre_m, self.radius_m = np.array([0.6927, 0.2812, -0.09]), 0.12
        self.pointing = np.array([0.0, 0.0, -1.0])

"""A controller and a plant, ticking together."""

import numpy as np

from arm.checks import Floats
from arm.compiled import compiled
from arm.controllers.interface import Controller
from arm.controllers.pd import PDController
from arm.plants.interface import Plant
from arm.plants.two_link import TwoLinkArm, advance


class Servo:
    def __init__(self, plant: Plant, controller: Controller, tick_s: float) -> None:
        self.plant, self.controller, self.tick_s = plant, controller, tick_s

    def reset(self, angles_rad: Floats) -> None:
        self.plant.reset(angles_rad)
        self.controller.reset(self.plant.state)

    def tick(self, reference_rad: Floats) -> None:
        self.plant.step(self.controller.step(self.plant.state, reference_rad), self.tick_s)

    def follow(self, references_rad: Floats, ticks_each: int) -> Floats:
        """Hold each reference for `ticks_each` ticks. Returns the angles after every tick."""
        plant, controller = self.plant, self.controller
        joints = len(plant.home_rad)
        angles_rad = np.empty((len(references_rad) * ticks_each, joints))
        if type(plant) is TwoLinkArm and type(controller) is PDController:
            gains = (controller.stiffness, controller.damping)
            body = (plant.torque_limit_nm, plant.friction_nms)
            _follow_with_pd(plant.state, references_rad, *gains, *body, self.tick_s, angles_rad)
            return angles_rad
        for row in range(len(angles_rad)):
            self.tick(references_rad[row // ticks_each])
            angles_rad[row] = plant.state[:joints]
        return angles_rad


@compiled
def _follow_with_pd(
    state: Floats,
    references: Floats,
    stiffness: Floats,
    damping: Floats,
    limit: Floats,
    friction: Floats,
    tick_s: float,
    angles: Floats,
) -> None:
    """`Servo.tick` in a compiled loop, for the pair that long recordings are run through."""
    torque = np.empty(2)
    for row in range(len(angles)):
        held = row * len(references) // len(angles)
        for joint in range(2):
            torque[joint] = 0.0
            for other in range(2):
                torque[joint] += stiffness[joint, other] * (references[held, other] - state[other])
                torque[joint] -= damping[joint, other] * state[2 + other]
        advance(state, torque, limit, friction, tick_s)
        angles[row, 0], angles[row, 1] = state[0], state[1]

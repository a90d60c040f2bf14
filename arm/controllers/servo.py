"""A controller and a plant, ticking together over a link."""

import numpy as np

from arm.checks import Floats
from arm.compiled import compiled
from arm.controllers.interface import Buffered, Controller, LinkEnd, Setup
from arm.controllers.model_based import ModelBased
from arm.controllers.pd import PDController
from arm.delays.link import Newest
from arm.plants.interface import Plant
from arm.plants.robot import RobotArm
from arm.plants.two_link import TwoLinkArm, advance, inverse_dynamics

_STRAIN_MEMORY_S = 1.0
_MOST_STRAIN = 0.5
_FASTEST_RAD_PER_S = 100.0


class Servo:
    """Torque limits keep an unstable loop finite, so it counts as `diverged` once it has been at
    a limit for most of the last second, or spins. The plant then stands still until a reset.
    """

    def __init__(self, plant: Plant, controller: Controller, setup: Setup) -> None:
        self.plant, self.controller, self._setup = plant, controller, setup
        # The settings of `follow_directly`, where that can stand in for ticking.
        self.direct_law: tuple[Floats, bool, Floats, Floats, float] | None = None
        plain = setup.link.is_ideal and type(plant) is TwoLinkArm
        if plain and isinstance(controller, PDController | ModelBased):
            law = (controller.gains, isinstance(controller, ModelBased))
            self.direct_law = (*law, plant.torque_limit_nm, plant.friction_nms, setup.tick_s)
        self.reset(plant.home_rad)

    def reset(self, angles_rad: Floats) -> None:
        self.plant.reset(angles_rad)
        self.controller.reset(self.plant.state)
        self.torque_nm = np.zeros(len(angles_rad))
        self.diverged, self._strain = False, 0.0
        sensor, motor = self._setup.link.channels(self._setup.tick_s, self._setup.seed)
        self._sensor: LinkEnd = Newest(sensor, self.plant.state.copy())
        self._motor: LinkEnd = Newest(motor, self.torque_nm)
        if isinstance(self.controller, Buffered):
            self._sensor, self._motor = self.controller.connect(
                sensor, motor, self.plant.state.copy()
            )

    def tick(self, reference: Floats) -> None:
        """`reference` is joint angles followed by velocities."""
        if self.diverged:
            return
        plant, tick_s, before = self.plant, self._setup.tick_s, self.plant.state.copy()
        self.torque_nm = self._motor.pass_on(
            self.controller.step(self._sensor.pass_on(before), reference)
        )
        plant.step(self.torque_nm, tick_s)
        self._strain = _strain(
            self._strain, self.torque_nm, plant.torque_limit_nm, plant.state, tick_s
        )
        if self._strain > _MOST_STRAIN:
            self.diverged = True
            plant.reset(before[: len(self.torque_nm)])

    def apply(self, torques_nm: Floats) -> Floats:
        """The state after each tick of these torques, which stand in for the controller's."""
        plant, tick_s = self.plant, self._setup.tick_s
        if self.diverged:
            return np.tile(plant.state, (len(torques_nm), 1))
        before = plant.state.copy()
        if isinstance(plant, RobotArm):
            states = plant.step_through(torques_nm, tick_s)
        else:
            states = np.empty((len(torques_nm), len(before)))
            for row, torque_nm in enumerate(torques_nm):
                plant.step(torque_nm, tick_s)
                states[row] = plant.state
        self._strain, sound = _strains(
            self._strain, torques_nm, plant.torque_limit_nm, states, tick_s
        )
        if sound < len(states):
            self.diverged = True
            plant.reset((states[sound - 1] if sound else before)[: torques_nm.shape[1]])
            states[sound:] = plant.state
        return states

    def follow(self, references_rad: Floats, ticks_each: int) -> Floats:
        """Hold each reference for `ticks_each` ticks. Returns the angles after every tick."""
        plant, joints = self.plant, len(self.plant.home_rad)
        angles_rad = np.empty((len(references_rad) * ticks_each, joints))
        if self.direct_law:
            follow_directly(plant.state, references_rad, *self.direct_law, angles_rad)
            return angles_rad
        references = np.hstack([references_rad, np.zeros_like(references_rad)])
        for row in range(len(angles_rad)):
            self.tick(references[row // ticks_each])
            angles_rad[row] = plant.state[:joints]
        return angles_rad


@compiled
def _strain(strain: float, torque: Floats, limit: Floats, state: Floats, tick_s: float) -> float:
    """The recent share of ticks at a torque limit, or 1 if a joint spins or is not a number."""
    at_limit = 0.0
    for joint in range(len(torque)):
        if not abs(state[len(torque) + joint]) < _FASTEST_RAD_PER_S:
            return 1.0
        if abs(torque[joint]) >= limit[joint]:
            at_limit = 1.0
    return strain + (at_limit - strain) * tick_s / _STRAIN_MEMORY_S


@compiled
def _strains(
    strain: float, torques: Floats, limit: Floats, states: Floats, tick_s: float
) -> tuple[float, int]:
    """The strain after these ticks, and how many of them came before any divergence."""
    for row in range(len(states)):
        strain = _strain(strain, torques[row], limit, states[row], tick_s)
        if strain > _MOST_STRAIN:
            return strain, row
    return strain, len(states)


@compiled
def follow_directly(
    state: Floats,
    references: Floats,
    gains: Floats,
    gains_give_acceleration: bool,
    limit: Floats,
    friction: Floats,
    tick_s: float,
    angles: Floats,
) -> None:
    """`Servo.tick` in a compiled loop, for long recordings. With no link, it cannot diverge."""
    command = np.empty(2)
    for row in range(len(angles)):
        held = row * len(references) // len(angles)
        for joint in range(2):
            command[joint] = 0.0
            for other in range(2):
                command[joint] += gains[joint, other] * (references[held, other] - state[other])
                command[joint] -= gains[joint, 2 + other] * state[2 + other]
        if gains_give_acceleration:
            command[0], command[1] = inverse_dynamics(state, command, friction)
        advance(state, command, limit, friction, tick_s)
        angles[row, 0], angles[row, 1] = state[0], state[1]

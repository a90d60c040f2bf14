"""A controller and a plant, ticking together over a link."""

from typing import NamedTuple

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

# Saturation is the share of recent ticks at a torque limit, averaged with this time constant.
# A shorter one would notice divergence sooner, and might mistake a hard reach for it.
_SATURATION_MEMORY_S = 1.0
# A loop has diverged once it spends more of its time at a limit than within the limits.
_MOST_SATURATION = 0.5
# It has also diverged if a joint turns at about 16 revolutions a second, as no reach does.
_FASTEST_RAD_PER_S = 100.0


class DirectLaw(NamedTuple):
    """Linear state feedback on the two-link arm with no link, as `follow_directly` runs it."""

    # (2, 4): the gains on the errors of both angles, then on those of both velocities.
    gains: Floats
    # If so, inverse dynamics turns the feedback into a torque. If not, it is one already.
    gains_give_acceleration: bool
    torque_limit_nm: Floats
    friction_nms: Floats
    tick_s: float


class Servo:
    """Closes the loop between a controller and a plant, and watches it for instability.

    Torque limits keep an unstable loop finite. So it counts as `diverged` once it has been at a
    limit for most of the last second, or a joint spins. The plant then stands still until a reset.
    """

    def __init__(self, plant: Plant, controller: Controller, setup: Setup) -> None:
        self.plant = plant
        self.controller = controller
        self._setup = setup
        self.direct_law = _direct_law(plant, controller, setup)
        self.reset(plant.home_rad)

    def reset(self, angles_rad: Floats) -> None:
        """Start again at rest at these angles, with nothing under way on the link."""
        self.plant.reset(angles_rad)
        self.controller.reset(self.plant.state)
        self.torque_nm = np.zeros(len(angles_rad))
        self.diverged = False
        self._saturation = 0.0

        sensor, motor = self._setup.link.channels(self._setup.tick_s, self._setup.seed)
        self._sensor: LinkEnd = Newest(sensor, self.plant.state.copy())
        self._motor: LinkEnd = Newest(motor, self.torque_nm)
        if isinstance(self.controller, Buffered):
            own_ends = self.controller.connect(sensor, motor, self.plant.state.copy())
            self._sensor, self._motor = own_ends

    def tick(self, reference: Floats) -> None:
        """Run one tick towards `reference`, which is joint angles followed by velocities."""
        if self.diverged:
            return
        plant = self.plant
        tick_s = self._setup.tick_s
        state_before = plant.state.copy()

        measured = self._sensor.pass_on(state_before)
        command = self.controller.step(measured, reference)
        self.torque_nm = self._motor.pass_on(command)
        plant.step(self.torque_nm, tick_s)

        self._saturation = _next_saturation(
            self._saturation, self.torque_nm, plant.torque_limit_nm, plant.state, tick_s
        )
        if self._saturation > _MOST_SATURATION:
            self._halt_at(state_before[: len(self.torque_nm)])

    def apply(self, torques_nm: Floats) -> Floats:
        """Run a tick for each row of torques in the controller's place, and return the states."""
        plant = self.plant
        if self.diverged:
            return np.tile(plant.state, (len(torques_nm), 1))
        state_before = plant.state.copy()
        states = self._step_plant_through(torques_nm)

        self._saturation, stable_ticks = _saturation_after(
            self._saturation, torques_nm, plant.torque_limit_nm, states, self._setup.tick_s
        )
        if stable_ticks < len(states):
            last_stable = states[stable_ticks - 1] if stable_ticks else state_before
            joints = torques_nm.shape[1]
            self._halt_at(last_stable[:joints])
            states[stable_ticks:] = plant.state
        return states

    def follow(self, references_rad: Floats, ticks_each: int) -> Floats:
        """Hold each row of angles for `ticks_each` ticks, and return the angles after each tick."""
        joints = len(self.plant.home_rad)
        angles_rad = np.empty((len(references_rad) * ticks_each, joints))
        if self.direct_law is not None:
            follow_directly(self.direct_law, self.plant.state, references_rad, angles_rad)
            return angles_rad

        no_velocity = np.zeros_like(references_rad)
        references = np.hstack([references_rad, no_velocity])
        for tick in range(len(angles_rad)):
            self.tick(references[tick // ticks_each])
            angles_rad[tick] = self.plant.state[:joints]
        return angles_rad

    def _step_plant_through(self, torques_nm: Floats) -> Floats:
        plant = self.plant
        tick_s = self._setup.tick_s
        if isinstance(plant, RobotArm):
            return plant.step_through(torques_nm, tick_s)
        states = np.empty((len(torques_nm), len(plant.state)))
        for tick, torque_nm in enumerate(torques_nm):
            plant.step(torque_nm, tick_s)
            states[tick] = plant.state
        return states

    def _halt_at(self, angles_rad: Floats) -> None:
        self.diverged = True
        self.plant.reset(angles_rad)


def _direct_law(plant: Plant, controller: Controller, setup: Setup) -> DirectLaw | None:
    """Describe the loop for `follow_directly`, or return None if it must be ticked in Python."""
    # A subclass of the arm may have dynamics of its own, which the kernel would ignore.
    if type(plant) is not TwoLinkArm or not setup.link.is_ideal:
        return None
    if not isinstance(controller, PDController | ModelBased):
        return None
    return DirectLaw(
        gains=controller.gains,
        gains_give_acceleration=isinstance(controller, ModelBased),
        torque_limit_nm=plant.torque_limit_nm,
        friction_nms=plant.friction_nms,
        tick_s=setup.tick_s,
    )


@compiled
def _next_saturation(
    saturation: float, torque_nm: Floats, limit_nm: Floats, state: Floats, tick_s: float
) -> float:
    """Update the saturation by one tick. It jumps to 1 if a joint spins or is not a number."""
    joints = len(torque_nm)
    at_limit = 0.0
    for joint in range(joints):
        speed_rad_per_s = abs(state[joints + joint])
        if not speed_rad_per_s < _FASTEST_RAD_PER_S:  # Written so that NaN counts as too fast.
            return 1.0
        if abs(torque_nm[joint]) >= limit_nm[joint]:
            at_limit = 1.0
    return saturation + (at_limit - saturation) * tick_s / _SATURATION_MEMORY_S


@compiled
def _saturation_after(
    saturation: float, torques_nm: Floats, limit_nm: Floats, states: Floats, tick_s: float
) -> tuple[float, int]:
    """Return the saturation after these ticks, and how many came before any divergence."""
    for tick in range(len(states)):
        saturation = _next_saturation(saturation, torques_nm[tick], limit_nm, states[tick], tick_s)
        if saturation > _MOST_SATURATION:
            return saturation, tick
    return saturation, len(states)


@compiled
def follow_directly(
    law: DirectLaw, state: Floats, references_rad: Floats, angles_rad: Floats
) -> None:
    """Do what `Servo.tick` does, for each row of `angles_rad`, and write the angles there.

    The references share those ticks equally, and `state` is moved on in place. With no link the
    loop is stable, so nothing watches for divergence.
    """
    ticks = len(angles_rad)
    command = np.empty(2)
    for tick in range(ticks):
        held = tick * len(references_rad) // ticks
        for joint in range(2):
            feedback = 0.0
            for other in range(2):
                feedback += law.gains[joint, other] * (references_rad[held, other] - state[other])
                feedback -= law.gains[joint, 2 + other] * state[2 + other]
            command[joint] = feedback
        if law.gains_give_acceleration:
            command[0], command[1] = inverse_dynamics(state, command, law.friction_nms)
        advance(state, command, law.torque_limit_nm, law.friction_nms, law.tick_s)
        angles_rad[tick, 0] = state[0]
        angles_rad[tick, 1] = state[1]

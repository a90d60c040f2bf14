"""The state predictor, delayed LQR and fusion control, as controllers of a jointed plant.

All three use computed torque. They ask for joint accelerations, and the plant's inverse dynamics
at the predicted state turn those into torques. To the control law, each joint is then a double
integrator, to which the linear theory of the papers applies.
"""

import math

import numpy as np

from arm.checks import Floats, SettingError
from arm.controllers.delayed_lqr import CommandQueue, lqr_gain
from arm.controllers.fusion import FusionController
from arm.controllers.interface import Setup
from arm.controllers.pd import paper_frequency_rad_per_s
from arm.delays.compensator import DelayCompensator
from arm.plants.interface import Plant
from arm.plants.linear import double_integrator

# Fusion weights are in s⁴, and give a bandwidth of weight^(−1/4): 10 rad/s by default, and from
# 100 down to 1 rad/s at the bounds.
DEFAULT_FUSION_WEIGHT = 1e-4
_LOWEST_FUSION_WEIGHT = 1e-8
_HIGHEST_FUSION_WEIGHT = 1.0
# The horizon in units of 1 / bandwidth. The preview gains have decayed to a few thousandths there.
_HORIZON_TIME_CONSTANTS = 8

# Faster than this, the estimate chases jitter, and the loop goes unstable.
_ESTIMATOR_RATE_PER_S = 2.0
# The estimate may reach twice the stated delay, which covers any swing, and this much more.
_ESTIMATOR_HEADROOM_S = 0.05


class ModelBased:
    """Feedback on the state that the plant will be in when this tick's torque reaches it.

    `stiffness`, in 1/s², and `damping`, in 1/s, turn each joint's errors of angle and of velocity
    into its acceleration.
    """

    preview: Floats | None = None

    def __init__(self, plant: Plant, setup: Setup, stiffness: float, damping: float) -> None:
        joints = len(plant.home_rad)
        self._plant = plant
        self._setup = setup
        self._system = double_integrator(joints, setup.tick_s)
        self._round_trip_ticks = sum(setup.link.ticks(setup.tick_s))
        self.gains: Floats = np.hstack([stiffness * np.eye(joints), damping * np.eye(joints)])
        self.ahead_s = setup.motor_delay_s
        # Prediction cancels the sensor delay, but a torque still has to travel. The half tick is
        # explained in `paper_frequency_rad_per_s`.
        self.lag_s = damping / stiffness - setup.tick_s / 2 + self.ahead_s
        self.reset(plant.state)

    def _new_predictor(self) -> CommandQueue | DelayCompensator:
        """Make a predictor that trusts the link's stated delay."""
        a, b = self._system.at(0)
        return CommandQueue(a, b, self._round_trip_ticks)

    def reset(self, state: Floats) -> None:
        """Forget the commands that are on their way."""
        self._predictor = self._new_predictor()

    def step(self, measured: Floats, reference: Floats) -> Floats:
        """Return the torque for this tick. The plant will clip it to its limits."""
        predicted = self._predictor.estimate(measured)
        acceleration = self.gains @ (reference - predicted)
        torque_nm = self._plant.torque_for(predicted, acceleration)

        limit_nm = self._plant.torque_limit_nm
        if (np.abs(torque_nm) > limit_nm).any():
            # Later predictions must use the acceleration that the clipped torque really gives.
            clipping_nm = np.clip(torque_nm, -limit_nm, limit_nm) - torque_nm
            inertia = self._plant.inertia(predicted[: len(limit_nm)])
            acceleration += np.linalg.solve(inertia, clipping_nm)
        self._predictor.record(acceleration)
        return torque_nm


class PredictorControl(ModelBased):
    """Critically damped feedback behind the delay compensator of Sargolzaei et al. 2016.

    It starts from the link's stated delay, and keeps estimating the real one.
    """

    def __init__(self, plant: Plant, setup: Setup) -> None:
        frequency = paper_frequency_rad_per_s(setup.tick_s)
        super().__init__(plant, setup, stiffness=frequency**2, damping=2 * frequency)

    def _new_predictor(self) -> CommandQueue | DelayCompensator:
        if self._setup.link.is_ideal:
            return super()._new_predictor()
        stated_delay_s = self._round_trip_ticks * self._setup.tick_s
        return DelayCompensator(
            self._system,
            longest_s=2 * stated_delay_s + _ESTIMATOR_HEADROOM_S,
            rate=_ESTIMATOR_RATE_PER_S,
            initial_s=stated_delay_s,
        )


class LQRControl(ModelBased):
    """Li's delayed LQR for the link's stated delay, weighted to have about the lag of PD."""

    def __init__(self, plant: Plant, setup: Setup) -> None:
        frequency = paper_frequency_rad_per_s(setup.tick_s)
        a, b = double_integrator(1, setup.tick_s).at(0)
        # In continuous time, Q = diag(ω⁴, 2ω²) and R = 1 give critical damping at ω.
        state_weight = np.diag([frequency**4, 2 * frequency**2])
        stiffness, damping = lqr_gain(a, b, state_weight, control_weight=1.0).ravel()
        super().__init__(plant, setup, stiffness=stiffness, damping=damping)


class FusionControl(ModelBased):
    """The fusion control of Zhang et al. 2016, minimising Σ error² + weight · acceleration².

    The weight is in s⁴, and a larger one gives a smoother movement.
    """

    def __init__(self, plant: Plant, setup: Setup) -> None:
        weight = DEFAULT_FUSION_WEIGHT if setup.fusion_weight is None else setup.fusion_weight
        if not _LOWEST_FUSION_WEIGHT <= weight <= _HIGHEST_FUSION_WEIGHT:
            raise SettingError(f"The fusion weight must be from 1e-8 to 1; got {weight:g}.")
        time_constant_s = weight**0.25
        horizon_ticks = math.ceil(_HORIZON_TIME_CONSTANTS * time_constant_s / setup.tick_s)
        one_joint = double_integrator(1, setup.tick_s)
        law = FusionController(one_joint, horizon_ticks, control_weight=weight)
        stiffness, damping = law.feedback.ravel()
        super().__init__(plant, setup, stiffness=stiffness, damping=damping)
        # `step` multiplies the blended reference by the stiffness, which restores these gains.
        # They start one tick ahead, so the present has no weight.
        self.preview = np.append(0.0, law.preview_gains.ravel() / stiffness)

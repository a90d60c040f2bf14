"""The predictor, delayed LQR and fusion control on a jointed plant.

Each asks for joint accelerations, and the plant's inverse dynamics at the predicted state turn
those into torques. To the controller, every joint is then a double integrator.
"""

import math

import numpy as np

from arm.checks import Floats, SettingError
from arm.controllers.delayed_lqr import CommandQueue, lqr_gain
from arm.controllers.fusion import FusionController
from arm.controllers.interface import Setup
from arm.controllers.pd import paper_rate_per_s
from arm.delays.compensator import DelayCompensator
from arm.plants.interface import Plant
from arm.plants.linear import double_integrator

DEFAULT_FUSION_WEIGHT = 1e-4
# Faster than this, the estimate chases jitter, and the loop goes unstable.
_ESTIMATOR_RATE_PER_S = 2.0
_FUSION_WEIGHTS = (1e-8, 1.0)


class ModelBased:
    """Feedback on the state that the commands on their way will lead to."""

    preview: Floats | None = None

    def __init__(self, plant: Plant, setup: Setup, stiffness: float, damping: float) -> None:
        self._plant, self._setup = plant, setup
        self._system = double_integrator(len(plant.home_rad), setup.tick_s)
        each = np.eye(len(plant.home_rad))
        self.gains: Floats = np.hstack([stiffness * each, damping * each])
        self.ahead_s = setup.motor_delay_s
        self.lag_s = damping / stiffness - setup.tick_s / 2 + self.ahead_s
        self.reset(plant.state)

    def reset(self, state: Floats) -> None:
        queue = CommandQueue(*self._system.at(0), sum(self._setup.link.ticks(self._setup.tick_s)))
        self._predict, self._record = queue.predict, queue.record

    def step(self, measured: Floats, reference: Floats) -> Floats:
        predicted, limit_nm = self._predict(measured), self._plant.torque_limit_nm
        acceleration = self.gains @ (reference - predicted)
        wanted_nm = self._plant.torque_for(predicted, acceleration)
        if (np.abs(wanted_nm) > limit_nm).any():
            # The prediction must follow what the plant will really get.
            cut_nm = np.clip(wanted_nm, -limit_nm, limit_nm) - wanted_nm
            acceleration += np.linalg.solve(self._plant.inertia(predicted[: len(limit_nm)]), cut_nm)
        self._record(acceleration)
        return wanted_nm


class PredictorControl(ModelBased):
    """Starts from the link's stated delay, and keeps estimating the real one."""

    def __init__(self, plant: Plant, setup: Setup) -> None:
        rate_per_s = paper_rate_per_s(setup.tick_s)
        super().__init__(plant, setup, rate_per_s**2, 2 * rate_per_s)

    def reset(self, state: Floats) -> None:
        link, tick_s = self._setup.link, self._setup.tick_s
        if link.is_ideal:
            super().reset(state)
            return
        stated_s = sum(link.ticks(tick_s)) * tick_s
        self.compensator = DelayCompensator(
            self._system, 2 * stated_s + 0.05, rate=_ESTIMATOR_RATE_PER_S, initial_s=stated_s
        )
        self._predict, self._record = self.compensator.estimate, self.compensator.record  # type: ignore[assignment]


class LQRControl(ModelBased):
    """For the link's stated delay, with weights that give critical damping and about PD's lag."""

    def __init__(self, plant: Plant, setup: Setup) -> None:
        rate_per_s, (a, b) = (
            paper_rate_per_s(setup.tick_s),
            double_integrator(1, setup.tick_s).at(0),
        )
        ((stiffness, damping),) = lqr_gain(a, b, np.diag([rate_per_s**4, 2 * rate_per_s**2]), 1.0)
        super().__init__(plant, setup, stiffness, damping)


class FusionControl(ModelBased):
    """Minimises Σ error² + weight · acceleration². The weight is in s⁴, and larger is smoother."""

    def __init__(self, plant: Plant, setup: Setup) -> None:
        weight = DEFAULT_FUSION_WEIGHT if setup.fusion_weight is None else setup.fusion_weight
        if not _FUSION_WEIGHTS[0] <= weight <= _FUSION_WEIGHTS[1]:
            raise SettingError(f"The fusion weight must be from 1e-8 to 1; got {weight:g}.")
        # By then the reference's pull has decayed to a few thousandths.
        horizon = math.ceil(8 * weight**0.25 / setup.tick_s)
        law = FusionController(double_integrator(1, setup.tick_s), horizon, control_weight=weight)
        ((stiffness, damping),) = law.feedback
        super().__init__(plant, setup, stiffness, damping)
        self.preview = np.append(0.0, law.preview_gains.ravel() / stiffness)

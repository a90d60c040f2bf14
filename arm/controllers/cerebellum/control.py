"""The network as the controller of a plant, on a repeated path or on free reaches."""

import math
from collections import deque
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate

import numpy as np

from arm.checks import Floats, SettingError
from arm.controllers.cerebellum.fitting import coding_ranges, error_gains, peak_torques_nm
from arm.controllers.cerebellum.network import STEP_S, Cerebellum
from arm.controllers.interface import PAPER_LAG_S, Controller, Setup
from arm.controllers.pd import RetunedPD
from arm.delays.link import Channel
from arm.delays.playout import StatePlayout, TorquePlayout
from arm.plants.interface import Plant
from arm.servo import Servo

# From a torque being applied until its error is at its clearest.
RESPONSE_S = 0.05
_DESIRED_MEMORY_TICKS = 3000
_PRACTICE_LAP_S = 30.0
# On free reaches the network only trims what feedback does.
_REACHING_SHARE = 0.5


def network_for(plant: Plant, movement: Floats, setup: Setup, share: float = 1.0) -> Cerebellum:
    """The network in `setup`, or else a new one that suits this movement."""
    if setup.network is not None:
        if setup.network.joints != len(plant.home_rad):
            raise SettingError(
                f"The weights are for {setup.network.joints} joints, and the plant has "
                f"{len(plant.home_rad)}. Use another file."
            )
        return setup.network
    (gains,) = plant.published.get(
        "cerebellum_torque", [2 * peak_torques_nm(plant, movement, STEP_S) / 25]
    )
    peak_s = 2 * setup.playout_s + RESPONSE_S
    return Cerebellum(coding_ranges(movement), share * gains, kernel_peak_s=peak_s, seed=setup.seed)


class PathCerebellum:
    """The paper's controller: the network alone, with play-out buffers at both ends of the link."""

    lag_s = ahead_s = 0.0
    preview: Floats | None = None

    def __init__(self, plant: Plant, setup: Setup, network: Cerebellum) -> None:
        if abs(setup.tick_s / STEP_S - 1) > 1e-6:
            raise SettingError(
                "The cerebellum steps every 2 ms. Use a bin width that is a multiple of that."
            )
        self.network, self._allowance = network, round(setup.playout_s / STEP_S)
        self._error_gains, self._none = error_gains(plant, "cerebellum_error"), 0 * plant.home_rad

    def reset(self, state: Floats) -> None:
        self.network.reset()
        self._desired: deque[Floats] = deque(maxlen=_DESIRED_MEMORY_TICKS)

    def connect(
        self, sensor: Channel, motor: Channel, state: Floats
    ) -> tuple[StatePlayout, TorquePlayout]:
        self._sensor = StatePlayout(sensor, state, self._allowance)
        return self._sensor, TorquePlayout(motor, len(self._none), self._allowance)

    def step(self, measured: Floats, reference: Floats) -> Floats:
        self._desired.append(reference)
        # The error compares the measurement with what was wanted when it was taken.
        wanted = self._desired[-min(self._sensor.age + 1, len(self._desired))]
        torque_nm = self.network.step(measured, reference, self._error_gains @ (wanted - measured))
        return np.concatenate([torque_nm, self._none])


class ReachingCerebellum(PathCerebellum):
    """For references that are noisy steps and never repeat.

    They are smoothed into a desired movement, and a PD that is slow enough for the link follows
    it. The network adds its torque to that.
    """

    def __init__(self, plant: Plant, setup: Setup, network: Cerebellum) -> None:
        super().__init__(plant, setup, network)
        self._feedback = RetunedPD(plant, setup)
        self.lag_s = PAPER_LAG_S - setup.link.ticks(STEP_S)[0] * STEP_S

    def reset(self, state: Floats) -> None:
        super().reset(state)
        self._smooth = state.copy()

    def step(self, measured: Floats, reference: Floats) -> Floats:
        self._smooth = _smoothed(self._smooth, reference)
        torques_nm = super().step(measured, self._smooth)
        torques_nm[len(self._none) :] = self._feedback.step(self._sensor.newest, self._smooth)
        return torques_nm


def _smoothed(state: Floats, reference: Floats) -> Floats:
    """One step of a critically damped filter with PD's lag."""
    joints, rate_per_s = len(state) // 2, 2 / PAPER_LAG_S
    pull = rate_per_s * (reference[:joints] - state[:joints]) - 2 * state[joints:]
    velocity = state[joints:] + STEP_S * rate_per_s * pull
    return np.concatenate([state[:joints] + STEP_S * velocity, velocity])


def practice_reaches(plant: Plant, seconds: float, rng: np.random.Generator) -> Floats:
    """A reference for each tick: reaches to random places, with a decoder's jitter on top."""
    bins = math.ceil(seconds / 0.05)
    places = rng.uniform(-1, 1, (bins // 20 + 2, 3))
    phase = np.clip(np.arange(bins) % 20 / 10, 0, 1)[:, None]
    before, after = places[np.arange(bins) // 20], places[np.arange(bins) // 20 + 1]
    offsets = (
        before + (after - before) * phase**2 * (3 - 2 * phase) + rng.normal(0, 0.05, (bins, 3))
    )
    angles_rad = np.repeat(plant.angles_along(offsets), round(0.05 / STEP_S), axis=0)
    return np.hstack([angles_rad, 0 * angles_rad])


@lru_cache(maxsize=4)
def _practised(setup: Setup) -> dict[type, Cerebellum]:
    """Practice takes seconds, and an experiment builds the same rig many times."""
    return {}


def practise(plant: Plant, setup: Setup) -> Cerebellum:
    """A new network, after `setup.practice_s` of reaches over this link."""
    rng = np.random.default_rng([setup.seed, 4])
    lap = practice_reaches(plant, _PRACTICE_LAP_S, rng)
    movement = np.array(list(accumulate(lap, _smoothed)))
    network = network_for(plant, movement, setup, _REACHING_SHARE)
    servo = Servo(plant, ReachingCerebellum(plant, setup, network), setup)
    if setup.practice_s:
        for reference in practice_reaches(plant, setup.practice_s, rng):
            servo.tick(reference)
    return network


def cerebellar_control(plant: Plant, setup: Setup) -> Controller:
    """It learns as it follows a known path. On free reaches it keeps what practice taught it."""
    if setup.path is not None:
        return PathCerebellum(plant, setup, network_for(plant, setup.path, setup))
    if setup.network is None:
        kept = _practised(replace(setup, seed=0))
        if type(plant) not in kept:
            kept[type(plant)] = practise(plant, replace(setup, seed=0))
        setup = replace(setup, network=kept[type(plant)])
    return ReachingCerebellum(plant, setup, network_for(plant, np.empty(0), setup).frozen())

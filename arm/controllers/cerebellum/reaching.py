"""The network on free reaches, whose reference is a decoder's noisy steps and never repeats.

The reference is smoothed into a desired movement. The network turns that movement's acceleration
into torque, and a PD that is slow enough for the link corrects what is left.
"""

import math
from collections import deque
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from arm.checks import Floats, SettingError
from arm.controllers.cerebellum.control import PathCerebellum, given_network, kernel_peak_s
from arm.controllers.cerebellum.network import FIBRES, STEP_S, Cerebellum
from arm.controllers.interface import Controller, Setup
from arm.controllers.servo import Servo
from arm.plants.interface import Plant

# With less, the arm follows the noise of a long lead, and fails to hold a target.
_SMOOTHING_S = 0.25
# Well damped for a mass whose feedback is delayed.
_STIFFNESS_TIMES_DELAY_SQUARED, _DAMPING_TIMES_DELAY = 0.1, 0.7
_SHORTEST_DELAY_S = 0.03
_BIN_S, _REACH_BINS = 0.05, 20
_SAMPLE_S = 30.0


class DesiredMovement:
    """Three equal first-order lags in a row, so that even the acceleration is continuous."""

    def __init__(self, angles_rad: Floats) -> None:
        rate = 3 / _SMOOTHING_S
        self._stages = np.tile(angles_rad, (4, 1))
        self._advance = np.linalg.inv(
            np.eye(4) + np.diag([0, 1, 1, 1]) * STEP_S * rate - np.eye(4, k=-1) * STEP_S * rate
        )
        self._derivatives = np.array([[0, 0, 0, 1], [0, 0, 1, -1], [0, 1, -2, 1]]) * np.array(
            [[1], [rate], [rate**2]]
        )

    def step(self, angles_rad: Floats) -> Floats:
        """Rows of angle, velocity and acceleration."""
        self._stages[0] = angles_rad
        self._stages = self._advance @ self._stages
        return np.asarray(self._derivatives @ self._stages)


class ReachingCerebellum(PathCerebellum):
    """The arm is meant to trail the desired movement by one allowance, as the torque does.

    Only the acceleration is coded. Granule cells do not generalise, and reaches seldom revisit a
    combination of four inputs, so coding angle and velocity too makes the cursor less steady.
    """

    def __init__(self, plant: Plant, setup: Setup, network: Cerebellum) -> None:
        super().__init__(plant, setup, network)
        link, inertia = setup.link, plant.inertia(plant.home_rad)
        delay_s = max(link.delay_s + link.swing_s + link.jitter_s + 2 * STEP_S, _SHORTEST_DELAY_S)
        gains = (_STIFFNESS_TIMES_DELAY_SQUARED / delay_s**2, _DAMPING_TIMES_DELAY / delay_s)
        self._feedback = np.hstack([gain * inertia for gain in gains])
        self._sensor_ticks = link.ticks(STEP_S)[0]
        self._uncoded = np.zeros(2 * len(self._none))
        self.lag_s = _SMOOTHING_S + self.allowance * STEP_S

    def reset(self, state: Floats) -> None:
        super().reset(state)
        self._movement = DesiredMovement(state[: len(self._none)])
        self._desired = deque([state.copy()], self._desired.maxlen)

    def step(self, measured: Floats, reference: Floats) -> Floats:
        desired = self._movement.step(reference[: len(self._none)])
        self._desired.append(desired[:2].ravel())
        error = self.error_gains @ (self._wanted(self._sensor.age + self.allowance) - measured)
        learnt_nm = self.network.step(self._uncoded, np.append(self._none, desired[2]), error)
        missed = self._wanted(self._sensor_ticks + self.allowance) - self._sensor.newest
        return np.concatenate([learnt_nm, self._feedback @ missed])


def practice_reaches(plant: Plant, seconds: float, rng: np.random.Generator) -> Floats:
    """Angles for each tick: reaches to random places, with a decoder's jitter on top."""
    bins = math.ceil(seconds / _BIN_S)
    reach, within = np.divmod(np.arange(bins), _REACH_BINS)
    places = rng.uniform(-1, 1, (bins // _REACH_BINS + 2, 3))
    phase = np.minimum(2 * within / _REACH_BINS, 1)[:, None]
    offsets = places[reach] + (places[reach + 1] - places[reach]) * phase**2 * (3 - 2 * phase)
    offsets += rng.normal(0, 0.05, (bins, 3))
    return np.repeat(_within_reach(plant, offsets), round(_BIN_S / STEP_S), axis=0)


def _within_reach(plant: Plant, offsets: Floats) -> Floats:
    """The corners of a cube lie further out than any path, so it may have to shrink."""
    for share in (1.0, 0.75):
        with suppress(SettingError):
            return plant.angles_along(share * offsets)
    return plant.angles_along(0.5 * offsets)


def practise(plant: Plant, setup: Setup) -> Cerebellum:
    """A new network, after `setup.practice_s` of reaches over this link."""
    rng = np.random.default_rng([setup.seed, 4])
    sample = practice_reaches(plant, _SAMPLE_S, rng)
    movement = DesiredMovement(sample[0])
    peak = np.percentile(np.abs([movement.step(angles)[2] for angles in sample]), 99.5, axis=0)
    half = np.vstack([np.ones((3, len(peak))), peak])
    # Shifted by half a fibre, so that one fibre is centred on zero.
    ranges = np.array([-half, half]) + half / (FIBRES - 1)
    gains = 2 * plant.inertia(plant.home_rad).diagonal() * peak / 25
    network = Cerebellum(ranges, gains, kernel_peak_s=kernel_peak_s(setup), seed=setup.seed)
    network.purpose = "reaches"
    if setup.practice_s:
        servo = Servo(plant, ReachingCerebellum(plant, setup, network), setup)
        servo.follow(practice_reaches(plant, setup.practice_s, rng), 1)
    return network


@lru_cache(maxsize=4)
def _practised(setup: Setup) -> dict[bytes, Cerebellum]:
    """Practice takes seconds, and an experiment builds the same rig many times."""
    return {}


def cerebellar_control(plant: Plant, setup: Setup) -> Controller:
    """It learns as it follows a known path. On free reaches it keeps what practice taught it."""
    if setup.path is not None:
        return PathCerebellum.on_path(plant, setup, setup.path)
    network = given_network(plant, setup, "reaches")
    if network is None:
        shared = replace(setup, seed=0)
        body = np.append(plant.inertia(plant.home_rad), plant.friction_nms).tobytes()
        if body not in _practised(shared):
            _practised(shared)[body] = practise(plant, shared)
        network = _practised(shared)[body]
    return ReachingCerebellum(plant, setup, network.frozen())

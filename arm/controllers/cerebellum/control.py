"""The network as the controller of a plant on a repeated path."""

from collections import deque

import numpy as np

from arm.checks import Floats, SettingError
from arm.controllers.cerebellum.fitting import coding_ranges, error_gains, peak_torques_nm
from arm.controllers.cerebellum.network import STEP_S, Cerebellum
from arm.controllers.interface import Setup
from arm.delays.link import Channel
from arm.delays.playout import StatePlayout, TorquePlayout
from arm.plants.interface import Plant

# From a torque being applied until its error is at its clearest.
RESPONSE_S = 0.05
_DESIRED_MEMORY_TICKS = 3000


def kernel_peak_s(setup: Setup) -> float:
    return 2 * setup.playout_s + RESPONSE_S


def given_network(plant: Plant, setup: Setup, purpose: str) -> Cerebellum | None:
    network = setup.network
    assert network is None or isinstance(network, Cerebellum)
    if network and (network.joints, network.purpose) != (len(plant.home_rad), purpose):
        raise SettingError(
            f"The weights were learnt for {network.joints} joints on {network.purpose}, and are "
            f"needed for {len(plant.home_rad)} on {purpose}. Name another file with --weights."
        )
    return network


class PathCerebellum:
    """The paper's controller: the network alone, with play-out buffers at both ends of the link."""

    lag_s = ahead_s = 0.0
    preview: Floats | None = None

    def __init__(self, plant: Plant, setup: Setup, network: Cerebellum) -> None:
        if abs(setup.tick_s / STEP_S - 1) > 1e-6:
            raise SettingError(
                "The cerebellum steps every 2 ms. Use a bin width that is a multiple of that."
            )
        self.network, self.allowance = network, round(setup.playout_s / STEP_S)
        self.error_gains, self._none = error_gains(plant, "cerebellum_error"), 0 * plant.home_rad

    @classmethod
    def on_path(cls, plant: Plant, setup: Setup, path: Floats) -> "PathCerebellum":
        """With the network in `setup`, or else a new one that suits this path."""
        (gains,) = plant.published.get(
            "cerebellum_torque", [2 * peak_torques_nm(plant, path, STEP_S) / 25]
        )
        network = given_network(plant, setup, "a path") or Cerebellum(
            coding_ranges(path), gains, kernel_peak_s=kernel_peak_s(setup), seed=setup.seed
        )
        return cls(plant, setup, network)

    def _wanted(self, ticks_ago: int) -> Floats:
        return self._desired[-min(ticks_ago + 1, len(self._desired))]

    def reset(self, state: Floats) -> None:
        self.network.reset()
        self._desired: deque[Floats] = deque(maxlen=_DESIRED_MEMORY_TICKS)

    def connect(
        self, sensor: Channel, motor: Channel, state: Floats
    ) -> tuple[StatePlayout, TorquePlayout]:
        self._sensor = StatePlayout(sensor, state, self.allowance)
        return self._sensor, TorquePlayout(motor, len(self._none), self.allowance)

    def step(self, measured: Floats, reference: Floats) -> Floats:
        self._desired.append(reference)
        # The error compares the measurement with what was wanted when it was taken.
        wanted = self._wanted(self._sensor.age)
        torque_nm = self.network.step(measured, reference, self.error_gains @ (wanted - measured))
        return np.concatenate([torque_nm, self._none])

"""The cerebellar network as the controller of a plant on a repeated path."""

from collections import deque

import numpy as np

from arm.checks import WEIGHTS_OPTION, Floats, SettingError
from arm.controllers.cerebellum.fitting import (
    coding_ranges,
    error_gains,
    peak_torques_nm,
    torque_gains_for,
)
from arm.controllers.cerebellum.network import FOR_A_PATH, STEP_S, Cerebellum
from arm.controllers.interface import Setup
from arm.delays.link import Channel
from arm.delays.playout import StatePlayout, TorquePlayout
from arm.plants.interface import Plant

# The time from applying a torque until it shows most clearly in the error. With the default
# allowance of 50 ms each way, it puts the kernel's peak at the paper's 150 ms.
RESPONSE_S = 0.05
# 6 s of desired states, which is more than the longest delay of a link.
_DESIRED_HISTORY_TICKS = 3000
# A tick comes from dividing a bin, so it equals the network's step only up to rounding.
_TICK_TOLERANCE = 1e-6


def kernel_peak_s(setup: Setup) -> float:
    """Return the time from a granule spike until its effect comes back to the network as error."""
    return 2 * setup.playout_s + RESPONSE_S


def given_network(plant: Plant, setup: Setup, purpose: str) -> Cerebellum | None:
    """Return the network that `setup` brings, if any. It must suit the plant and the purpose."""
    network = setup.network
    if network is None:
        return None
    assert isinstance(network, Cerebellum)
    joints = len(plant.home_rad)
    if network.joints != joints or network.purpose != purpose:
        raise SettingError(
            f"The weights were learnt for {network.joints} joints on {network.purpose}, and are "
            f"needed for {joints} on {purpose}. Name another file with {WEIGHTS_OPTION}."
        )
    return network


class PathCerebellum:
    """The controller of Abadía et al. 2021: the network alone, between two play-out buffers.

    The buffers make the round trip twice the allowance, whatever the link does within it.
    """

    lag_s = 0.0
    ahead_s = 0.0
    preview: Floats | None = None

    def __init__(self, plant: Plant, setup: Setup, network: Cerebellum) -> None:
        if abs(setup.tick_s / STEP_S - 1) > _TICK_TOLERANCE:
            raise SettingError(
                "The cerebellum steps every 2 ms. Use a bin width that is a multiple of that."
            )
        self.network = network
        self.allowance_ticks = round(setup.playout_s / STEP_S)
        self.error_gains = error_gains(plant, "cerebellum_error")
        self._joints = len(plant.home_rad)
        self._zero_per_joint = 0 * plant.home_rad

    @classmethod
    def on_path(cls, plant: Plant, setup: Setup, path: Floats) -> "PathCerebellum":
        """Build the controller around the network in `setup`, or a new one that suits `path`."""
        derived_gains = torque_gains_for(peak_torques_nm(plant, path, STEP_S))
        (torque_gains,) = plant.published.get("cerebellum_torque", [derived_gains])
        network = given_network(plant, setup, FOR_A_PATH)
        if network is None:
            network = Cerebellum(
                coding_ranges(path),
                torque_gains,
                kernel_peak_s=kernel_peak_s(setup),
                seed=setup.seed,
            )
        return cls(plant, setup, network)

    def reset(self, state: Floats) -> None:
        """Bring the network to rest. What it has learnt stays."""
        self.network.reset()
        self._desired_history: deque[Floats] = deque(maxlen=_DESIRED_HISTORY_TICKS)

    def connect(
        self, sensor: Channel, motor: Channel, state: Floats
    ) -> tuple[StatePlayout, TorquePlayout]:
        """Put a play-out buffer at the receiving end of each channel."""
        self._state_buffer = StatePlayout(sensor, state, self.allowance_ticks)
        torque_buffer = TorquePlayout(motor, self._joints, self.allowance_ticks)
        return self._state_buffer, torque_buffer

    def step(self, measured: Floats, reference: Floats) -> Floats:
        """Return the message for `TorquePlayout`: the network's torque, and no direct torque."""
        self._desired_history.append(reference)
        # The measurement is compared with what was desired when it was taken. The paper compares
        # on arrival instead, which makes learning depend on the link.
        desired_then = self._desired_state(ticks_ago=self._state_buffer.age_ticks)
        error = self.error_gains @ (desired_then - measured)
        torque_nm = self.network.step(measured, reference, error)
        return np.concatenate([torque_nm, self._zero_per_joint])

    def _desired_state(self, ticks_ago: int) -> Floats:
        """Return the desired state of an earlier tick, or the oldest one that is kept."""
        from_end = min(ticks_ago + 1, len(self._desired_history))
        return self._desired_history[-from_end]

"""The cerebellar network as the controller of free reaches.

Here the reference is a decoder's noisy steps, and never repeats. It is smoothed into a desired
movement. The network turns that movement's acceleration into torque, and a PD that is slow enough
for the link corrects what is left.
"""

import numpy as np

from arm.checks import Floats
from arm.controllers.cerebellum.control import PathCerebellum
from arm.controllers.cerebellum.network import STEP_S, Cerebellum
from arm.controllers.interface import Setup
from arm.plants.interface import Plant

# The delay that smoothing adds. With less, the arm follows the noise of a long lead, and fails to
# hold a target.
_SMOOTHING_S = 0.25
# Three lags in a row make even the acceleration continuous when the reference jumps.
_LAGS = 3

# The PD's gains for each unit of inertia, made dimensionless by the loop's delay. They leave a
# mass with delayed feedback well damped.
_STIFFNESS_TIMES_DELAY_SQUARED = 0.1
_DAMPING_TIMES_DELAY = 0.7
# The PD is tuned for at least this delay, which bounds its gains over a short link.
_SHORTEST_TUNING_DELAY_S = 0.03

# The rows of what `DesiredMovement.step` returns.
ANGLE = 0
VELOCITY = 1
ACCELERATION = 2


class DesiredMovement:
    """Smooths a reference with three equal first-order lags in a row. It starts at rest."""

    def __init__(self, angles_rad: Floats) -> None:
        rate_per_s = _LAGS / _SMOOTHING_S
        # Row 0 is the reference, and each later row is the output of one more lag.
        rows = _LAGS + 1
        self._stages_rad = np.tile(angles_rad, (rows, 1))

        # A backward Euler step of d(stage)/dt = rate · (the stage before it − stage).
        own_term = np.diag([0, 1, 1, 1]) * STEP_S * rate_per_s
        input_term = np.eye(rows, k=-1) * STEP_S * rate_per_s
        self._transition = np.linalg.inv(np.eye(rows) + own_term - input_term)

        # By that same equation, the last stage's derivatives are differences between stages.
        differences = np.array([[0, 0, 0, 1], [0, 0, 1, -1], [0, 1, -2, 1]])
        self._readout = differences * np.array([[1], [rate_per_s], [rate_per_s**2]])

    def step(self, angles_rad: Floats) -> Floats:
        """Take one tick's reference. Return rows of desired angle, velocity and acceleration."""
        self._stages_rad[0] = angles_rad
        self._stages_rad = self._transition @ self._stages_rad
        return np.asarray(self._readout @ self._stages_rad)


class ReachingCerebellum(PathCerebellum):
    """Follows a decoder with the network's feedforward torque and a slow PD.

    The network's torque acts one allowance after it is computed, so the arm is meant to trail the
    desired movement by that much.

    The network is given only the desired acceleration. Granule cells do not generalise, and
    reaches seldom revisit a combination of four inputs. Coding angle and velocity too makes the
    cursor less steady.
    """

    def __init__(self, plant: Plant, setup: Setup, network: Cerebellum) -> None:
        super().__init__(plant, setup, network)
        link = setup.link
        loop_delay_s = link.delay_s + link.swing_s + link.jitter_s + 2 * STEP_S
        tuning_delay_s = max(loop_delay_s, _SHORTEST_TUNING_DELAY_S)
        inertia = plant.inertia(plant.home_rad)
        stiffness = _STIFFNESS_TIMES_DELAY_SQUARED / tuning_delay_s**2 * inertia
        damping = _DAMPING_TIMES_DELAY / tuning_delay_s * inertia
        self._feedback_gains = np.hstack([stiffness, damping])
        self._sensor_ticks, _ = link.ticks(STEP_S)
        self._zero_state = np.zeros(2 * self._joints)
        self.lag_s = _SMOOTHING_S + self.allowance_ticks * STEP_S

    def reset(self, state: Floats) -> None:
        """Bring the network to rest, and start the desired movement where the plant is."""
        super().reset(state)
        self._movement = DesiredMovement(state[: self._joints])
        self._desired_history.append(state.copy())

    def step(self, measured: Floats, reference: Floats) -> Floats:
        """Return the message for `TorquePlayout`: the network's torque, and the PD's."""
        desired = self._movement.step(reference[: self._joints])
        self._desired_history.append(desired[ANGLE : VELOCITY + 1].ravel())

        # The network learns from the buffered measurement. The acceleration goes to the mossy
        # fibres of the desired velocity, and the other three groups are held at zero.
        ticks_ago = self._state_buffer.age_ticks + self.allowance_ticks
        error = self.error_gains @ (self._desired_state(ticks_ago) - measured)
        coded_input = np.append(self._zero_per_joint, desired[ACCELERATION])
        feedforward_nm = self.network.step(self._zero_state, coded_input, error)

        # The PD acts on the newest measurement, which has not waited in the buffer.
        ticks_ago = self._sensor_ticks + self.allowance_ticks
        newest_error = self._desired_state(ticks_ago) - self._state_buffer.newest
        feedback_nm = self._feedback_gains @ newest_error
        return np.concatenate([feedforward_nm, feedback_nm])

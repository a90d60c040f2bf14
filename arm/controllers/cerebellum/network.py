"""The whole cerebellar network, for any number of joints."""

import copy
import math

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, SettingError, as_vector
from arm.controllers.cerebellum import stepping
from arm.controllers.cerebellum.granules import MEMORY_STEPS
from arm.controllers.cerebellum.mossy import GROUPS, active_fibres
from arm.controllers.cerebellum.neurons import STEP_MS, Ints, Singles
from arm.controllers.cerebellum.plasticity import (
    CELLS_PER_SIDE,
    INITIAL_WEIGHT_NS,
    KERNEL_RISE_S,
    KERNEL_TAIL_S,
    NO_SPIKE,
    eligibility,
)

STEP_S = STEP_MS / 1000

# What a network is trained for. Its inputs mean different things in the two cases, so weights do
# not carry over. These words are stored in weight files.
FOR_A_PATH = "a path"
FOR_REACHES = "reaches"

# The weights grow with the square of the number of joints, and take 1 GB at this one.
_MAX_JOINTS = 16
# Far beyond the delay of any usable loop. The bound limits the history of granule spikes.
_LATEST_KERNEL_PEAK_S = 1.0
# Random numbers are drawn in blocks, for speed. Another size would change what a seed gives.
_UNIFORMS_PER_BLOCK = 65_536
# Keeps the climbing fibres' random numbers apart from the others that come from the same seed.
_RANDOM_STREAM = 3


class Cerebellum:
    """A spiking network that learns the torque for a movement from its errors.

    This is the network of Abadía et al. 2021, which steps every 2 ms. Each joint has 40 mossy
    fibres, 10,000 granule cells, and 100 each of Purkinje cells, nuclear cells and climbing fibres.

    Parameters
    ----------
    ranges : array_like of shape (2, 4, joints)
        The lowest and then the highest value that the mossy fibres code, for the actual angle,
        actual velocity, desired angle and desired velocity. They should fit the movement closely,
        since each range is shared among only 10 fibres.
    torque_gains : array_like of shape (joints,)
        The torque of one nuclear spike, in N·m. About twice the peak torque over 25 works well.
        There may be from 1 to 16 joints.
    kernel_peak_s : float, default 0.15
        The time from a granule cell's spike until its effect is expected back as error, in
        seconds, from 0.03 to 1.
    learning : bool, default True
        Whether the weights change. The attribute of this name can be set at any time.
    seed : int, default 0
        The seed of the climbing fibres' random firing.

    Attributes
    ----------
    joints : int
        The number of joints.
    weights : float32 ndarray of shape (granule cells, Purkinje cells)
        The plastic synapses, in nS, from 0 to 5.
    purpose : str
        What the weights were learnt on: "a path" or "reaches".

    Raises
    ------
    ValueError
        If a setting is out of range, or the shapes do not fit together.

    Examples
    --------
    One joint learns to hold a torque of 1 N·m within 10 simulated seconds.

    >>> import bmi
    >>> import numpy as np
    >>> network = bmi.Cerebellum(ranges=[[[-1.0]] * 4, [[1.0]] * 4], torque_gains=[0.1])
    >>> torques_nm = [0.0]
    >>> for _ in range(5000):
    ...     smoothed_nm = torques_nm[-1]
    ...     output_nm = network.step([0, 0], [0, 0], error=0.1 * (1 - smoothed_nm))
    ...     torques_nm.append(smoothed_nm + 0.05 * (output_nm[0] - smoothed_nm))
    >>> bool(abs(np.mean(torques_nm[-1000:]) - 1) < 0.2)
    True
    """

    def __init__(
        self,
        ranges: ArrayLike,
        torque_gains: ArrayLike,
        *,
        kernel_peak_s: float = 0.15,
        learning: bool = True,
        seed: int = 0,
    ) -> None:
        self.ranges = np.array(ranges, dtype=float)
        self.joints = int(np.size(torque_gains))
        self.torque_gains = as_vector(torque_gains, self.joints, "torque_gains")
        _check_ranges(self.ranges, self.joints)
        self._kernel = _sample_kernel(kernel_peak_s)
        self.kernel_peak_s = kernel_peak_s
        self.learning = learning
        self.purpose = FOR_A_PATH
        self._seed = seed

        granule_cells = self.joints * stepping.GRANULES_PER_JOINT
        purkinje_cells = self.joints * 2 * CELLS_PER_SIDE
        self.weights: Singles = np.full(
            (granule_cells, purkinje_cells), INITIAL_WEIGHT_NS, np.float32
        )
        # More than a step can use: it takes two for each climbing fibre on one side, and two more.
        self._uniform_reserve = 2 * purkinje_cells
        self._kept_parameters: stepping.Parameters | None = None
        self.reset()

    def reset(self) -> None:
        """Bring every cell to rest, and restart the random numbers. What was learnt stays."""
        self._rng = np.random.default_rng([self._seed, _RANDOM_STREAM])
        self._uniforms = self._rng.random(_UNIFORMS_PER_BLOCK)  # Those that are not yet used.
        self._activity = stepping.resting_activity(self.joints, kernel_steps=len(self._kernel))
        self._steps_taken = 0

    def step(self, actual: ArrayLike, desired: ArrayLike, error: ArrayLike) -> Floats:
        """Advance the network by 2 ms.

        Parameters
        ----------
        actual : array_like of shape (2 * joints,)
            The measured joint angles, followed by their velocities.
        desired : array_like of shape (2 * joints,)
            The desired joint angles, followed by their velocities.
        error : array_like of shape (joints,)
            The teaching signal. A positive error asks for more torque. The climbing fibres start
            to respond at a size of 0.001, and saturate at 0.06.

        Returns
        -------
        ndarray of shape (joints,)
            The torque, in N·m.

        Raises
        ------
        ValueError
            If an argument has the wrong shape.
        """
        actual_state = as_vector(actual, 2 * self.joints, "actual")
        desired_state = as_vector(desired, 2 * self.joints, "desired")
        errors = as_vector(error, self.joints, "error")
        torque_nm = np.empty(self.joints)
        self._refill_uniforms()
        network_fields = (*self._parameters(), *self._activity)
        uniforms_used = stepping.step_once(
            *network_fields,
            actual_state,
            desired_state,
            errors,
            self._uniforms,
            self._steps_taken,
            torque_nm,
        )
        self._uniforms = self._uniforms[uniforms_used:]
        self._steps_taken += 1
        return torque_nm

    def step_through(self, actual: Floats, desired: Floats, errors: Floats) -> Floats:
        """Take many steps in compiled code. This equals `step` on each row, without its checks.

        Parameters
        ----------
        actual : float64 ndarray of shape (steps, 2 * joints)
            The measured state at each step.
        desired : float64 ndarray of shape (steps, 2 * joints)
            The desired state at each step.
        errors : float64 ndarray of shape (steps, joints)
            The teaching signal at each step.

        Returns
        -------
        ndarray of shape (steps, joints)
            The torque at each step, in N·m.
        """
        torques_nm = np.empty_like(errors)
        done = 0
        while done < len(errors):  # The kernel returns early when it runs out of random numbers.
            self._refill_uniforms()
            steps, uniforms_used = stepping.step_rows(
                self._parameters(),
                self._activity,
                actual=actual[done:],
                desired=desired[done:],
                errors=errors[done:],
                uniforms=self._uniforms,
                reserve=self._uniform_reserve,
                now=self._steps_taken,
                torques_nm=torques_nm[done:],
            )
            self._uniforms = self._uniforms[uniforms_used:]
            self._steps_taken += steps
            done += steps
        return torques_nm

    def _parameters(self) -> stepping.Parameters:
        # A user may assign to any of the public attributes between steps. The record is made
        # again only then, since making it at every step would slow a small network by a tenth.
        kept = self._kept_parameters
        if (
            kept is None
            or kept.ranges is not self.ranges
            or kept.weights_ns is not self.weights
            or kept.torque_gains_nm is not self.torque_gains
            or kept.learning is not self.learning
        ):
            kept = stepping.Parameters(
                ranges=self.ranges,
                weights_ns=self.weights,
                kernel=self._kernel,
                torque_gains_nm=self.torque_gains,
                learning=self.learning,
            )
            self._kept_parameters = kept
        return kept

    def _refill_uniforms(self) -> None:
        if len(self._uniforms) < self._uniform_reserve:
            self._uniforms = self._rng.random(_UNIFORMS_PER_BLOCK)

    def frozen(self) -> "Cerebellum":
        """Make a network that uses what this one has learnt, and learns nothing itself.

        Returns
        -------
        Cerebellum
            A network at rest. It shares this one's `weights`, which are not copied.
        """
        twin = copy.copy(self)
        twin.learning = False
        twin.reset()
        return twin

    def spikes(self) -> dict[str, Ints]:
        """List the cells that fired in the latest step.

        Returns
        -------
        dict of str to ndarray of int
            The indices of the cells that fired, under the keys "mossy", "granule", "Purkinje",
            "climbing" and "nuclear". At most one granule cell is listed for each joint.
        """
        latest_step = self._steps_taken - 1
        codes = self._activity.recent_codes[latest_step % MEMORY_STEPS]
        granule_cells = self._activity.granule_history[:, latest_step % len(self._kernel)]
        counts = self._activity.spike_counts
        return {
            "mossy": active_fibres(codes),
            "granule": granule_cells[granule_cells != NO_SPIKE],
            "Purkinje": np.flatnonzero(counts[stepping.PURKINJE]),
            "climbing": np.flatnonzero(counts[stepping.CLIMBING]),
            "nuclear": np.flatnonzero(counts[stepping.NUCLEAR]),
        }


def _check_ranges(ranges: Floats, joints: int) -> None:
    if not 1 <= joints <= _MAX_JOINTS or ranges.shape != (2, GROUPS, joints):
        raise SettingError(
            f"For 1 to {_MAX_JOINTS} joints, ranges must have shape (2, 4, {joints}); got "
            f"{ranges.shape}."
        )
    lowest, highest = ranges
    if not (np.isfinite(ranges).all() and (highest > lowest).all()):
        raise SettingError("Each range must be finite, with its lowest value before its highest.")


def _sample_kernel(peak_s: float) -> Singles:
    """Return the eligibility of a granule spike at each age in steps, up to the kernel's end."""
    if not KERNEL_RISE_S <= peak_s <= _LATEST_KERNEL_PEAK_S:
        raise SettingError(
            f"The kernel's peak must be from 30 to 1000 ms; got {1000 * peak_s:g} ms."
        )
    steps = math.ceil((peak_s + KERNEL_TAIL_S) / STEP_S)
    ages_s = STEP_S * np.arange(steps)
    return eligibility(ages_s, peak_s).astype(np.float32)

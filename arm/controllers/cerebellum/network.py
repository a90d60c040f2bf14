"""The whole network, for any number of joints."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, SettingError, as_vector
from arm.compiled import compiled, vectorised
from arm.controllers.cerebellum import granules, plasticity
from arm.controllers.cerebellum.granules import GROUPS, MEMORY_STEPS, step_granules
from arm.controllers.cerebellum.neurons import (
    AMPA,
    GRANULE_SUBSTEPS,
    NMDA,
    REST_MV,
    STEP_MS,
    SUBSTEPS,
    VOLTAGE,
    Ints,
    Singles,
    step_nuclear,
    step_purkinje,
)
from arm.controllers.cerebellum.plasticity import SIDE_CELLS, depress, potentiate, step_climbing

STEP_S = STEP_MS / 1000
FIBRES = 10
PAPER_JOINTS = 6
MOST_JOINTS = 16
_MOSSY_TO_NUCLEAR_NS, _CLIMBING_AMPA_NS, _CLIMBING_NMDA_NS = 0.1, 0.5, 0.25
_UNIFORMS = 1 << 16


class Cerebellum:
    """A spiking network that learns the torque for a movement from its errors, in steps of 2 ms.

    `ranges` is (2, 4, joints): the lowest and highest actual angle, actual velocity, desired angle
    and desired velocity that the mossy fibres code. They should hug the movement. `torque_gains`
    are N·m for each nuclear spike: about twice the peak torque, over 25. `kernel_peak_s` is how
    long after a granule cell's spike its consequences are expected back as error.

    Each joint has 40 mossy fibres, 10,000 granule cells, and 100 each of Purkinje cells, nuclear
    cells and climbing fibres. `weights` is (granule cells, Purkinje cells) in nS.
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
        self.joints = joints = int(np.size(torque_gains))
        self.torque_gains = as_vector(torque_gains, joints, "torque_gains")
        if not 1 <= joints <= MOST_JOINTS or self.ranges.shape != (2, GROUPS, joints):
            raise SettingError(
                f"For 1 to {MOST_JOINTS} joints, ranges must have shape (2, 4, {joints}); got "
                f"{self.ranges.shape}."
            )
        if not (np.isfinite(self.ranges).all() and (self.ranges[1] > self.ranges[0]).all()):
            raise SettingError(
                "Each range must be finite, with its lowest value before its highest."
            )
        if not plasticity.KERNEL_RISE_S <= kernel_peak_s <= 1:
            raise SettingError(
                f"The kernel's peak must be from 30 to 1000 ms; got {1000 * kernel_peak_s:g} ms."
            )
        self.kernel_peak_s, self.learning, self._seed = kernel_peak_s, learning, seed
        ages_s = STEP_S * np.arange(math.ceil((kernel_peak_s + plasticity.KERNEL_TAIL_S) / STEP_S))
        self._kernel = plasticity.eligibility(ages_s, kernel_peak_s).astype(np.float32)
        self.purpose = "a path"  # Inputs mean something else on free reaches.
        self._cells = 2 * SIDE_CELLS * joints
        self.weights: Singles = np.full(
            (joints * FIBRES**GROUPS, self._cells), plasticity.FIRST_NS, np.float32
        )
        self.reset()

    def reset(self) -> None:
        """Bring every cell to rest. What was learnt stays."""
        self._rng, self._now = np.random.default_rng([self._seed, 3]), 0
        self._uniforms, self._used = self._rng.random(_UNIFORMS), 0
        self._granules = granules.resting_granules(len(self.weights))
        self._recent = np.zeros((MEMORY_STEPS, self.joints), np.int64)
        self._history = np.full((self.joints, len(self._kernel)), -1, np.int64)
        self._climbing = np.zeros((2, self._cells), np.int64)
        self._layers = np.zeros((3, 5, self._cells), np.float32)
        self._layers[:2, VOLTAGE] = REST_MV

    def step(self, actual: ArrayLike, desired: ArrayLike, error: ArrayLike) -> Floats:
        """The torque. States are angles followed by velocities; a positive error asks for more."""
        size, torque = 2 * self.joints, np.empty(self.joints)
        inputs = (
            as_vector(actual, size, "actual"),
            as_vector(desired, size, "desired"),
            as_vector(error, self.joints, "error"),
        )
        used = _step(*inputs, torque, *self._parts())
        self._now, self._used = self._now + 1, self._used + used
        return torque

    def step_through(self, actual: Floats, desired: Floats, errors: Floats) -> Floats:
        """`step` for each row of these, which are not checked."""
        torques, done = np.empty_like(errors), 0
        while done < len(errors):
            parts = self._parts()
            steps, used = _steps(
                actual[done:], desired[done:], errors[done:], parts, torques[done:]
            )
            done, self._now, self._used = done + steps, self._now + steps, self._used + used
        return torques

    def _parts(self) -> tuple[Any, ...]:
        """What `_step` takes after its inputs and its output, with enough uniforms for a step."""
        if self._used > _UNIFORMS - 2 * self._cells:
            self._uniforms, self._used = self._rng.random(_UNIFORMS), 0
        return (
            self.ranges,
            self.weights,
            self._kernel,
            self._granules,
            self._recent,
            self._history,
            self._climbing,
            self._layers,
            self._uniforms[self._used :],
            self._now,
            self.learning,
            self.torque_gains,
        )

    def frozen(self) -> "Cerebellum":
        """A network at rest that shares these weights and does not learn."""
        twin = copy.copy(self)
        twin.learning = False
        twin.reset()
        return twin

    def spikes(self) -> dict[str, Ints]:
        """The cells of each layer that fired in the last step."""
        now, (purkinje, nuclear, climbing) = self._now - 1, self._layers[2, :3]
        digits = (
            self._recent[now % MEMORY_STEPS, :, None] // FIBRES ** np.arange(GROUPS)[::-1] % FIBRES
        )
        granule = self._history[:, now % len(self._kernel)]
        counted = {"Purkinje": purkinje, "climbing": climbing, "nuclear": nuclear}
        return {
            "mossy": FIBRES * np.arange(digits.size) + digits.ravel(),
            "granule": granule[granule >= 0],
            **{name: np.flatnonzero(counts) for name, counts in counted.items()},
        }


@compiled
def code(actual: Floats, desired: Floats, ranges: Floats, joint: int, fibres: int) -> int:
    """The fibre with the nearest centre in each group, as the digits of one number."""
    cell, joints = 0, ranges.shape[2]
    for group in range(GROUPS):
        value = (actual if group < 2 else desired)[group % 2 * joints + joint]
        low, high = ranges[0, group, joint], ranges[1, group, joint]
        place = (value - low) / (high - low) * (fibres - 1) + 0.5
        cell = cell * fibres + (int(min(place, fibres - 1)) if place > 0 else 0)
    return cell


@vectorised
def _add(total: Singles, row: Singles, scale: np.float32) -> None:
    for i in range(len(total)):
        total[i] += scale * row[i]


@vectorised
def _raise(values: Singles, amount: np.float32) -> None:
    for i in range(len(values)):
        values[i] += amount


@vectorised
def _balance(agonist: Singles, antagonist: Singles) -> np.float32:
    total = np.float32(0)
    for i in range(len(agonist)):
        total += agonist[i] - antagonist[i]
    return total


@compiled
def _step(
    actual: Floats,
    desired: Floats,
    errors: Floats,
    torque: Floats,
    ranges: Floats,
    weights: Singles,
    kernel: Singles,
    granule_cells: Floats,
    recent: Ints,
    history: Ints,
    climbing: Ints,
    layers: Singles,
    uniforms: Floats,
    now: int,
    learning: bool,
    gains: Floats,
) -> int:
    """Each layer's clock runs one synaptic delay behind the layer before it."""
    joints, purkinje, nuclear = len(errors), layers[0], layers[1]
    purkinje_spikes, nuclear_spikes, climbing_spikes, fresh = (
        layers[2, 0],
        layers[2, 1],
        layers[2, 2],
        layers[2, 3],
    )
    layers[2].ravel().fill(0)
    for joint in range(joints):
        recent[now % MEMORY_STEPS, joint] = code(actual, desired, ranges, joint, FIBRES)
        history[joint, now % len(kernel)] = -1
    fired = np.empty((granules.IN_PLAY_STEPS * joints, 2), np.int64)
    fired = fired[: step_granules(granule_cells, recent, now, FIBRES, fired)]
    count, used = step_climbing(errors, climbing[0], uniforms, climbing[1])
    for fibre in climbing[1, :count]:
        nuclear[AMPA, fibre] += _CLIMBING_AMPA_NS
        nuclear[NMDA, fibre] += _CLIMBING_NMDA_NS
        climbing_spikes[fibre] = 1
    # Whatever the number of joints, the cells get the drive that six would give.
    _raise(nuclear[AMPA], np.float32(GROUPS * PAPER_JOINTS * _MOSSY_TO_NUCLEAR_NS))
    for substep in range(SUBSTEPS):
        for cell, when in fired:
            if when * SUBSTEPS // GRANULE_SUBSTEPS == substep:
                _add(purkinje[AMPA], weights[cell], np.float32(PAPER_JOINTS / joints))
                history[cell // FIBRES**GROUPS, now % len(kernel)] = cell
                if learning:
                    potentiate(weights[cell])
        step_purkinje(purkinje, fresh)
        step_nuclear(nuclear, fresh, nuclear_spikes)
        _add(purkinje_spikes, fresh, np.float32(1))
    if learning and count:
        depress(weights, history, now, kernel, climbing[1, :count])
    for joint in range(joints):
        sides = nuclear_spikes[2 * joint * SIDE_CELLS :]
        torque[joint] = gains[joint] * _balance(sides[:SIDE_CELLS], sides[SIDE_CELLS:])
    return used


@compiled
def _steps(
    actual: Floats, desired: Floats, errors: Floats, parts: tuple[Any, ...], torques: Floats
) -> tuple[int, int]:
    """Until the rows or the uniforms run out. Returns how many of each were used."""
    (uniforms, now, learning, gains), most = parts[8:], 2 * parts[1].shape[1]
    row = used = 0
    while row < len(errors) and len(uniforms) - used >= most:
        own = (actual[row], desired[row], errors[row], torques[row])
        moment = (uniforms[used:], now + row, learning, gains)
        used += _step(*(own + parts[:8] + moment))
        row += 1
    return row, used

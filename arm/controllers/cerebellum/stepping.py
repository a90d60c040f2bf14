"""The compiled step of the whole network, and the records that it works on."""

from typing import NamedTuple

import numpy as np

from arm.checks import Floats
from arm.compiled import compiled, vectorised
from arm.controllers.cerebellum.granules import (
    CANDIDATE_STEPS,
    MEMORY_STEPS,
    resting_granules,
    step_granules,
)
from arm.controllers.cerebellum.mossy import FIBRES, GROUPS, encode
from arm.controllers.cerebellum.neurons import (
    AMPA,
    GRANULE_SUBSTEPS,
    NMDA,
    SUBSTEPS,
    Ints,
    Singles,
    resting_layer,
    step_nuclear,
    step_purkinje,
)
from arm.controllers.cerebellum.plasticity import (
    CELLS_PER_SIDE,
    NO_SPIKE,
    depress,
    fire_bursts,
    potentiate,
    start_bursts,
)

# One granule cell for each combination of a joint's fibres.
GRANULES_PER_JOINT = FIBRES**GROUPS
# The paper's weights suit Baxter's six joints. With any other number, the Purkinje and nuclear
# cells are given the drive that six would give. With less they would stay silent.
PAPER_JOINTS = 6

# The fixed synapses onto nuclear cells, from the paper's table 1. That from a Purkinje cell is
# 1 nS, so the Purkinje cells' spikes serve as conductances just as they are.
_MOSSY_TO_NUCLEAR_NS = 0.1
_CLIMBING_TO_NUCLEAR_AMPA_NS = 0.5
_CLIMBING_TO_NUCLEAR_NMDA_NS = 0.25
# Every nuclear cell hears all the mossy fibres, of which one in each group fires at each step.
_MOSSY_DRIVE_NS = GROUPS * PAPER_JOINTS * _MOSSY_TO_NUCLEAR_NS

# The rows of `Activity.spike_counts`.
PURKINJE = 0
NUCLEAR = 1
CLIMBING = 2
_PURKINJE_IN_SUBSTEP = 3
_SPIKE_COUNT_ROWS = 4


class Parameters(NamedTuple):
    """What a network keeps when it is reset. `Cerebellum` documents the shapes."""

    ranges: Floats
    weights_ns: Singles
    kernel: Singles  # The eligibility of a granule spike, by its age in steps.
    torque_gains_nm: Floats
    learning: bool


class Activity(NamedTuple):
    """The state of a network's cells, which each step changes in place."""

    recent_codes: Ints  # (MEMORY_STEPS, joints): a ring buffer of the mossy fibres' codes.
    granules: Floats  # A row for each granule cell.
    granule_history: Ints  # (joints, kernel steps): a ring buffer of the cell that fired.
    burst_spikes_left: Ints  # For each climbing fibre.
    purkinje: Singles  # A column for each Purkinje cell.
    nuclear: Singles  # A column for each nuclear cell.
    spike_counts: Singles  # Each cell's spikes in the latest step, with a row for each layer.


def resting_activity(joints: int, kernel_steps: int) -> Activity:
    """Return the state of a network in which no cell has fired."""
    cells = 2 * CELLS_PER_SIDE * joints
    return Activity(
        recent_codes=np.zeros((MEMORY_STEPS, joints), np.int64),
        granules=resting_granules(joints * GRANULES_PER_JOINT),
        granule_history=np.full((joints, kernel_steps), NO_SPIKE, np.int64),
        burst_spikes_left=np.zeros(cells, np.int64),
        purkinje=resting_layer(cells),
        nuclear=resting_layer(cells),
        spike_counts=np.zeros((_SPIKE_COUNT_ROWS, cells), np.float32),
    )


@vectorised
def _add_scaled(total: Singles, values: Singles, scale: np.float32) -> None:
    for i in range(len(total)):
        total[i] += scale * values[i]


@vectorised
def _add_constant(total: Singles, amount: np.float32) -> None:
    for i in range(len(total)):
        total[i] += amount


@vectorised
def _net_spikes(agonist: Singles, antagonist: Singles) -> np.float32:
    total = np.float32(0)
    for i in range(len(agonist)):
        total += agonist[i] - antagonist[i]
    return total


@compiled
def _step_network(
    parameters: Parameters,
    activity: Activity,
    actual: Floats,
    desired: Floats,
    errors: Floats,
    uniforms: Floats,
    now: int,
    torque_nm: Floats,
) -> int:
    """Advance every layer through the step `now`, and fill in `torque_nm`.

    Return how many of the random numbers in `uniforms` were used up. Each layer's clock runs one
    synaptic delay behind that of the layer before it, so spikes are handed on without waiting.
    """
    joints = len(errors)
    weights_ns = parameters.weights_ns
    recent_codes = activity.recent_codes
    burst_spikes_left = activity.burst_spikes_left
    purkinje = activity.purkinje
    nuclear = activity.nuclear
    history = activity.granule_history
    history_slot = now % len(parameters.kernel)
    counts = activity.spike_counts
    counts.ravel().fill(0)

    # Mossy fibres and granule cells.
    for joint in range(joints):
        code = encode(actual, desired, parameters.ranges, joint, FIBRES)
        recent_codes[now % MEMORY_STEPS, joint] = code
        history[joint, history_slot] = NO_SPIKE
    granule_spikes = np.empty((CANDIDATE_STEPS * joints, 2), np.int64)
    spike_count = step_granules(activity.granules, recent_codes, now, FIBRES, granule_spikes)
    granule_spikes = granule_spikes[:spike_count]

    # Climbing fibres, and the excitation of the nuclear cells.
    uniforms_used = start_bursts(errors, burst_spikes_left, uniforms)
    climbing_fired = np.empty_like(burst_spikes_left)
    climbing_count = fire_bursts(burst_spikes_left, climbing_fired)
    climbing_fired = climbing_fired[:climbing_count]
    for fibre in climbing_fired:
        nuclear[AMPA, fibre] += _CLIMBING_TO_NUCLEAR_AMPA_NS
        nuclear[NMDA, fibre] += _CLIMBING_TO_NUCLEAR_NMDA_NS
        counts[CLIMBING, fibre] = 1
    _add_constant(nuclear[AMPA], np.float32(_MOSSY_DRIVE_NS))

    # Purkinje and nuclear cells. Each granule spike arrives in the sub-step in which it fell.
    drive_scale = np.float32(PAPER_JOINTS / joints)
    purkinje_fired = counts[_PURKINJE_IN_SUBSTEP]
    nuclear_counts = counts[NUCLEAR]
    for substep in range(SUBSTEPS):
        for cell, granule_substep in granule_spikes:
            if granule_substep * SUBSTEPS // GRANULE_SUBSTEPS == substep:
                _add_scaled(purkinje[AMPA], weights_ns[cell], drive_scale)
                # If two of a joint's cells fire in one step, only the later one stays eligible.
                history[cell // GRANULES_PER_JOINT, history_slot] = cell
                if parameters.learning:
                    potentiate(weights_ns[cell])
        step_purkinje(purkinje, purkinje_fired)
        step_nuclear(nuclear, purkinje_fired, nuclear_counts)
        _add_scaled(counts[PURKINJE], purkinje_fired, np.float32(1))

    if parameters.learning and climbing_count > 0:
        depress(weights_ns, history, now, parameters.kernel, climbing_fired)

    # The torque is the gain times the agonist side's spikes less the antagonist side's.
    for joint in range(joints):
        middle = (2 * joint + 1) * CELLS_PER_SIDE
        agonist = nuclear_counts[middle - CELLS_PER_SIDE : middle]
        antagonist = nuclear_counts[middle : middle + CELLS_PER_SIDE]
        torque_nm[joint] = parameters.torque_gains_nm[joint] * _net_spikes(agonist, antagonist)
    return uniforms_used


@compiled
def step_once(
    ranges: Floats,
    weights_ns: Singles,
    kernel: Singles,
    torque_gains_nm: Floats,
    learning: bool,
    recent_codes: Ints,
    granules: Floats,
    granule_history: Ints,
    burst_spikes_left: Ints,
    purkinje: Singles,
    nuclear: Singles,
    spike_counts: Singles,
    actual: Floats,
    desired: Floats,
    errors: Floats,
    uniforms: Floats,
    now: int,
    torque_nm: Floats,
) -> int:
    """Call `_step_network` from Python, with its `Parameters` and `Activity` unpacked.

    Numba takes a microsecond to recognise each named tuple that Python passes to it. For the two
    of them, that would be a fifth of a small network's step.
    """
    parameters = Parameters(
        ranges=ranges,
        weights_ns=weights_ns,
        kernel=kernel,
        torque_gains_nm=torque_gains_nm,
        learning=learning,
    )
    activity = Activity(
        recent_codes=recent_codes,
        granules=granules,
        granule_history=granule_history,
        burst_spikes_left=burst_spikes_left,
        purkinje=purkinje,
        nuclear=nuclear,
        spike_counts=spike_counts,
    )
    return _step_network(
        parameters,
        activity,
        actual=actual,
        desired=desired,
        errors=errors,
        uniforms=uniforms,
        now=now,
        torque_nm=torque_nm,
    )


@compiled
def step_rows(
    parameters: Parameters,
    activity: Activity,
    actual: Floats,
    desired: Floats,
    errors: Floats,
    uniforms: Floats,
    reserve: int,
    now: int,
    torques_nm: Floats,
) -> tuple[int, int]:
    """Take a step for each row of the inputs, while at least `reserve` uniforms are left.

    Return the number of steps that were taken, and the number of uniforms that they used up.
    """
    row = 0
    uniforms_used = 0
    while row < len(errors) and len(uniforms) - uniforms_used >= reserve:
        uniforms_used += _step_network(
            parameters,
            activity,
            actual=actual[row],
            desired=desired[row],
            errors=errors[row],
            uniforms=uniforms[uniforms_used:],
            now=now + row,
            torque_nm=torques_nm[row],
        )
        row += 1
    return row, uniforms_used

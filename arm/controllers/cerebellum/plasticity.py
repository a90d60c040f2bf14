"""The climbing fibres, and learning at the synapses from granule cells to Purkinje cells.

The rules are those of Abadía et al. 2021, "The STDP mechanism". Every granule spike strengthens
that cell's synapses a little. A climbing fibre's spike weakens the synapses onto its Purkinje cell
from the granule cells that fired shortly before, by an eligibility kernel of their spikes' ages.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats
from arm.compiled import compiled, vectorised
from arm.controllers.cerebellum.neurons import STEP_MS, Ints, Singles

# From the paper's table 1. The lowest weight is 0.
INITIAL_WEIGHT_NS = 2.0
MAX_WEIGHT_NS = 5.0
# The paper's α and −β: the change for one granule spike, and for one pair at the kernel's peak.
_POTENTIATION_NS = 0.002
_DEPRESSION_NS = 0.0008

# A joint has an agonist side, for positive errors and torques, followed by an antagonist side.
# Each side has this many climbing fibres, Purkinje cells and nuclear cells, wired one to one.
CELLS_PER_SIDE = 50

# The paper's kernel starts at 120 ms and peaks at 150 ms. Its authors cut it off at 349 ms.
KERNEL_RISE_S = 0.03
KERNEL_TAIL_S = 0.199

# The climbing fibres follow the authors' own settings, which the paper's text leaves out. The
# error thresholds of a side's fibres are spread evenly from 0.001 to 0.01.
_LOWEST_THRESHOLD = 0.001
_THRESHOLD_SPACING = 0.009 / (CELLS_PER_SIDE - 1)
# A fibre's rate of events rises between these bounds as the error passes its threshold.
_SLOWEST_EVENTS_HZ = 1.0
_FASTEST_EVENTS_HZ = 10.0
# An event is a burst of one spike in each step. Single spikes at those rates could never learn,
# since depression outweighs potentiation only above 30.7 spikes/s.
_LONGEST_BURST_SPIKES = 6
# The logarithm of the chance that a fibre at the fastest rate has no event in a step.
_LOG_CHANCE_OF_NO_EVENT = math.log(1 - _FASTEST_EVENTS_HZ * STEP_MS / 1000)

# In the history of granule spikes, this marks a step in which none of a joint's cells fired.
NO_SPIKE = -1
_END_OF_HISTORY = -2


def eligibility(age_s: ArrayLike, peak_s: float) -> Floats:
    """Return the share of the full depression that granule spikes of these ages receive.

    This is the paper's kernel k: x · exp(1 − x), where x rises from 0 at its start to 1 at
    `peak_s`.
    """
    ages_s = np.asarray(age_s)
    x = np.maximum((ages_s - peak_s) / KERNEL_RISE_S + 1, 0.0)
    return np.where(ages_s <= peak_s + KERNEL_TAIL_S, x * np.exp(1 - x), 0.0)


@compiled
def start_bursts(errors: Floats, spikes_left: Ints, uniforms: Floats) -> int:
    """Draw this step's climbing fibre events, and return how many `uniforms` that used up.

    An event sets its fibre's element of `spikes_left` to the length of its burst. Only the fibres
    on the side of a joint's error take part.

    Events are rare, so they are drawn by thinning. Geometric jumps pick out the fibres that would
    have an event at the fastest rate, and each of those is kept in proportion to its true rate.
    """
    used = 0
    candidate = -1
    while True:
        skipped = int(math.log(1 - uniforms[used]) / _LOG_CHANCE_OF_NO_EVENT)
        thinning_draw = uniforms[used + 1]
        used += 2
        candidate += 1 + skipped
        if candidate >= len(errors) * CELLS_PER_SIDE:
            break

        joint, fibre_in_side = divmod(candidate, CELLS_PER_SIDE)
        error_size = abs(errors[joint])
        threshold = _LOWEST_THRESHOLD + fibre_in_side * _THRESHOLD_SPACING
        activation = (1 + math.tanh((error_size - threshold) / _THRESHOLD_SPACING)) / 2
        rate_hz = _SLOWEST_EVENTS_HZ + (_FASTEST_EVENTS_HZ - _SLOWEST_EVENTS_HZ) * activation
        if thinning_draw * _FASTEST_EVENTS_HZ < rate_hz:
            side = 2 * joint + 1 if errors[joint] < 0 else 2 * joint
            burst_spikes = int(min(max(error_size / threshold, 1.0), _LONGEST_BURST_SPIKES))
            spikes_left[side * CELLS_PER_SIDE + fibre_in_side] = burst_spikes
    return used


@compiled
def fire_bursts(spikes_left: Ints, fired: Ints) -> int:
    """Take one spike from each running burst. List its fibre in `fired`, and return the count."""
    count = 0
    for fibre in range(len(spikes_left)):
        if spikes_left[fibre]:
            spikes_left[fibre] -= 1
            fired[count] = fibre
            count += 1
    return count


@vectorised
def potentiate(weights_ns: Singles) -> None:
    """Strengthen the synapses of one granule cell that has fired, in place."""
    for i in range(len(weights_ns)):
        weights_ns[i] = min(weights_ns[i] + np.float32(_POTENTIATION_NS), np.float32(MAX_WEIGHT_NS))


@vectorised
def depress(weights_ns: Singles, history: Ints, now: int, kernel: Singles, climbing: Ints) -> None:
    """Weaken the eligible synapses onto the Purkinje cells whose `climbing` fibres have fired.

    `history[joint, step % length]` is the granule cell that fired at a step, or `NO_SPIKE`.
    `kernel[age]` is the eligibility of a spike that is `age` steps old.

    A granule cell fires many times running. So the eligibility of each run of its spikes is
    summed, and its weights are changed once, when the run ends.
    """
    length = history.shape[1]
    youngest_age = 0
    while kernel[youngest_age] == 0:
        youngest_age += 1

    for joint in range(len(history)):
        run_cell = NO_SPIKE
        run_eligibility = np.float32(0)
        slot = (now - youngest_age) % length
        # The one pass beyond the history ends the last run.
        for age in range(youngest_age, length + 1):
            cell = history[joint, slot] if age < length else _END_OF_HISTORY
            if cell != NO_SPIKE and cell != run_cell:
                if run_eligibility > 0:
                    row_ns = weights_ns[run_cell]
                    change_ns = run_eligibility * np.float32(_DEPRESSION_NS)
                    for i in range(len(climbing)):
                        # An unsigned index spares numba's check for negative ones.
                        purkinje = np.uint64(climbing[i])
                        row_ns[purkinje] = max(row_ns[purkinje] - change_ns, np.float32(0))
                run_cell = cell
                run_eligibility = np.float32(0)
            if cell >= 0:
                run_eligibility += kernel[age]
            slot = slot - 1 if slot else length - 1

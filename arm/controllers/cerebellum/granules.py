"""The granule layer, simulated by events.

A granule cell takes one mossy fibre from each of its joint's four groups. It can fire only while
all four are active, or just after, so only those few cells are integrated. A cell that becomes a
candidate first catches up on its recent inputs, which are all that its voltage remembers.
"""

import numpy as np

from arm.checks import Floats
from arm.compiled import compiled
from arm.controllers.cerebellum.mossy import GROUPS
from arm.controllers.cerebellum.neurons import (
    AMPA,
    GRANULE_REST_MV,
    REFRACTORY,
    VOLTAGE,
    Ints,
    step_granule,
)

# The steps of input that are kept for catching up. They are 16 membrane time constants, after
# which nothing is left of an earlier input.
MEMORY_STEPS = 16
# A cell is a candidate to fire in the step in which it has four inputs, and in the two after it.
# For that long, three inputs can still carry it over the threshold.
CANDIDATE_STEPS = 3

# After its voltage, refractory time and AMPA conductance, a cell holds the first step through
# which it has not been integrated.
_NEXT_STEP = 3
_COLUMNS = 4


def resting_granules(count: int) -> Floats:
    """Return the state of this many granule cells at rest, with a row for each cell."""
    cells = np.zeros((count, _COLUMNS))
    cells[:, VOLTAGE] = GRANULE_REST_MV
    return cells


@compiled
def _count_active_inputs(cell_code: int, active_code: int, fibres: int) -> int:
    """Count a cell's fibres that fire, which are the digits that the two codes share."""
    if cell_code == active_code:
        return GROUPS
    count = 0
    for _ in range(GROUPS):
        if cell_code % fibres == active_code % fibres:
            count += 1
        cell_code //= fibres
        active_code //= fibres
    return count


@compiled
def step_granules(cells: Floats, recent_codes: Ints, now: int, fibres: int, spikes: Ints) -> int:
    """Advance the granule layer through the step `now`, and return its number of spikes.

    `recent_codes[step % MEMORY_STEPS, joint]` is the mossy fibres' code at each step up to `now`.
    For each spike, a row of `spikes` is filled with the cell and the granule sub-step.
    """
    spike_count = 0
    for joint in range(recent_codes.shape[1]):
        present_code = recent_codes[now % MEMORY_STEPS, joint]
        for steps_back in range(min(CANDIDATE_STEPS, now + 1)):
            cell_code = recent_codes[(now - steps_back) % MEMORY_STEPS, joint]
            if steps_back > 0 and cell_code == present_code:
                continue  # This cell has just been integrated.
            index = joint * fibres**GROUPS + cell_code
            cell = cells[index]

            first_step = int(cell[_NEXT_STEP])
            if first_step <= now - MEMORY_STEPS:
                # The cell has been left for longer than it remembers, so it starts from rest.
                first_step = now - MEMORY_STEPS + 1
                cell[VOLTAGE] = GRANULE_REST_MV
                cell[REFRACTORY] = 0.0
                cell[AMPA] = 0.0

            # Only the last of these steps can hold a spike. In the others it was no candidate.
            spike_substep = -1
            for step in range(first_step, now + 1):
                active_code = recent_codes[step % MEMORY_STEPS, joint]
                inputs = _count_active_inputs(cell_code, active_code, fibres)
                spike_substep = step_granule(cell, inputs)
            cell[_NEXT_STEP] = now + 1

            if spike_substep >= 0:
                spikes[spike_count, 0] = index
                spikes[spike_count, 1] = spike_substep
                spike_count += 1
    return spike_count

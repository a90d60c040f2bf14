"""The granule layer, event driven.

A cell takes one fibre from each of its joint's four groups, and only fires when all four are
active, or just were. So only those cells are stepped. One that comes into play first catches up on
its recent inputs, which is all that its voltage remembers.
"""

import numpy as np

from arm.checks import Floats
from arm.compiled import compiled
from arm.controllers.cerebellum.neurons import GRANULE_REST_MV, VOLTAGE, Ints, step_granule

GROUPS = 4
MEMORY_STEPS = 16
# After its fourth input stops, three can still carry a cell over threshold for two steps.
IN_PLAY_STEPS = 3
STEPPED_TO = 3


def resting_granules(count: int) -> Floats:
    """A row for each cell: its state, and the number of steps that it has been through."""
    cells = np.zeros((count, 4))
    cells[:, VOLTAGE] = GRANULE_REST_MV
    return cells


@compiled
def inputs_of(cell: int, active: int, fibres: int) -> int:
    """Both are numbers with one digit for each group, in base `fibres`."""
    if cell == active:
        return GROUPS
    shared = 0
    for _ in range(GROUPS):
        shared += cell % fibres == active % fibres
        cell, active = cell // fibres, active // fibres
    return shared


@compiled
def step_granules(cells: Floats, recent: Ints, now: int, fibres: int, fired: Ints) -> int:
    """`recent[step % MEMORY_STEPS, joint]` is the cell whose four fibres were active.

    Fills `fired` with rows of cell and sub-step, and returns how many there are.
    """
    count = 0
    for joint in range(recent.shape[1]):
        for back in range(min(IN_PLAY_STEPS, now + 1)):
            own = recent[(now - back) % MEMORY_STEPS, joint]
            if back and own == recent[now % MEMORY_STEPS, joint]:
                continue
            index = joint * fibres**GROUPS + own
            cell, substep = cells[index], -1
            first = int(cell[STEPPED_TO])
            if first <= now - MEMORY_STEPS:
                first = now - MEMORY_STEPS + 1
                cell[0], cell[1], cell[2] = GRANULE_REST_MV, 0.0, 0.0
            for step in range(first, now + 1):
                substep = step_granule(
                    cell, inputs_of(own, recent[step % MEMORY_STEPS, joint], fibres)
                )
            cell[STEPPED_TO] = now + 1
            if substep >= 0:
                fired[count, 0], fired[count, 1] = index, substep
                count += 1
    return count

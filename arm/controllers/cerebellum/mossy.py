"""The mossy fibres, which code the actual and the desired state of each joint.

A joint has four groups of fibres: for its actual angle, actual velocity, desired angle and desired
velocity. The centres of a group's fibres are spread evenly over its range, and the fibre with the
nearest centre fires (Abadía et al. 2021, "Translation from analog sensorial states to neural
activity").

A joint's *code* is a number with one digit for each group, in that order: the fibre that fires.
It is also the index of the granule cell that listens to exactly those four fibres.
"""

import numpy as np

from arm.checks import Floats
from arm.compiled import compiled
from arm.controllers.cerebellum.neurons import Ints

GROUPS = 4
# The paper's number of fibres in a group.
FIBRES = 10


@compiled
def encode(actual: Floats, desired: Floats, ranges: Floats, joint: int, fibres: int) -> int:
    """Return one joint's code, in base `fibres`.

    `ranges` has shape (2, groups, joints). A value beyond its range goes to the fibre at that end,
    and NaN goes to the first.
    """
    joints = ranges.shape[2]
    code = 0
    for group in range(GROUPS):
        state = actual if group < 2 else desired
        is_velocity = group % 2 == 1
        value = state[joints + joint] if is_velocity else state[joint]
        lowest = ranges[0, group, joint]
        highest = ranges[1, group, joint]
        # The added half makes `int` round to the nearest centre.
        position = (value - lowest) / (highest - lowest) * (fibres - 1) + 0.5
        fibre = int(min(position, fibres - 1)) if position > 0 else 0
        code = code * fibres + fibre
    return code


def active_fibres(codes: Ints) -> Ints:
    """Return the fibres that fire for each joint's code, numbered by joint, group and fibre."""
    place_values = FIBRES ** np.arange(GROUPS)[::-1]
    fibre_in_group = codes[:, np.newaxis] // place_values % FIBRES
    first_of_group = FIBRES * np.arange(fibre_in_group.size)
    return np.asarray(first_of_group + fibre_in_group.ravel())

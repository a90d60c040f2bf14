"""How a reach stands at one tick."""

from typing import NamedTuple

# The outcomes of a reach. Run journals store these numbers, so they must not change.
UNDER_WAY = 0
HIT = 1
MISSED = 2
# Another target was selected. Like MISSED, it is no hit.
WRONG = 3


class Status(NamedTuple):
    """The state of the task at one tick."""

    # The index of the target among the task's places.
    target: int
    # The share of the hold that has passed, or NaN while the cursor is off the target.
    held: float
    # UNDER_WAY, except at the last tick of a reach.
    outcome: int

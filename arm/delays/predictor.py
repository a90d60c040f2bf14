"""The state predictor of Sargolzaei et al. 2016, equation 8, by steps over the delay window."""

import math

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, SettingError, as_vector, check_positive
from arm.compiled import compiled
from arm.plants.linear import LinearSystem


class StatePredictor:
    """Rolls a late measurement forward through the commands that were given since.

    At each step, `predict` and then `record` the command. It remembers `longest_s`, and takes
    the commands before the first as zero.
    """

    def __init__(self, system: LinearSystem, longest_s: float) -> None:
        check_positive(longest_s, "longest_s")
        self.system, self.longest_s, self.step = system, longest_s, 0
        length = math.ceil(longest_s / system.step_s) + 1
        self._transitions = np.tile(system.at(0)[0], (length, 1, 1))
        self._drives = np.zeros((length, system.states))

    def predict(self, measured: ArrayLike, delay_s: float) -> Floats:
        """The state now, from the state as it was `delay_s` ago."""
        if not 0 <= delay_s <= self.longest_s:
            raise SettingError(f"delay_s must be from 0 to {self.longest_s:g} s; got {delay_s:g}.")
        state = as_vector(measured, self.system.states, "The measured state")
        return _roll(
            state, self._transitions, self._drives, self.step, delay_s / self.system.step_s
        )

    def record(self, command: ArrayLike) -> Floats:
        """Returns what the command adds to the next state."""
        a, b = self.system.at(self.step)
        slot, drive = (
            self.step % len(self._drives),
            b @ as_vector(command, self.system.inputs, "The command"),
        )
        self._transitions[slot], self._drives[slot] = a, drive
        self.step += 1
        return drive

    def transition(self, delay_s: float) -> Floats:
        """The A of the step that led to a measurement this old."""
        back = min(round(delay_s / self.system.step_s) + 1, len(self._drives))
        return np.asarray(self._transitions[(self.step - back) % len(self._drives)])


@compiled
def _roll(measured: Floats, transitions: Floats, drives: Floats, now: int, steps: float) -> Floats:
    """The oldest step counts only by the share of it that lies inside the delay."""
    state, following = measured.copy(), np.empty_like(measured)
    for back in range(math.ceil(steps), 0, -1):
        slot, share = (now - back) % len(drives), min(1.0, steps - back + 1)
        for row in range(len(state)):
            value = drives[slot, row]
            for column in range(len(state)):
                value += transitions[slot, row, column] * state[column]
            following[row] = state[row] + share * (value - state[row])
        state, following = following, state
    return state

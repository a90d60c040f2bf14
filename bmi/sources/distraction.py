"""Spells in which a simulated subject looks away."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from data.arrays import Floats
from data.axes import PLANAR_AXES
from data.errors import InputError

# A subject who looks away heads for one place for a time in this range. It is a guess.
_DWELL_S = (1.0, 4.0)


@dataclass(frozen=True)
class Lapse:
    """A spell in which a simulated subject looks away from the screen, and does something else.

    Parameters
    ----------
    start_s : float
        When it begins, in seconds of controlling the cursor. Observation does not count.
    seconds : float
        How long it lasts.
    wander_m : float, default 0.03
        The standard deviation, on each axis, of the places that the subject heads for meanwhile,
        in metres. On an axis with no length, 0.14 stands for its span. With 0 it rests in the
        middle.

    Raises
    ------
    InputError
        If a value is negative or is not a number.

    Examples
    --------
    >>> import bmi
    >>> minute_away = bmi.Lapse(start_s=100, seconds=60)
    >>> minute_away.wander_m
    0.03
    """

    start_s: float
    seconds: float
    wander_m: float = 0.03

    def __post_init__(self) -> None:
        if not (self.start_s >= 0 and self.seconds >= 0 and 0 <= self.wander_m < math.inf):
            raise InputError("A lapse's start, its length and its wandering must be 0 or more.")


class Distraction:
    """Says where a subject heads in its lapses. `played_s` is its time in control so far."""

    def __init__(
        self,
        lapses: Sequence[Lapse],
        played_s: float,
        rng: np.random.Generator,
        axes: int = PLANAR_AXES,
    ) -> None:
        self._lapses = lapses
        self._time_s = played_s
        self._rng = rng
        self._place_m: Floats = np.zeros(axes)
        self._leaves_place_s = -math.inf

    def advance(self, step_s: float) -> Floats | None:
        """Pass a step. Gives its goal from the middle, in the layout frame, or else None."""
        now_s = self._time_s
        self._time_s += step_s
        for lapse in self._lapses:
            if lapse.start_s <= now_s < lapse.start_s + lapse.seconds:
                if now_s >= self._leaves_place_s:
                    self._place_m = self._rng.normal(0, lapse.wander_m, len(self._place_m))
                    self._leaves_place_s = now_s + self._rng.uniform(*_DWELL_S)
                return self._place_m
        return None

"""What a device offers, and the limits that its commands keep to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from arm.checks import LONGEST_DELAY_S
from data.arrays import Floats
from data.errors import InputError
from data.naming import either, option

# Outside this range a speed limit was most likely given in the wrong unit.
_LOWEST_LIMIT_M_PER_S = 0.01
_HIGHEST_LIMIT_M_PER_S = 10.0
# Commands resume from this near to the measured position, which must not be a fault already.
_LEAST_FOLLOWING_ERROR_M = 0.005


class Device(Protocol):
    """Something that moves in a plane, in metres: any object with these three methods.

    They should return at once, and each is called from a thread of its own. It may also have a
    `name` for the log, and a `workspace_m` like that of `Limits`.

    Examples
    --------
    >>> import numpy as np
    >>> import bmi
    >>> class Gantry:
    ...     at_m = np.zeros(2)
    ...     def command(self, position_m):
    ...         self.at_m = position_m
    ...     def position(self):
    ...         return self.at_m
    ...     def close(self):
    ...         print("closed")
    >>> summary = bmi.observe("sim", "watched.nwb", device=Gantry(), seconds=0.5)
    closed
    >>> summary["device"]
    'Gantry'
    """

    def command(self, position_m: Floats) -> None:
        """Go to a position, and stay there until the next command.

        Parameters
        ----------
        position_m : ndarray of shape (2,)
            x and y in metres, already within the `Limits`.
        """

    def position(self) -> ArrayLike | None:
        """Give the measured position. A thread of its own asks every 2 ms.

        Returns
        -------
        array_like of shape (2,) or None
            x and y in metres, or None if there is no new reading.
        """

    def close(self) -> None:
        """Release the device. This is called once, however the run ends."""


@dataclass(frozen=True)
class Limits:
    """The bounds that every command to a device is kept within.

    Parameters
    ----------
    workspace_m : sequence of four floats, optional
        The lowest and highest x, then the lowest and highest y, in metres. By default it is what
        the device states, or else 0.11 m each way from its origin.
    speed_m_per_s : float, default 1
        How fast the command may move, from 0.01 to 10 m/s.
    following_error_m : float, default 0.02
        How far the device may be from all its recent commands before that is a fault, in metres,
        from 0.005 up. With inf, nothing is a fault.
    delay_s : float, optional
        How late the device may be, from 0 to 5 s, which decides which commands count as recent.
        By default it is the delay of a measured rig, or else 0.4.

    Raises
    ------
    InputError
        If the workspace is not a finite rectangle, or another limit is out of range.

    Examples
    --------
    >>> import bmi
    >>> bmi.Limits(workspace_m=[-0.1, 0.1, 0.2, 0.4], speed_m_per_s=0.25).speed_m_per_s
    0.25
    >>> bmi.Limits(speed_m_per_s=25)
    Traceback (most recent call last):
    data.errors.InputError: Limits.speed_m_per_s must be from 0.01 to 10; got 25.
    """

    workspace_m: Sequence[float] | None = None
    speed_m_per_s: float = 1.0
    following_error_m: float = 0.02
    delay_s: float | None = None

    def __post_init__(self) -> None:
        if self.workspace_m is not None and not _is_rectangle(self.workspace_m):
            example = either(
                command_line="--workspace-cm=-10,10,20,40", python="[-0.1, 0.1, 0.2, 0.4]"
            )
            raise InputError(
                f"{option('Limits.workspace_m')} takes the lowest and highest x, then the lowest "
                f"and highest y, as in {example}."
            )
        if not _LOWEST_LIMIT_M_PER_S <= self.speed_m_per_s <= _HIGHEST_LIMIT_M_PER_S:
            speeds_m_per_s = (_LOWEST_LIMIT_M_PER_S, _HIGHEST_LIMIT_M_PER_S, self.speed_m_per_s)
            lowest, highest, given = (
                either(command_line=f"{100 * speed:g}", python=f"{speed:g}")
                for speed in speeds_m_per_s
            )
            raise InputError(
                f"{option('Limits.speed_m_per_s')} must be from {lowest} to {highest}; got {given}."
            )
        if not self.following_error_m >= _LEAST_FOLLOWING_ERROR_M:
            least = either(
                command_line=f"{100 * _LEAST_FOLLOWING_ERROR_M:g}",
                python=f"{_LEAST_FOLLOWING_ERROR_M:g}",
            )
            raise InputError(f"{option('Limits.following_error_m')} must be {least} or more.")
        if self.delay_s is not None and not 0 <= self.delay_s <= LONGEST_DELAY_S:
            longest = either(
                command_line=f"{1000 * LONGEST_DELAY_S:g}", python=f"{LONGEST_DELAY_S:g}"
            )
            raise InputError(f"{option('Limits.delay_s')} must be from 0 to {longest}.")


def _is_rectangle(edges_m: Sequence[float]) -> bool:
    if len(edges_m) != 4 or not all(math.isfinite(edge_m) for edge_m in edges_m):
        return False
    left_m, right_m, bottom_m, top_m = edges_m
    return left_m < right_m and bottom_m < top_m

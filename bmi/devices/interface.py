"""What a device offers, and the limits that its commands keep to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import LONGEST_DELAY_S
from data.arrays import Floats
from data.errors import InputError
from data.naming import either, option

# Outside this range a speed limit was most likely given in the wrong unit.
LOWEST_LIMIT_M_PER_S = 0.01
HIGHEST_LIMIT_M_PER_S = 10.0
# Within this distance a device has arrived, or is still at the edge of its workspace. Commands
# resume from this near to the measured position, so it is also the least following error.
NEAR_M = 0.005
# A limit in metres at its default is taken as not given, and is not refused for other units.
_DEFAULT_SPEED_M_PER_S = 1.0
_DEFAULT_FOLLOWING_ERROR_M = 0.02


class Device(Protocol):
    """Something that moves along the decoder's axes: any object with these three methods.

    They should return at once, and each is called from a thread of its own. Positions are in each
    axis's own unit, which for a length is the metre. It may also have a `name` for the log, its
    `axes` as an `Axes`, and a `workspace_m` like `Limits.workspace`. A device that states its axes
    is refused unless they are those that it would be sent.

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
        position_m : ndarray of shape (axes,)
            A value for each axis, already within the `Limits`.
        """

    def position(self) -> ArrayLike | None:
        """Give the measured position. A thread of its own asks every 2 ms.

        Returns
        -------
        array_like of shape (axes,) or None
            A value for each axis, or None if there is no new reading.
        """

    def close(self) -> None:
        """Release the device. This is called once, however the run ends."""


@dataclass(frozen=True)
class Limits:
    """The bounds that every command to a device is kept within.

    The first three are for axes that are all lengths. The last three say the same in each axis's
    own unit, and suit any axes. An axis's *span* is its range in the decoder's recording, or the
    width of the workspace if that is less.

    Parameters
    ----------
    workspace_m : sequence of float, optional
        The lowest and highest x, then the lowest and highest y, and so on, in metres. By default
        it is what the device states, or else 0.11 m each way from its origin.
    speed_m_per_s : float, default 1
        How fast the command may move, from 0.01 to 10 m/s.
    following_error_m : float, default 0.02
        How far the device may be from all its recent commands before that is a fault, in metres,
        from 0.005 up. With inf, nothing is a fault.
    delay_s : float, optional
        How late the device may be, from 0 to 5 s, which decides which commands count as recent.
        By default it is the delay of a measured rig, or else 0.4.
    workspace : sequence of float, optional
        The lowest and highest value of each axis in turn. Axes with no length need it, unless the
        device states its own.
    max_speed : float or sequence of float, optional
        How fast the command may move, in units a second: one value for each axis, or one for all
        if they share a unit. For an axis with no length it is two spans a second by default.
    following_error : float or sequence of float, optional
        The same as `following_error_m`, for each axis or for all. For an axis with no length it
        is a seventh of the span by default, and at least a quarter of that.

    Raises
    ------
    InputError
        If the workspace is not a finite box, another limit is out of range, or one is given twice.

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
    speed_m_per_s: float = _DEFAULT_SPEED_M_PER_S
    following_error_m: float = _DEFAULT_FOLLOWING_ERROR_M
    delay_s: float | None = None
    workspace: Sequence[float] | None = None
    max_speed: float | Sequence[float] | None = None
    following_error: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        self._check_own_units()
        if self.workspace_m is not None and not is_box(self.workspace_m):
            example = either(
                command_line="--workspace-cm=-10,10,20,40", python="[-0.1, 0.1, 0.2, 0.4]"
            )
            raise InputError(
                f"{option('Limits.workspace_m')} takes the lowest and highest x, then the lowest "
                f"and highest y, as in {example}."
            )
        if not LOWEST_LIMIT_M_PER_S <= self.speed_m_per_s <= HIGHEST_LIMIT_M_PER_S:
            speeds_m_per_s = (LOWEST_LIMIT_M_PER_S, HIGHEST_LIMIT_M_PER_S, self.speed_m_per_s)
            lowest, highest, given = (
                either(command_line=f"{100 * speed:g}", python=f"{speed:g}")
                for speed in speeds_m_per_s
            )
            raise InputError(
                f"{option('Limits.speed_m_per_s')} must be from {lowest} to {highest}; got {given}."
            )
        if not self.following_error_m >= NEAR_M:
            least = either(
                command_line=f"{100 * NEAR_M:g}",
                python=f"{NEAR_M:g}",
            )
            raise InputError(f"{option('Limits.following_error_m')} must be {least} or more.")
        if self.delay_s is not None and not 0 <= self.delay_s <= LONGEST_DELAY_S:
            longest = either(
                command_line=f"{1000 * LONGEST_DELAY_S:g}", python=f"{LONGEST_DELAY_S:g}"
            )
            raise InputError(f"{option('Limits.delay_s')} must be from 0 to {longest}.")

    def _given_in_metres(self) -> dict[str, str]:
        """Map each limit that was given in metres to the field that has it in own units."""
        given = {}
        if self.workspace_m is not None:
            given["workspace_m"] = "workspace"
        if self.speed_m_per_s != _DEFAULT_SPEED_M_PER_S:
            given["speed_m_per_s"] = "max_speed"
        if self.following_error_m != _DEFAULT_FOLLOWING_ERROR_M:
            given["following_error_m"] = "following_error"
        return given

    def _check_own_units(self) -> None:
        for in_metres, in_own_units in self._given_in_metres().items():
            if getattr(self, in_own_units) is not None:
                raise InputError(
                    f"{option(f'Limits.{in_metres}')} and {option(f'Limits.{in_own_units}')} set "
                    "the same limit. Give one of them."
                )
        if self.workspace is not None and not is_box(self.workspace):
            example = either(command_line="--workspace=0,1,-45,45", python="[0, 1, -45, 45]")
            raise InputError(
                f"{option('Limits.workspace')} takes the lowest and then the highest value of "
                f"each axis in turn, as in {example}."
            )
        for field in ("max_speed", "following_error"):
            values = getattr(self, field)
            if values is not None and not (np.asarray(values) > 0).all():
                raise InputError(f"{option(f'Limits.{field}')} must be above 0.")


def is_box(edges: Sequence[float]) -> bool:
    """Whether these are the lowest and then the highest value of each of some axes, all finite."""
    if len(edges) == 0 or len(edges) % 2 or not all(math.isfinite(edge) for edge in edges):
        return False
    return all(low < high for low, high in zip(edges[::2], edges[1::2], strict=True))

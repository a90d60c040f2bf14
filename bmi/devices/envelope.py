"""A device's limits on each of its axes, from the user's `Limits`, the device and defaults."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from arm.plants.two_link import HALF_WIDTH_M
from bmi.devices.interface import (
    HIGHEST_LIMIT_M_PER_S,
    LOWEST_LIMIT_M_PER_S,
    NEAR_M,
    Limits,
    is_box,
)
from data.arrays import Floats
from data.axes import METRES, Axes
from data.errors import InputError
from data.naming import either, option

# An axis with no length crosses its span in no less than half a second, unless the user allows it.
# The default for lengths would be seven spans a second, which is 640 deg/s for a quarter turn.
_DEFAULT_SPANS_PER_S = 2.0
# A side longer than this was most likely given in centimetres.
_LONGEST_SIDE_M = 5.0


@dataclass(frozen=True, eq=False)
class Envelope:
    """Where and how fast a device may be sent, and how far it may stray, in its axes' own units.

    A distance across axes is taken in the layout frame of `axes`, whose spans are never wider than
    the workspace. So a constant in metres is a share of the span on an axis with no length.
    """

    axes: Axes
    # The lower and the upper corner.
    bounds_m: Floats
    # These two have a value for each axis. Each holds for a move along that axis alone, and a move
    # along several keeps to the ellipsoid between them.
    speeds_m_per_s: Floats
    following_errors_m: Floats

    @classmethod
    def within(cls, bounds_m: Floats, axes: Axes, limits: Limits) -> "Envelope":
        """Settle the limits for a workspace, and refuse those that cannot be meant for it."""
        widths = np.ptp(bounds_m, axis=0)
        axes = replace(axes, spans=tuple(np.minimum(axes.spans, widths).tolist()))
        is_length = np.array(axes.units) == METRES
        speeds = np.where(
            is_length, limits.speed_m_per_s, _DEFAULT_SPANS_PER_S * np.array(axes.spans)
        )
        if limits.max_speed is not None:
            speeds = _for_each_axis(limits.max_speed, axes, "Limits.max_speed")
            lowest = np.where(is_length, LOWEST_LIMIT_M_PER_S, 0.0)
            highest = HIGHEST_LIMIT_M_PER_S * axes.units_per_m
            _check_range("Limits.max_speed", speeds, (lowest, highest), axes, per="/s")

        errors = limits.following_error_m * axes.units_per_m
        if limits.following_error is not None:
            errors = _for_each_axis(limits.following_error, axes, "Limits.following_error")
            # No error is wider than the workspace, so such a limit would be off by accident.
            highest = np.where(np.isinf(errors), math.inf, widths)
            least = NEAR_M * axes.units_per_m
            _check_range("Limits.following_error", errors, (least, highest), axes)
        return cls(axes=axes, bounds_m=bounds_m, speeds_m_per_s=speeds, following_errors_m=errors)

    @property
    def centre_m(self) -> Floats:
        return np.asarray(self.bounds_m.mean(axis=0))

    def size_m(self, displacement_m: Floats) -> float:
        """Measure a displacement in the layout frame. The result is never shown."""
        return math.hypot(*(displacement_m / self.axes.units_per_m))

    def clip(self, position_m: Floats) -> Floats:
        lowest_m, highest_m = self.bounds_m
        return np.asarray(np.clip(position_m, lowest_m, highest_m))

    def outside_m(self, position_m: Floats) -> float:
        """Measure how far a position is from the workspace, in the layout frame."""
        return self.size_m(position_m - self.clip(position_m))

    def describe_workspace(self) -> str:
        if self.axes.are_lengths:
            return ",".join(f"{100 * edge_m:g}" for edge_m in self.bounds_m.T.flat) + " cm"
        return ", ".join(
            f"{lowest:.4g} to {highest:.4g} {unit}"
            for (lowest, highest), unit in zip(self.bounds_m.T, self.axes.units, strict=True)
        )


def check_limits_suit(limits: Limits, axes: Axes) -> None:
    """Refuse limits in metres for axes that are not all lengths."""
    if axes.are_lengths:
        return
    for in_metres, in_own_units in limits._given_in_metres().items():
        raise InputError(
            f"{option(f'Limits.{in_metres}')} is for lengths, and the axes are {axes.describe()}. "
            f"Give {option(f'Limits.{in_own_units}')}, which is in their own units."
        )


def workspace_of(name: str, axes: Axes, limits: Limits, stated_m: Sequence[float] | None) -> Floats:
    """Give the corners of the workspace: the user's, or else the device's, or else the arm's."""
    if limits.workspace is not None:
        bounds_m = corners_of(limits.workspace, axes, option("Limits.workspace"))
        is_length = np.array(axes.units) == METRES
        if (np.ptp(bounds_m, axis=0)[is_length] > _LONGEST_SIDE_M).any():
            raise InputError(
                f"{option('Limits.workspace')} takes lengths in metres, and has a side of over "
                f"{_LONGEST_SIDE_M:g} m. Give it in metres, or use {option('Limits.workspace_m')}."
            )
        return bounds_m
    if limits.workspace_m is not None:
        return corners_of(limits.workspace_m, axes, option("Limits.workspace_m"))
    if stated_m is not None:
        return corners_of(stated_m, axes, f"The workspace that {name} states")
    if not axes.are_lengths:
        # A subject's range says nothing of where a robot's joint can safely go.
        raise InputError(
            f"The device {name} states no workspace, and none is safe to assume for "
            f"{axes.describe()}. Give the lowest and highest value of each axis with "
            f"{workspace_example(axes)}."
        )
    return np.outer([-HALF_WIDTH_M, HALF_WIDTH_M], np.ones(len(axes)))


def corners_of(edges: Sequence[float], axes: Axes, origin: str) -> Floats:
    """Turn the lowest and highest value of each axis in turn into a lower and an upper corner."""
    if len(edges) != 2 * len(axes) or not is_box(edges):
        raise InputError(
            f"{origin} must have the lowest and then the highest value of each of "
            f"{axes.describe()}: {2 * len(axes)} finite numbers. It has "
            f"{', '.join(f'{edge:g}' for edge in edges)}."
        )
    return np.reshape(edges, (-1, 2)).T.astype(float)


def workspace_example(axes: Axes) -> str:
    edges = ",".join(["LOW,HIGH"] * len(axes))
    return either(command_line=f"--workspace={edges}", python=f"Limits(workspace=[{edges}])")


def _for_each_axis(values: float | Sequence[float], axes: Axes, keyword: str) -> Floats:
    given = np.atleast_1d(np.asarray(values, float))
    has_one_unit = len(set(axes.units)) == 1
    if len(given) == len(axes) or (len(given) == 1 and has_one_unit):
        return np.full(len(axes), given)
    alternative = ", or one for all" if has_one_unit else ", since their units differ"
    raise InputError(
        f"{option(keyword)} takes a value for each of {axes.describe()}{alternative}; got "
        f"{len(given)}."
    )


def _check_range(
    keyword: str, values: Floats, bounds: tuple[Floats, Floats], axes: Axes, per: str = ""
) -> None:
    lowest, highest = bounds
    for axis in np.flatnonzero((values < lowest) | (values > highest)):
        raise InputError(
            f"{option(keyword)} must be from {lowest[axis]:.3g} to {highest[axis]:.3g} "
            f"{axes.units[axis]}{per} for {axes.names[axis]}; got {values[axis]:g}."
        )

"""Follows a rig's delay through a log, and tells a drift or a step from scatter."""

import math
from dataclasses import replace
from typing import TypedDict

import numpy as np

from bmi.measuring.fit import STRETCHES
from bmi.measuring.model import RigDynamics, residuals
from bmi.measuring.signals import Signals

# A difference in delay matters only if it exceeds both of these: a time, and a share of the delay.
_TOLERANCE_MS = 10.0
_TOLERANCE_SHARE = 0.1

# A stretch's dead time is first sought on a grid that spans the whole delay each way, or this much.
_LEAST_SEARCH_SPAN_S = 0.1
_COARSE_GRID_POINTS = 41
# Each further round searches between the neighbours of the best point, in quarters of their steps.
_FINE_GRID_POINTS = 9
_SEARCH_ROUNDS = 3
# A stretch gets no delay if the model leaves this share of its variance, as when little moves.
_MOST_UNEXPLAINED_SHARE = 0.2
# Nor does it if its command covers under this share of the whole range, which is only rounding.
_STILL_SHARE = 1e-6
# After this many delays, the response to a step has shown most of its size.
_SETTLING_DELAYS = 1.5

# With fewer delays than this, their scatter cannot be judged.
_FEWEST_STRETCHES = 5
# The delays' range must be this many times the median difference between neighbours. A steady
# drift over ten stretches gives nine, and independent noise about three.
_LEAST_RANGE_OVER_SCATTER = 7


class StretchRow(TypedDict):
    """This is a row of the table `over_time`. Its times count from the log's first command."""

    start_s: float
    stop_s: float
    # The whole delay in this stretch, or NaN if it cannot be told.
    delay_ms: float


def tolerance_ms(delay_ms: float) -> float:
    """Give the largest error or change in a delay of this size that does not matter."""
    return max(_TOLERANCE_MS, _TOLERANCE_SHARE * delay_ms)


def delay_over_time(dynamics: RigDynamics, signals: Signals) -> list[StretchRow]:
    """Find the delay in each stretch of the log. Only the dead time may differ from the whole's."""
    table = []
    for rows in np.array_split(np.arange(signals.sample_count), STRETCHES):
        stretch = signals.with_samples(rows)
        row = StretchRow(
            start_s=float(stretch.logged_times_s[0]),
            stop_s=float(stretch.logged_times_s[-1]),
            delay_ms=_delay_of_stretch_ms(dynamics, stretch),
        )
        table.append(row)
    return table


def _delay_of_stretch_ms(dynamics: RigDynamics, stretch: Signals) -> float:
    """Search ever finer grids for the dead time to add to the model's."""
    if not _is_commanded_to_move(stretch, dynamics.delay_s):
        return math.nan
    span_s = max(_LEAST_SEARCH_SPAN_S, dynamics.delay_s)
    shifts_s = np.linspace(-1, 1, _COARSE_GRID_POINTS) * span_s
    for _ in range(_SEARCH_ROUNDS):
        unexplained = [_unexplained_share(dynamics, stretch, shift_s) for shift_s in shifts_s]
        best_shift_s = shifts_s[np.argmin(unexplained)]
        spacing_s = shifts_s[1] - shifts_s[0]
        shifts_s = best_shift_s + spacing_s * np.linspace(-1, 1, _FINE_GRID_POINTS)

    # A constant response is fitted perfectly at any delay.
    response_moves = stretch.response.std() > 0
    if response_moves and min(unexplained) < _MOST_UNEXPLAINED_SHARE:
        return float(1000 * (dynamics.delay_s + best_shift_s))
    return math.nan


def _is_commanded_to_move(stretch: Signals, delay_s: float) -> bool:
    """Between two steps, the tail of the first fits at any delay, so it must not be searched."""
    first_s, last_s = stretch.response_times_s[[0, -1]]
    times_s = stretch.command_times_s
    # The response to a later command would not have settled by the end.
    is_inside = (times_s > first_s) & (times_s < last_s - _SETTLING_DELAYS * delay_s)
    if not is_inside.any():
        return False
    ranges = np.ptp(stretch.command[is_inside], axis=0)
    return bool((ranges > _STILL_SHARE * np.ptp(stretch.command, axis=0)).any())


def _unexplained_share(dynamics: RigDynamics, stretch: Signals, extra_dead_time_s: float) -> float:
    shifted = replace(stretch, response_times_s=stretch.response_times_s - extra_dead_time_s)
    return float(np.square(residuals(dynamics, shifted)).mean())


def describe_change(over_time: list[StretchRow]) -> str:
    """Give a sentence if the delay drifts or steps during the log, and "" if it only scatters."""
    all_delays_ms = np.array([row["delay_ms"] for row in over_time])
    delays_ms = all_delays_ms[np.isfinite(all_delays_ms)]
    if len(delays_ms) < _FEWEST_STRETCHES:
        return ""

    shortest_ms = delays_ms.min()
    longest_ms = delays_ms.max()
    # A single step hardly moves this median, and a slow drift moves it little.
    scatter_ms = np.median(np.abs(np.diff(delays_ms)))
    least_change_ms = max(tolerance_ms(delays_ms.mean()), _LEAST_RANGE_OVER_SCATTER * scatter_ms)
    if longest_ms - shortest_ms > least_change_ms:
        return f"The delay changes over the log, between {shortest_ms:.0f} and {longest_ms:.0f} ms."
    return ""

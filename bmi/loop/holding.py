"""Judges whether position control can hold a task's targets, given a decoder's errors."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from bmi.loop.lead_rule import Advice
from bmi.loop.response import response_of
from bmi.loop.surrogate import RigDelays, Surrogate, Trial
from bmi.loop.tasks import Task
from data.axes import LAYOUT_SPAN_M, Axes
from decoders.layout import Layout
from decoders.rehearsal import HeldOutPredictions
from task.rules import Rules
from task.user import UserParameters

# The share of hits of this many reaches has a standard error of 3% at most.
_REACHES = 300
# Fewer hits than this get a warning. The twins of docs/measurements.md stay below it.
_LOWEST_SUCCESS_RATE = 0.85
# An error is slow if it outlasts this, which is about the time to see it and correct it.
_SLOW_S = 1.0
# A slow error of more than this many times the touching distance gets a warning too. The synthetic
# neurons that hold well in closed loop stay below it, and the M1 recording is above.
_LARGEST_ERROR_OVER_TARGET = 1.25


# A run asks more than once, and so does each rig of a day.
@lru_cache(maxsize=8)
def with_prediction(
    advice: Advice,
    held_out: HeldOutPredictions | None,
    layout: Layout,
    rig: RigDelays,
    task: Task,
    axes: Axes,
) -> Advice:
    """Add to advice for position control how a simulated user does with it, and any warning.

    Nothing is added in pursuit, which has nothing to hold, or if the held-out predictions are too
    few.
    """
    if held_out is None or response_of(held_out, layout) is None:
        return advice
    rules = task.rules_for(axes, half_size_m=np.ptp(held_out.position_m, axis=0) / 2)
    if rules.moves:
        return advice
    outputs_m = held_out.previews_m[:, [layout.lead_index(advice.lead_s)]].astype(float)
    surrogate = Surrogate.of(held_out, outputs_m, layout)
    predicted = Trial(surrogate, rig, rules).with_position(UserParameters(), _REACHES)

    # Recorded reaches are more regular than a subject's corrections, so their errors flatter a
    # decoder. Those that reach beyond the target are therefore a warning in themselves.
    error_m = _slow_error_m(surrogate, rules)
    touching_m = (rules.width_m + rules.cursor_width_m) / 2
    leaves_target = rules.hold_s > 0 and error_m > _LARGEST_ERROR_OVER_TARGET * touching_m
    if not leaves_target and predicted.success_rate >= _LOWEST_SUCCESS_RATE:
        return replace(advice, predicted=predicted)
    warning = (
        f"The decoder's errors are too large to {'hold' if rules.hold_s else 'hit'} the targets of "
        f"{task.kind} well under position control. Its slow error is {_size(error_m, axes)}, and a "
        f"target is touched within {_size(touching_m, axes)}. A simulated user hits "
        f"{predicted.success_rate:.0%}, in {predicted.time_to_target_s:.1f} s each."
    )
    return replace(advice, predicted=predicted, warning=warning)


def _size(size_m: float, axes: Axes) -> str:
    """Word a size in the layout frame."""
    if axes.are_lengths:
        return f"{100 * size_m:.1f} cm"
    return f"{size_m / LAYOUT_SPAN_M:.0%} of an axis's span"


def _slow_error_m(surrogate: Surrogate, rules: Rules) -> float:
    """Give the RMS of the slow noise and of the pull to the middle at the farthest target."""
    steps = max(1, round(_SLOW_S / surrogate.step_s))
    slow_m = uniform_filter1d(surrogate.errors[:, 0], steps, axis=0)
    noise_m = math.sqrt(np.square(slow_m).sum(axis=1).mean())
    pull_m = (1 - surrogate.response.sum()) * np.linalg.norm(rules.places_m, axis=1).max()
    return math.hypot(noise_m, pull_m)

"""Predicts whether position control can hold a task's targets, given a decoder's errors."""

from dataclasses import replace
from functools import lru_cache

from bmi.loop.lead_rule import Advice
from bmi.loop.response import response_of
from bmi.loop.surrogate import Performance, RigDelays, Surrogate, Trial
from bmi.loop.tasks import Task
from data.naming import option
from decoders.layout import Layout
from decoders.rehearsal import HeldOutPredictions
from decoders.stillness import PLANAR_AXES
from task.user import UserParameters

# The share of hits of this many reaches has a standard error of 3% at most.
_REACHES = 300
# Fewer hits than this get a warning. It lies between the predictions for the plain synthetic
# neurons and those for the real arrays of docs/measurements.md.
_LOWEST_SUCCESS_RATE = 0.85


def with_prediction(
    advice: Advice, held_out: HeldOutPredictions | None, layout: Layout, rig: RigDelays, task: Task
) -> Advice:
    """Add to advice for position control how a user would do with it, and any warning."""
    predicted = _predict(held_out, layout, advice.lead_s, rig, task)
    return replace(advice, predicted=predicted, warning=_warning(predicted, task))


@lru_cache(maxsize=8)
def _predict(
    held_out: HeldOutPredictions | None, layout: Layout, lead_s: float, rig: RigDelays, task: Task
) -> Performance | None:
    """Let a simulated user play on the held-out errors. None if too few, or of one axis."""
    if held_out is None or response_of(held_out, layout) is None:
        return None
    if held_out.previews_m.shape[-1] < PLANAR_AXES:
        return None
    outputs_m = held_out.previews_m[:, [layout.lead_index(lead_s)]].astype(float)
    trial = Trial(Surrogate.of(held_out, outputs_m, layout), rig, task.rules)
    return trial.with_position(UserParameters(), _REACHES)


def misses_too_many(predicted: Performance | None) -> bool:
    return predicted is not None and predicted.success_rate < _LOWEST_SUCCESS_RATE


def _warning(predicted: Performance | None, task: Task) -> str:
    """Warn if the prediction is poor. Otherwise the text is empty."""
    if predicted is None or not misses_too_many(predicted):
        return ""
    verb = "hold" if task.rules.hold_s else "hit"
    return (
        f"The decoder's errors are too large to {verb} the {100 * task.rules.width_m:g} cm targets "
        f"of {task.kind} under position control: with them, a simulated user hits only "
        f"{predicted.success_rate:.0%}. Try a decoder with {option('control', 'velocity')}."
    )

"""Sets a task up in a decoder's workspace."""

import numpy as np

from bmi.loop.pipeline import Pipeline
from bmi.loop.tasks import TaskLike, as_task
from data.errors import InputError
from data.naming import option
from task.game import Game
from task.rules import Rules

_CM_PER_M = 100


def rules_in(task: TaskLike, pipeline: Pipeline) -> Rules:
    """Lay the task out for the pipeline's axes and workspace."""
    placement = pipeline.chain.placement
    half_size_m = placement.half_size_m / placement.units_per_m
    return as_task(task).rules_for(pipeline.chain.axes, half_size_m)


def new_game(task: TaskLike, pipeline: Pipeline, rng: np.random.Generator) -> Game:
    """Start the task in the middle of the pipeline's workspace, with targets drawn from `rng`."""
    if pipeline.decoder.lacks_a_scale and pipeline.chain.axes.are_lengths:
        raise InputError(
            "The decoder's position is too wide to be in metres, so no task fits it. Train it "
            f"again with {option('position_unit')} or {option('pixels_per_cm')}."
        )
    placement = pipeline.chain.placement
    return Game(
        rules=rules_in(task, pipeline),
        centre_m=placement.centre_m,
        tick_s=pipeline.tick_s,
        rng=rng,
        units_per_m=placement.units_per_m,
    )


def fit_warnings(task: TaskLike, pipeline: Pipeline) -> list[str]:
    """Warn if a target lies wholly outside the range in which the decoder was trained."""
    rules = rules_in(task, pipeline)
    axes = pipeline.chain.axes
    # On each axis, the distance from the middle to the near edge of the farthest target.
    needed_m = (np.abs(rules.places_m).max(axis=0) - rules.width_m / 2) * axes.units_per_m
    half_size_m = pipeline.chain.placement.half_size_m
    too_short = needed_m > half_size_m
    if not too_short.any():
        return []
    if axes.are_lengths:
        sides = " × ".join(f"{side_cm:.1f}" for side_cm in 2 * _CM_PER_M * half_size_m)
        return [f"Some targets lie outside the {sides} cm in which the decoder was trained."]
    names = ", ".join(np.array(axes.names)[too_short])
    return [f"Some targets lie outside the range of {names} in which the decoder was trained."]

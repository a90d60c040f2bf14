"""Sets a task up in a decoder's workspace."""

import numpy as np

from bmi.loop.pipeline import Pipeline
from bmi.loop.tasks import Task, as_task, task_rules
from data.errors import InputError
from data.naming import option
from task.game import Game

_CM_PER_M = 100


def new_game(task: Task | str, pipeline: Pipeline, rng: np.random.Generator) -> Game:
    """Start the task in the middle of the pipeline's workspace, with targets drawn from `rng`."""
    name = as_task(task).kind
    if len(pipeline.decoder.axis_names) < 2:
        raise InputError(f"The {name} task needs two axes, and the decoder has one. Train on two.")
    if pipeline.decoder.lacks_a_scale:
        raise InputError(
            f"The {name} task is laid out in centimetres, and the decoder's position has no such "
            f"scale. Train it again with {option('pixels_per_cm')} or {option('position_unit')}."
        )
    return Game(
        rules=task_rules(task),
        centre_m=pipeline.chain.placement.centre_m,
        tick_s=pipeline.tick_s,
        rng=rng,
    )


def fit_warnings(task: Task | str, pipeline: Pipeline) -> list[str]:
    """Warn if a target lies wholly outside the area in which the decoder was trained."""
    rules = task_rules(task)
    # On each axis, the distance from the middle to the near edge of the farthest target.
    needed_m = np.abs(rules.places_m).max(axis=0) - rules.width_m / 2
    half_size_m = pipeline.chain.placement.half_size_m
    if not (needed_m > half_size_m).any():
        return []
    width_cm, height_cm = 2 * _CM_PER_M * half_size_m
    size = f"{width_cm:.1f} × {height_cm:.1f} cm"
    return [f"Some targets lie outside the {size} in which the decoder was trained."]

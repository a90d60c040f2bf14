"""Sets a task up in a decoder's workspace."""

import numpy as np

from bmi.loop.pipeline import Pipeline
from bmi.loop.tasks import Task, as_task, task_rules
from data.errors import InputError
from task.game import Game


def new_game(task: Task | str, pipeline: Pipeline, rng: np.random.Generator) -> Game:
    name, rules = as_task(task).kind, task_rules(task)
    if len(pipeline.decoder.axis_names) < 2:
        raise InputError(f"The {name} task needs two axes, and the decoder has one. Train on two.")
    if pipeline.decoder.lacks_a_scale:
        raise InputError(
            f"The {name} task is laid out in centimetres, and the decoder's position has no such "
            "scale. Train it again with --pixels-per-cm or --position-unit."
        )
    return Game(rules, pipeline.chain.placement.centre_m, pipeline.tick_s, rng)


def fit_warnings(task: Task | str, pipeline: Pipeline) -> list[str]:
    rules = task_rules(task)
    needed_m = np.abs(rules.places_m).max(axis=0) - rules.width_m / 2
    half_size_m = pipeline.chain.placement.half_size_m
    size = " × ".join(f"{200 * half_m:.1f}" for half_m in half_size_m)
    warning = f"Some targets lie outside the {size} cm in which the decoder was trained."
    return [warning] if (needed_m > half_size_m).any() else []

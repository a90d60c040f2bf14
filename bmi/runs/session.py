"""A whole run: a source, a task, a log, outlets and a window, opened and closed together."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bmi.interrupts import stop_on_interrupt
from bmi.loop.games import new_game
from bmi.loop.pipeline import Pipeline
from bmi.loop.recalibration import Recalibrator
from bmi.loop.runner import Frame, Runner
from bmi.runs.broadcast import Broadcast
from bmi.runs.recorder import logging_to
from bmi.runs.scenes import Look
from bmi.runs.subject import Subject
from bmi.seeds import streams
from bmi.sources.feed import Feed
from data.errors import InputError
from data.streams.pacing import Paced


@dataclass(frozen=True)
class Plan:
    """There is a window if there is a `look`. A run that `may_wait` stands still during a refit."""

    task: str | None
    seconds: float = math.inf
    seed: int = 0
    log: Path | None = None
    outlet: str | None = None
    real_time: bool = True
    look: Look | None = None
    recalibrate: bool = False
    may_wait: bool = False
    subject: Subject = field(default_factory=Subject)


def check_plan(plan: Plan, feed: Feed) -> None:
    if plan.recalibrate and not (plan.task and feed.closed_loop):
        raise InputError(
            "Recalibration takes the intention from the targets, so it needs a task, and spikes "
            "that react to it. A replay's do not: use a live stream, or --source sim."
        )


def conduct(
    pipeline: Pipeline, feed: Feed, plan: Plan, watch: Callable[[Frame], None] | None = None
) -> dict[str, Any]:
    """Returns the run's summary. Closing the source is left to whoever opened it."""
    task_rng = streams(plan.seed).task
    paced = plan.real_time and not feed.live
    source = Paced(feed.source, pipeline.decoder.bin_s) if paced else feed.source
    runner = Runner(
        pipeline, source, new_game(plan.task, pipeline, task_rng) if plan.task else None
    )
    about = {"caption": feed.caption, "closed_loop": feed.closed_loop, "task": plan.task}
    about |= {"source": feed.name, "simulated": feed.population is not None, "seed": plan.seed}
    about |= {"recalibrate": plan.recalibrate, "subject": plan.subject.details()}
    recalibrator = None
    seconds = math.inf if feed.live else plan.seconds
    with ExitStack() as stack:
        stack.enter_context(stop_on_interrupt(runner.stop))
        if plan.recalibrate:
            recalibrator = Recalibrator(pipeline, real_time=feed.live or not plan.may_wait)
            runner.watchers.append(stack.enter_context(closing(recalibrator)).watch)
        if plan.outlet:
            runner.watchers.append(
                stack.enter_context(closing(Broadcast(plan.outlet, runner))).watch
            )
        runner.watchers += [watcher for watcher in (feed.watch, watch) if watcher]
        if plan.log:
            stack.enter_context(logging_to(plan.log, runner, about, feed.population))
        if plan.look:
            from bmi.runs.screen import Screen

            stack.enter_context(closing(Screen(runner, plan.look, feed.point))).show(seconds)
        else:
            runner.run(seconds)
    return about | runner.summary() | (recalibrator.summary() if recalibrator else {})


def require_display() -> None:
    from bmi.runs.screen import has_display

    if not has_display():
        raise InputError("There is no display to open a window on. Run with --headless.")

"""A whole run: a source, a task, a log, outlets and a window, opened and closed together."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bmi.loop.games import new_game
from bmi.loop.pipeline import Pipeline
from bmi.loop.recalibration import Recalibrator
from bmi.loop.runner import Frame, Runner
from bmi.rig.settings import Rig
from bmi.runs.recorder import check_log, logging_to
from bmi.runs.scenes import Look
from data.arrays import Floats
from data.errors import InputError
from data.population import Population
from data.storage.files import PathLike
from data.streams.pacing import Paced
from data.streams.source import SpikeSource
from decoders.trained import Decoder


@dataclass(frozen=True)
class Feed:
    """A source, and what else a run needs to know about it. A `live` one sets its own pace."""

    source: SpikeSource
    name: str
    caption: str
    closed_loop: bool = True
    live: bool = False
    population: Population | None = None
    watch: Callable[[Frame], None] | None = None
    point: Callable[[Floats], None] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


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


def run(
    decoder: Decoder,
    source: SpikeSource,
    *,
    rig: Rig | None = None,
    lead_s: float | Literal["auto"] | None = None,
    task: str | None = "center-out",
    seconds: float = math.inf,
    log: PathLike | None = None,
    window: bool = False,
    paced: bool = True,
    seed: int = 0,
    recalibrate: bool = False,
) -> dict[str, Any]:
    """Run the task on your own spike source, and return what `bmi run --json` prints.

    With `paced`, `source.next_bin` is called at the end of each bin and should return at once.
    Without, it is called again as soon as a step is done, and may wait for its own hardware.
    """
    with closing(source):
        path = None if log is None else Path(log)
        if path:
            check_log(path, replace=False)
        name = type(source).__name__
        feed = Feed(source, name, f"Spikes from {name}.")
        look = Look(feed.caption) if window else None
        return conduct(
            Pipeline(decoder, rig, lead_s, seed=seed),
            feed,
            Plan(task, seconds, seed, path, None, paced, look, recalibrate),
        )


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
    check_plan(plan, feed)
    task_rng = np.random.default_rng([plan.seed, 1]).spawn(2)[1]
    paced = plan.real_time and not feed.live
    source = Paced(feed.source, pipeline.decoder.bin_s) if paced else feed.source
    runner = Runner(
        pipeline, source, new_game(plan.task, pipeline, task_rng) if plan.task else None
    )
    about = {"caption": feed.caption, "closed_loop": feed.closed_loop, "task": plan.task}
    about |= {"source": feed.name, "simulated": feed.population is not None, "seed": plan.seed}
    about |= {"recalibrate": plan.recalibrate}
    recalibrator = None
    seconds = math.inf if feed.live else plan.seconds
    with ExitStack() as stack:
        stack.enter_context(stop_on_interrupt(runner.stop))
        if plan.recalibrate:
            recalibrator = Recalibrator(pipeline, real_time=feed.live or not plan.may_wait)
            runner.watchers.append(stack.enter_context(closing(recalibrator)).watch)
        if plan.outlet:
            from bmi.runs.broadcast import Broadcast

            runner.watchers.append(
                stack.enter_context(closing(Broadcast(plan.outlet, runner))).watch
            )
        runner.watchers += [watcher for watcher in (feed.watch, watch) if watcher]
        if plan.log:
            stack.enter_context(logging_to(plan.log, runner, about, feed.population))
        if plan.look:
            from bmi.runs.screen import Screen

            require_display()
            stack.enter_context(closing(Screen(runner, plan.look, feed.point))).show(seconds)
        else:
            runner.run(seconds)
    return about | runner.summary() | (recalibrator.summary() if recalibrator else {})


def require_display() -> None:
    from task.view.window import NoDisplayError, open_display

    try:
        open_display()
    except NoDisplayError:
        raise InputError("There is no display to open a window on. Run with --headless.") from None


@contextmanager
def stop_on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C and `kill` call `stop`, so that the work ends between two steps and cleans up."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    signals = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    usual = [signal.signal(number, lambda *_: stop()) for number in signals]
    try:
        yield
    finally:
        for number, handler in zip(signals, usual, strict=True):
            signal.signal(number, handler)

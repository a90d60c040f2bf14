"""Puts a run together from the options of `bmi run`, and sees it through."""

import math
import signal
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bmi.cli import console, parsing
from bmi.cli.sources import Opened, open_source
from bmi.logs.conversion import journal_of
from bmi.logs.recorder import logging_to
from bmi.loop.games import fit_warnings, new_game, task_rules
from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Runner
from data.errors import InputError
from data.streams.pacing import Paced
from decoders.store import load_decoder


def run_with(options: parsing.Options) -> dict[str, Any]:
    """Returns the run's summary."""
    seconds = math.inf if options["seconds"] is None else options["seconds"]
    log = options["out"] and Path(options["out"])
    _check(options, seconds, log)
    decoder = load_decoder(options["decoder"])
    pipeline = Pipeline(decoder, parsing.one_rig(options), parsing.seconds(options["lead_ms"]))
    source_rng, task_rng = np.random.default_rng([options["seed"], 1]).spawn(2)
    opened = open_source(options["source"], pipeline, source_rng, options)
    with closing(opened.source), ExitStack() as stack:
        windowed = not (options["headless"] or options["fast"])
        if windowed:
            _require_display()
        task = options["task"] or ("center-out" if opened.closed_loop else None)
        game = new_game(task, pipeline, task_rng) if task else None
        console.tell(
            opened.notes, [*opened.warnings, *(fit_warnings(game, pipeline) if game else ())]
        )
        source = opened.source if options["fast"] else Paced(opened.source, decoder.bin_s)
        runner = Runner(pipeline, source, game)
        runner.watchers += [opened.watch] if opened.watch else []
        about = {"caption": opened.caption, "closed_loop": opened.closed_loop, "task": task}
        stack.enter_context(stop_on_interrupt(runner))
        if log:
            kind, colon, name = options["source"].partition(":")
            known = {"source": kind + colon + Path(name).name, "seed": options["seed"]}
            known["simulated"] = opened.population is not None
            stack.enter_context(logging_to(log, runner, about | known, opened.population))
        if windowed:
            _show(runner, opened, options, seconds)
        else:
            _run_headless(runner, seconds)
    return about | runner.summary()


def _check(options: parsing.Options, seconds: float, log: Path | None) -> None:
    if not seconds > 0:
        raise InputError(f"--seconds must be above 0; got {seconds:g}.")
    if options["fast"] and seconds == math.inf and options["source"] == "sim":
        raise InputError("A simulated user never stops. With --fast, give --seconds.")
    if options["task"]:
        task_rules(options["task"])
    if log:
        console.check_output_file(log, options["force"])
        if journal_of(log).exists():
            raise InputError(
                f"{journal_of(log)} belongs to a run that is still going, or was cut off. Choose "
                f"another name, or save it with `bmi recover {log}`."
            )


def _require_display() -> None:
    from task.view.window import NoDisplayError, open_display

    try:
        open_display()
    except NoDisplayError:
        raise InputError("There is no display to open a window on. Run with --headless.") from None


def _show(runner: Runner, opened: Opened, options: parsing.Options, seconds: float) -> None:
    from bmi.loop.scenes import Look
    from bmi.loop.screen import Screen

    ghost_name = "Intended position" if opened.closed_loop else "Recorded hand"
    look = Look(opened.caption, ghost_name, options["full_screen"], options["diagnostics"])
    with closing(Screen(runner, look, opened.point)) as screen:
        screen.show(seconds)


def _run_headless(runner: Runner, seconds: float) -> None:
    with console.progress("Running; Ctrl-C stops") as progress:
        runner.watchers.append(
            lambda frame: progress(f"{frame.time_s:.0f} s; Ctrl-C stops", frame.time_s / seconds)
        )
        runner.run(seconds)


@contextmanager
def stop_on_interrupt(runner: Runner) -> Iterator[None]:
    """Ctrl-C and `kill` end the run between two steps, so that it finishes cleanly."""
    signals = (signal.SIGINT, signal.SIGTERM)
    usual = [signal.signal(number, lambda *_: runner.stop()) for number in signals]
    try:
        yield
    finally:
        for number, handler in zip(signals, usual, strict=True):
            signal.signal(number, handler)

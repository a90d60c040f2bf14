"""The table of spike sources that `--source` names."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bmi.cli import console, parsing
from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Frame
from bmi.loop.subjects import MouseSubject, SimulatedSubject
from data.arrays import Floats
from data.errors import InputError
from data.neurons import LONGEST_LEAD_S, Population
from data.streams.replay import Replay
from data.streams.source import SpikeSource


@dataclass(frozen=True)
class Opened:
    """A source, and what else a run needs to know about it."""

    source: SpikeSource
    caption: str
    closed_loop: bool = True
    population: Population | None = None
    watch: Callable[[Frame], None] | None = None
    point: Callable[[Floats], None] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


Opener = Callable[[str, Pipeline, np.random.Generator, parsing.Options], Opened]


def _replay(
    name: str, pipeline: Pipeline, rng: np.random.Generator, options: parsing.Options
) -> Opened:
    decoder = pipeline.decoder
    reading = {**options, "bin_ms": options["bin_ms"] or decoder.bin_s * 1000}
    with console.progress(f"Reading {name}"):
        path = Path(name).expanduser()
        recording = decoder.match(parsing.recording(path, reading, require_position=False))
    caption = f"Open loop: replay of {recording.name}."
    if recording.name == decoder.trained_on:
        caption += " The decoder was trained on it, so it looks better than on new data."
    return Opened(
        Replay(recording),
        caption,
        closed_loop=False,
        population=recording.population,
        notes=recording.notes,
        warnings=recording.warnings,
    )


def _sim(
    name: str, pipeline: Pipeline, rng: np.random.Generator, options: parsing.Options
) -> Opened:
    subject = SimulatedSubject(pipeline, rng)
    caption = "Closed loop: a simulated user drives simulated neurons."
    return Opened(subject, caption, population=subject.neurons.population, watch=subject.watch)


def _mouse(
    name: str, pipeline: Pipeline, rng: np.random.Generator, options: parsing.Options
) -> Opened:
    if options["headless"] or options["fast"]:
        raise InputError("--source mouse needs the window. Without one, use --source sim.")
    subject = MouseSubject(pipeline, rng)
    caption = (
        "Closed loop: the mouse drives simulated neurons. The intended movement is the mouse's, "
        f"{LONGEST_LEAD_S * 1000:g} ms later."
    )
    return Opened(subject, caption, population=subject.neurons.population, point=subject.point)


SOURCES: dict[str, Opener] = {"replay:FILE": _replay, "sim": _sim, "mouse": _mouse}


def open_source(
    text: str, pipeline: Pipeline, rng: np.random.Generator, options: parsing.Options
) -> Opened:
    kind, _, name = text.partition(":")
    for form, opener in SOURCES.items():
        if form.partition(":")[0] == kind and bool(name) == (":" in form):
            return opener(name, pipeline, rng, options)
    raise InputError(f"--source must be one of {', '.join(SOURCES)}; got {text!r}.")

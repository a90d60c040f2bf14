"""The table of spike sources that `--source` names."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from bmi.cli import console, parsing
from bmi.loop.pipeline import Pipeline
from bmi.runs.session import Feed
from bmi.simulation.subjects import change_rng
from bmi.sources.simulated import MouseSubject, SimulatedSubject
from data.errors import InputError
from data.population import LONGEST_LEAD_S
from data.streams.channels import ChannelMap
from data.streams.lsl.connection import Listening
from data.streams.lsl.receiver import LiveSource
from data.streams.replay import Replay


def _replay(name: str, pipeline: Pipeline, options: parsing.Options) -> Feed:
    decoder = pipeline.decoder
    reading = {**options, "bin_ms": options["bin_ms"] or decoder.bin_s * 1000}
    with console.progress(f"Reading {name}"):
        path = Path(name).expanduser()
        recording = decoder.match(parsing.recording(path, reading, require_position=False))
    caption = f"Open loop: replay of {recording.name}."
    if recording.name == decoder.trained_on:
        caption += " The decoder was trained on it, so it looks better than on new data."
    return Feed(
        Replay(recording),
        f"replay:{recording.name}",
        caption,
        closed_loop=False,
        population=recording.population,
        notes=recording.notes,
        warnings=recording.warnings,
    )


def _subject_rng(options: parsing.Options) -> np.random.Generator:
    return np.random.default_rng([options["seed"], 1]).spawn(2)[0]


def _sim(name: str, pipeline: Pipeline, options: parsing.Options) -> Feed:
    subject = SimulatedSubject(pipeline, _subject_rng(options))
    subject.neurons.undergo(parsing.changes(options), change_rng(options["seed"]))
    caption = "Closed loop: a simulated user drives simulated neurons."
    return Feed(subject, "sim", caption, population=subject.neurons.population, watch=subject.watch)


def _mouse(name: str, pipeline: Pipeline, options: parsing.Options) -> Feed:
    if options["headless"] or options["fast"]:
        raise InputError("--source mouse needs the window. Without one, use --source sim.")
    subject = MouseSubject(pipeline, _subject_rng(options))
    subject.neurons.undergo(parsing.changes(options), change_rng(options["seed"]))
    caption = (
        "Closed loop: the mouse drives simulated neurons. The intended movement is the mouse's, "
        f"{LONGEST_LEAD_S * 1000:g} ms later."
    )
    return Feed(
        subject, "mouse", caption, population=subject.neurons.population, point=subject.point
    )


def _lsl(name: str, pipeline: Pipeline, options: parsing.Options) -> Feed:
    decoder = pipeline.decoder
    channels = options["channels"] and ChannelMap(parsing.channels(options["channels"]))
    allowance_s, seconds = options["allowance_ms"] / 1000, parsing.duration_s(options["seconds"])
    settings = Listening(
        name, decoder.unit_ids, decoder.bin_s, channels, allowance_s, options["clock"]
    )
    with console.progress(f"Waiting for the stream {name!r}"):
        source = LiveSource(
            settings, options["wait_s"], seconds, lambda w: console.tell(warnings=[w])
        )
    kind = "Open loop: a recording played" if source.is_playback else "Live spikes"
    caption = f"{kind} over LSL as {name!r}."
    return Feed(source, f"lsl:{name}", caption, closed_loop=not source.is_playback, live=True)


SOURCES: dict[str, Callable[[str, Pipeline, parsing.Options], Feed]] = {
    "replay:FILE": _replay,
    "sim": _sim,
    "mouse": _mouse,
    "lsl:NAME": _lsl,
}


def open_source(text: str, pipeline: Pipeline, options: parsing.Options) -> Feed:
    kind, _, name = text.partition(":")
    for form, opener in SOURCES.items():
        if form.partition(":")[0] == kind and bool(name) == (":" in form):
            return opener(name, pipeline, options)
    raise InputError(f"--source must be one of {', '.join(SOURCES)}; got {text!r}.")

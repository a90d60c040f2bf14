"""The table of spike sources that `--source` names."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bmi.cli import console, parsing
from data.errors import InputError
from data.streams.replay import Replay
from data.streams.source import SpikeSource
from decoders.trained import Decoder


@dataclass(frozen=True)
class Opened:
    source: SpikeSource
    caption: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def _replay(name: str, decoder: Decoder, options: parsing.Options) -> Opened:
    reading = {**options, "bin_ms": options["bin_ms"] or decoder.bin_s * 1000}
    with console.progress(f"Reading {name}"):
        path = Path(name).expanduser()
        recording = decoder.match(parsing.recording(path, reading, require_position=False))
    caption = f"Open loop: replay of {recording.name}."
    if recording.name == decoder.trained_on:
        caption += " The decoder was trained on it, so it looks better than on new data."
    return Opened(Replay(recording), caption, recording.notes, recording.warnings)


SOURCES: dict[str, Callable[[str, Decoder, parsing.Options], Opened]] = {"replay:FILE": _replay}


def open_source(text: str, decoder: Decoder, options: parsing.Options) -> Opened:
    kind, _, name = text.partition(":")
    for form, opener in SOURCES.items():
        if form.partition(":")[0] == kind and bool(name) == (":" in form):
            return opener(name, decoder, options)
    raise InputError(f"--source must be one of {', '.join(SOURCES)}; got {text!r}.")

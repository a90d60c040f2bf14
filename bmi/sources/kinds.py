"""The table of spike sources that `--source` names."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from bmi.notices import tell
from bmi.seeds import streams
from bmi.sources.feed import OpenSource, SourceRequest
from bmi.sources.simulated import MouseSubject, Observer, SimulatedSubject
from data.errors import InputError
from data.loading.load import read_recording
from data.population import LONGEST_LEAD_S
from data.streams.lsl.connection import Subscription
from data.streams.lsl.library import settle_scope
from data.streams.lsl.receiver import LiveSource
from data.streams.replay import Replay
from data.streams.source import SpikeSource
from decoders.days import reading_for_a_new_day


def _replay(name: str, request: SourceRequest) -> OpenSource:
    decoder, reading = request.pipeline.decoder, request.reading
    reading = replace(decoder.reading(reading), require_position=False)
    reading = reading_for_a_new_day(decoder, reading) if request.adapt_s else reading
    recording = decoder.match(
        read_recording(Path(name).expanduser(), reading), bool(request.adapt_s)
    )
    first, rest = recording.split(request.adapt_s)
    if not rest.segments:
        raise InputError(f"{recording.name} has nothing to replay after --adapt-s. Lower that.")
    drift = (
        ""
        if request.adapt_s or decoder.kind == "observation"
        else decoder.drift(recording.counts).warning
    )
    caption = f"Open loop: replay of {recording.name}."
    if recording.name == decoder.trained_on:
        caption += " The decoder was trained on it, so it looks better than on new data."
    return OpenSource(
        Replay(rest),
        f"replay:{recording.name}",
        caption,
        closed_loop=False,
        population=recording.population,
        notes=recording.notes,
        warnings=(*recording.warnings, *filter(None, [drift])),
        first_stretch=first,
    )


def _sim(name: str, request: SourceRequest) -> OpenSource:
    kind = Observer if request.observation else SimulatedSubject
    subject = kind(request.pipeline, streams(request.seed).subject)
    subject.neurons.undergo(request.changes, streams(request.seed).changes)
    caption = "Closed loop: a simulated user drives simulated neurons."
    return OpenSource(
        subject, "sim", caption, population=subject.neurons.population, watch=subject.watch
    )


def _mouse(name: str, request: SourceRequest) -> OpenSource:
    if not request.windowed:
        raise InputError("--source mouse needs the window. Without one, use --source sim.")
    subject = MouseSubject(request.pipeline, streams(request.seed).subject)
    subject.neurons.undergo(request.changes, streams(request.seed).changes)
    caption = (
        "Closed loop: the mouse drives simulated neurons. The intended movement is the mouse's, "
        f"{LONGEST_LEAD_S * 1000:g} ms later."
    )
    return OpenSource(
        subject, "mouse", caption, population=subject.neurons.population, point=subject.point
    )


def _lsl(name: str, request: SourceRequest) -> OpenSource:
    decoder, how = request.pipeline.decoder, request.listening
    wanted = Subscription(
        name,
        decoder.unit_ids,
        decoder.bin_s,
        how.channel_map,
        how.allowance_s,
        how.clock,
        decoder.are_features,
        decoder.extraction,
    )
    source = LiveSource(wanted, how.wait_s, request.seconds, lambda doubt: tell(doubts=[doubt]))
    kind = "Open loop: a recording played" if source.is_playback else "Live spikes"
    caption = f"{kind} over LSL as {name!r}."
    return OpenSource(
        source,
        f"lsl:{name}",
        caption,
        closed_loop=not source.is_playback,
        live=True,
        says_simulated=source.is_simulated,
        catch_up=source.catch_up,
    )


SOURCES: dict[str, Callable[[str, SourceRequest], OpenSource]] = {
    "replay:FILE": _replay,
    "sim": _sim,
    "mouse": _mouse,
    "lsl:NAME": _lsl,
}


def open_source(text: str | SpikeSource, request: SourceRequest) -> OpenSource:
    if request.changes and text not in ("sim", "mouse"):
        raise InputError("Only simulated units can be made to change. Use --source sim or mouse.")
    if not isinstance(text, str):
        return OpenSource(text, type(text).__name__, f"Spikes from {type(text).__name__}.")
    form, name = parse_source(text)
    return SOURCES[form](name, request)


def parse_source(text: str) -> tuple[str, str]:
    """Its key in the table, and the name after the colon."""
    kind, _, name = text.partition(":")
    for form in SOURCES:
        if form.partition(":")[0] == kind and bool(name) == (":" in form):
            return form, name
    raise InputError(f"--source must be one of {', '.join(SOURCES)}; got {text!r}.")


def for_next_run(feed: OpenSource, source: str | SpikeSource, request: SourceRequest) -> OpenSource:
    """A simulated subject is made anew for each pipeline, and any other source goes on."""
    return open_source(source, request) if source in ("sim", "mouse") else feed


def settle_lsl(network: bool, *named: object, outlet: str | None = None) -> list[str]:
    """Settles how far LSL reaches, if anything needs it. Returns notes."""
    needed = outlet or any(isinstance(each, str) and each.startswith("lsl:") for each in named)
    return settle_scope(network) if needed else []

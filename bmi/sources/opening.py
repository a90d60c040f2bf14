"""Opens each of the built-in spike sources. `name` is what follows the colon in its text."""

from dataclasses import replace
from pathlib import Path

from bmi.notices import tell
from bmi.seeds import streams
from bmi.sources.distraction import Distraction
from bmi.sources.interface import OpenSource, SourceRequest
from bmi.sources.simulated import MouseSubject, Observer, SimulatedSubject
from data.errors import InputError
from data.loading.load import read_recording
from data.naming import option
from data.population import LONGEST_LEAD_S
from data.streams.lsl.connection import Subscription
from data.streams.lsl.receiver import LiveSource
from data.streams.replay import Replay
from decoders.days import reading_for_a_new_day

# The `kind` of the stand-in decoder that plays a script while the subject observes.
SCRIPTED_KIND = "observation"


def open_replay(name: str, request: SourceRequest) -> OpenSource:
    decoder = request.pipeline.decoder
    will_adapt = bool(request.adapt_s)
    reading = replace(decoder.reading(request.reading), require_position=False)
    if will_adapt:
        reading = reading_for_a_new_day(decoder, reading)
    recording = read_recording(Path(name).expanduser(), reading)
    recording = decoder.match(recording, partly=will_adapt)
    adaptation_data, replayed = recording.split(request.adapt_s)
    if not replayed.segments:
        raise InputError(
            f"{recording.name} has nothing to replay after {option('adapt_s')}. Lower that."
        )

    warnings = list(recording.warnings)
    if recording.axis_names and len(recording.axes) != len(decoder.axes):
        warnings.append(
            f"{recording.name} has {recording.axes.describe()}, and the run "
            f"{decoder.axes.describe()}, so its position is neither drawn nor logged."
        )
    if not will_adapt and decoder.kind != SCRIPTED_KIND:
        drift_warning = decoder.drift(recording.counts).warning
        if drift_warning:
            warnings.append(drift_warning)
    caption = f"Open loop: replay of {recording.name}."
    if recording.name == decoder.trained_on:
        caption += " The decoder was trained on it, so it looks better than on new data."
    return OpenSource(
        stream=Replay(replayed),
        name=f"replay:{recording.name}",
        caption=caption,
        closed_loop=False,
        population=recording.population,
        adaptation_data=adaptation_data,
        notes=recording.notes,
        warnings=tuple(warnings),
    )


def open_simulated_user(name: str, request: SourceRequest) -> OpenSource:
    rngs = streams(request.seed)
    subject_class = Observer if request.observation else SimulatedSubject
    subject: Observer | SimulatedSubject = subject_class(request.pipeline, rngs.subject)
    subject.neurons.undergo(request.changes, rngs.changes)
    if request.lapses and isinstance(subject, SimulatedSubject):
        (lapse_rng,) = rngs.changes.spawn(1)
        axes = len(request.pipeline.decoder.axes)
        subject.distraction = Distraction(request.lapses, request.played_s, lapse_rng, axes)
    return OpenSource(
        stream=subject,
        name="sim",
        caption="Closed loop: a simulated user drives simulated neurons.",
        population=subject.neurons.population,
        watch=subject.watch,
    )


def open_mouse(name: str, request: SourceRequest) -> OpenSource:
    if not request.has_window:
        raise InputError(
            f"{option('source', 'mouse')} needs the window. Without one, use "
            f"{option('source', 'sim')}."
        )
    rngs = streams(request.seed)
    subject = MouseSubject(request.pipeline, rngs.subject)
    subject.neurons.undergo(request.changes, rngs.changes)
    caption = (
        "Closed loop: the mouse drives simulated neurons. The intended movement is the mouse's, "
        f"{LONGEST_LEAD_S * 1000:g} ms later."
    )
    if request.pipeline.velocity:
        caption = "Closed loop: simulated neurons push the cursor towards the mouse's pointer."
    return OpenSource(
        stream=subject,
        name="mouse",
        caption=caption,
        population=subject.neurons.population,
        point=subject.point,
        watch=subject.watch,
    )


def open_lsl(name: str, request: SourceRequest) -> OpenSource:
    decoder = request.pipeline.decoder
    listening = request.listening
    subscription = Subscription(
        name=name,
        unit_ids=decoder.unit_ids,
        bin_s=decoder.bin_s,
        channels=listening.channel_map,
        allowance_s=listening.allowance_s,
        clock=listening.clock,
        are_features=decoder.are_features,
        extraction=decoder.extraction,
    )
    stream = LiveSource(subscription, listening.wait_s, request.seconds, _warn)
    carried = "Open loop: a recording played" if stream.is_playback else "Live spikes"
    return OpenSource(
        stream=stream,
        name=f"lsl:{name}",
        caption=f"{carried} over LSL as {name!r}.",
        closed_loop=not stream.is_playback,
        says_simulated=stream.is_simulated,
        catch_up=stream.catch_up,
        stated_units=stream.stated_units,
    )


def _warn(warning: str) -> None:
    tell(doubts=[warning])

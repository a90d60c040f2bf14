"""A decoder that meets a new day: adapting it as a run starts, or noticing that it has not been."""

from dataclasses import replace
from functools import partial

import numpy as np

from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Frame
from bmi.notices import Progress, later, tell
from bmi.runs.reporter import ProgressReporter
from bmi.runs.script import scripted_cursor
from bmi.runs.session import Session
from bmi.runs.settings import RunSettings
from bmi.sources.arrays import ElectrodeArray
from data.arrays import Floats, Numbers
from data.errors import InputError
from data.recording import Recording
from decoders.days import carry_over, require_own_units
from decoders.frame_findings import in_decoders_frame
from decoders.trained import Decoder

# Spikes are compared with the training data after these times, and collected afresh after the
# last. The first is soon enough for an operator to stop a run that is going wrong.
_DRIFT_CHECKS_S = (3.0, 10.0, 30.0)
# Less time holds few movements, so a single channel may differ by its tuning alone.
_SURE_OF_ONE_CHANNEL_S = 20.0
# Until then, a warning needs both this share and this number of channels.
_MANY_CHANNELS_SHARE = 0.1
_MANY_CHANNELS = 3


def adapt_session(session: Session, kind: str, progress: Progress) -> None:
    """Carry the session's decoder over to today, on a replay's start or on an observation."""
    decoder = session.pipeline.decoder
    recording = session.source.adaptation_data
    if recording is None:
        # The cursor plays in the decoder's own frame.
        recording = _observe(session, progress)
    elif kind == "labelled":
        recording, warnings = in_decoders_frame(decoder, recording, recording.duration_s)
        tell(doubts=warnings)
    if recording is None:
        tell(["The observation was cut short, so the decoder was not adapted."])
        return
    session.pipeline.swap(adapted(decoder, recording, kind))


def adapted(decoder: Decoder, recording: Recording, kind: str) -> Decoder:
    """Carry a decoder over to the day of `recording`, and say what had changed."""
    drift = require_own_units(decoder, recording)
    carried_over = carry_over(decoder, recording, kind)
    note = f"The decoder was adapted on {recording.duration_s:g} s, {kind}."
    if drift.renumbered:
        tell([note], [drift.warning])
    else:
        tell([f"{note} {drift.finding}".strip()])
    return carried_over


def _observe(session: Session, progress: Progress) -> Recording | None:
    """Have the subject watch the cursor play the task, unlogged. None if the session ends first."""
    settings = session.settings
    decoder = session.pipeline.decoder
    script = scripted_cursor(
        ElectrodeArray.of(decoder),
        settings.task,
        seed=settings.seed,
        guard=session.guard,
        axes=decoder.axes,
        workspace_m=decoder.workspace_m,
    )
    source = session.source_for(script.pipeline, settings.seed, observation=True)
    run = RunSettings(
        task=settings.task,
        seconds=settings.adapt_s,
        seed=settings.seed,
        observation=True,
        name="Observation",
        game=script.game,
    )
    collector = _Collector(script.pipeline)
    reporter = ProgressReporter(progress, settings.adapt_s, quiet=False)
    session.play(script.pipeline, source, run, watchers=[collector.watch, reporter.watch])
    if session.controls.stopped.is_set() or session.device_fault:
        return None
    return collector.recording(source.name)


class _Collector:
    """Keeps each bin's counts, and where the cursor was at its end."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._counts: list[Numbers] = []
        self._cursor_m: list[Floats] = []
        self._segment_labels: list[int] = []
        self._gaps = 0
        self._foreseen_m = pipeline.chain.placement.centre_m

    def watch(self, frame: Frame) -> None:
        counts = frame.bin.counts
        if counts is None or frame.bin.after_gap:
            self._gaps += 1
        if counts is not None:
            self._counts.append(np.array(counts))
            self._cursor_m.append(self._pipeline.chain.cursor_now(self._foreseen_m))
            self._segment_labels.append(self._gaps)
        self._foreseen_m = frame.step.cursor_m[-1]

    def recording(self, name: str) -> Recording:
        if not self._counts:
            raise InputError("No spikes came to adapt on. Check the source.")
        decoder = self._pipeline.decoder
        recording = Recording.from_arrays(
            self._counts,
            self._cursor_m,
            decoder.bin_s,
            segments=self._segment_labels,
            name=name,
            are_features=decoder.are_features,
        )
        return replace(
            recording,
            unit_ids=decoder.unit_ids,
            population=decoder.population,
            axis_names=decoder.axes.names,
            axis_units=decoder.axes.units,
            axis_spans=decoder.axes.spans,
        )


class DriftWatch:
    """Compares a run's spikes with the decoder's training data, and warns once if they differ."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._check_bins = [round(time_s / decoder.bin_s) for time_s in _DRIFT_CHECKS_S]
        self._counts: list[Numbers] = []
        # What was warned of, or an empty string.
        self.finding = ""

    def watch(self, frame: Frame) -> None:
        if self.finding or frame.bin.counts is None:
            return
        self._counts.append(np.array(frame.bin.counts))
        if len(self._counts) in self._check_bins:
            later(partial(self._check, self._counts.copy()))
        if len(self._counts) >= self._check_bins[-1]:
            self._counts = []

    def _check(self, counts: list[Numbers]) -> None:
        drift = self._decoder.drift(np.array(counts))
        many = max(_MANY_CHANNELS, _MANY_CHANNELS_SHARE * drift.channels)
        many_differ = len(drift.dead) + len(drift.changed) >= many
        is_sure = len(counts) * self._decoder.bin_s >= _SURE_OF_ONE_CHANNEL_S
        if many_differ or drift.is_far or drift.renumbered or (is_sure and drift.dead):
            self.finding = drift.finding
            tell(doubts=[drift.warning])

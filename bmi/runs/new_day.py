"""A decoder that meets a new day: adapting it as a run starts, or noticing that it has not been."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Frame
from bmi.notices import tell
from bmi.runs.script import Demonstration
from bmi.runs.session import RunSettings, Session
from bmi.sources.feed import OpenSource
from data.arrays import Floats, Numbers
from data.errors import InputError
from data.recording import Recording
from decoders.days import carry_over
from decoders.trained import Decoder

_CHECKS_S, _THEN_EVERY_S, _SURE_AFTER_S = (3.0, 10.0), 30.0, 20.0
_MANY = 0.1


def observe_briefly(
    session: Session,
    shown: Demonstration,
    feed: OpenSource,
    part: RunSettings,
    watch: Callable[[Frame], None],
) -> Recording:
    """The spikes and the cursor of `part`, which is not logged."""
    counts, cursor_m, labels, gaps = list[Numbers](), list[Floats](), list[int](), 0
    last_m = shown.pipeline.chain.placement.centre_m

    def keep(frame: Frame) -> None:
        nonlocal gaps, last_m
        gaps += frame.bin.counts is None or frame.bin.after_gap
        if frame.bin.counts is not None:
            counts.append(np.array(frame.bin.counts))
            cursor_m.append(shown.pipeline.chain.cursor_now(last_m))
            labels.append(gaps)
        last_m = frame.step.cursor_m[-1]

    session.play(
        shown.pipeline, feed, replace(part, observation=True, game=shown.game), [keep, watch]
    )
    if not counts:
        raise InputError("No spikes came to adapt on. Check the source.")
    own = shown.pipeline.decoder
    found = Recording.from_arrays(
        counts, cursor_m, own.bin_s, segments=labels, name=feed.name, are_features=own.are_features
    )
    return replace(found, unit_ids=own.unit_ids, population=own.population)


def adapted(decoder: Decoder, stretch: Recording, kind: str) -> Decoder:
    found = carry_over(decoder, stretch, kind)
    drift = decoder.drift(decoder.match(stretch, partly=True).counts)
    tell([f"The decoder was adapted on {stretch.duration_s:g} s, {kind}. {drift.finding}".strip()])
    return found


class DriftWatch:
    """Compares a run's spikes with the decoder's training, soon and then now and again."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._decoder, self._counts, self._warned = pipeline.decoder, list[Numbers](), False
        bin_s = pipeline.decoder.bin_s
        self._checks = [round(each_s / bin_s) for each_s in (*_CHECKS_S, _THEN_EVERY_S)]

    def watch(self, frame: Frame) -> None:
        if self._warned or frame.bin.counts is None:
            return
        self._counts.append(np.array(frame.bin.counts))
        if len(self._counts) in self._checks:
            drift = self._decoder.drift(np.array(self._counts))
            # A few seconds hold few movements, so single channels may differ by their tuning alone.
            sure = len(self._counts) * self._decoder.bin_s >= _SURE_AFTER_S
            many = len(drift.dead) + len(drift.changed) >= max(3, _MANY * drift.channels)
            if many or drift.is_far or (sure and drift.dead):
                self._warned = True
                tell(doubts=[drift.warning])
            self._counts = self._counts if len(self._counts) < self._checks[-1] else []

"""Logs a run's frames as they come."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from bmi import __version__
from bmi.loop.placement import planar
from bmi.loop.runner import Frame, Runner
from bmi.runs.log_writing import FORMAT_VERSION, journal_of, journal_to_nwb
from data.errors import InputError
from data.population import Population
from data.storage.files import check_output_file, discard
from data.storage.journal import Fields, Journal

_WHOLE = ("deadline_missed", "held", "stalled", "paused", "diverged", "late", "unknown", "lost")
_UNKNOWN_M = np.full(2, math.nan)


class Recorder:
    """A failed write stops the run, so that nothing happens unlogged."""

    def __init__(
        self, path: Path, runner: Runner, about: dict[str, Any], population: Population | None
    ):
        self._runner, pipeline = runner, runner.pipeline
        # A simulated observer's intent is left out, so that its log trains as a real one's does.
        self._has_intent = not about.get("observation")
        decoder, ticks = pipeline.decoder, pipeline.chain.ticks_per_bin
        settings = {
            "format_version": FORMAT_VERSION,
            "leadbmi_version": __version__,
            **about,
            "decoder": decoder.kind,
            "trained_on": decoder.trained_on,
            "bin_s": decoder.bin_s,
            "tick_s": pipeline.tick_s,
            "ticks_ago": pipeline.chain.ticks_ago,
            "rig": pipeline.chain.rig.stored(),
            "centre_m": pipeline.chain.placement.centre_m.tolist(),
        }
        header = {
            "settings": settings,
            "started": datetime.now(UTC).isoformat(),
            "unit_ids": decoder.unit_ids,
            "population": population and {n: v.tolist() for n, v in population.arrays().items()},
            "extraction": decoder.extraction and decoder.extraction.stored(),
            "unit_names": [decoder.unit_names.get(unit, "") for unit in decoder.unit_ids],
            "places_m": runner.game and runner.game.places_m.tolist(),
            "target_width_m": runner.game and runner.game.rules.width_m,
        }
        scalars = (
            "end_s",
            "lead_s",
            "buffer_s",
            "rig_delay_s",
            "estimated_delay_s",
            "step_s",
            "latency_s",
            "data_age_s",
            "assistance",
        )
        fields: Fields = [
            *((name, "<f8", ()) for name in scalars),
            *((name, "<f8", (2,)) for name in ("decoded_m", "intent_m", "recorded_target_m")),
            *((name, "<f8", (ticks, 2)) for name in ("arm_m", "cursor_m")),
            *((name, "i1", (ticks,)) for name in ("target", "outcome")),
            *((name, "<i4", ()) for name in _WHOLE),
            ("counts", "<f4" if decoder.are_features else "<i2", (len(decoder.unit_ids),)),
        ]
        self.journal = Journal(path, header, fields)
        self._last_end_s, self._shift_s, self._held = -math.inf, 0.0, False

    def watch(self, frame: Frame) -> None:
        found, bin_s = frame.bin, self._runner.pipeline.decoder.bin_s
        end_s, held = frame.time_s if found.end_s is None else found.end_s, found.counts is None
        # Trials that abut in time still need a gap between them, or training would join them.
        if (
            found.after_gap
            and not self._held
            and end_s + self._shift_s < self._last_end_s + 2.5 * bin_s
        ):
            self._shift_s += 2 * bin_s
        self._last_end_s, self._held = end_s + self._shift_s, held
        intent_m = found.intent_m if self._has_intent else None
        values = {
            "end_s": self._last_end_s,
            "lead_s": frame.lead_s,
            "buffer_s": frame.buffer_s,
            "rig_delay_s": frame.delay_s,
            **frame.timing._asdict(),
            "held": held,
            "stalled": frame.stalled_s > 0,
            "paused": frame.paused,
            "assistance": frame.assistance,
            "diverged": frame.diverged,
            "estimated_delay_s": frame.estimated_delay_s,
            "late": found.late,
            "unknown": found.unknown,
            "lost": found.lost,
            "decoded_m": _UNKNOWN_M if held else frame.step.command_m,
            "intent_m": _UNKNOWN_M if intent_m is None else planar(intent_m)[0],
            "recorded_target_m": _UNKNOWN_M if found.target_m is None else planar(found.target_m),
            "arm_m": frame.step.arm_m,
            "cursor_m": frame.step.cursor_m,
            "counts": 0 if held else found.counts,
        }
        if frame.play:
            values["target"], _, values["outcome"] = zip(*frame.play.ticks, strict=True)
        self.journal.append(values)
        if self.journal.error:
            self._runner.stop()


def check_log(path: Path, replace: bool) -> None:
    check_output_file(path, replace)
    if journal_of(path).exists():
        raise InputError(
            f"{journal_of(path)} belongs to a run that is still going, or was cut off. Choose "
            f"another name, or save it with `bmi recover {path}`."
        )


@contextmanager
def logging_to(
    path: Path, runner: Runner, about: dict[str, Any], population: Population | None
) -> Iterator[None]:
    """Log what the runner does in the block. However the block ends, what was run is kept."""
    journal = journal_of(path)
    recorder = Recorder(journal, runner, about, population)
    runner.watchers.append(recorder.watch)
    try:
        yield
    finally:
        recorder.journal.close()
        remedy = f"Free some space, then run `bmi recover {journal}`."
        if error := recorder.journal.error:
            raise InputError(f"The run stopped, as its log cannot grow: {error.strerror}. {remedy}")
        try:
            if runner.steps:
                journal_to_nwb(journal, path)
        except InputError as failure:
            raise InputError(f"{failure} The run is safe. {remedy}") from failure
        discard(journal)

"""Logs a run's frames as they come."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bmi import __version__
from bmi.loop.runner import Frame, Runner
from bmi.rows import Row
from bmi.runs.log_format import FORMAT_VERSION, journal_of
from bmi.runs.log_writing import journal_to_nwb
from data.errors import InputError
from data.population import Population
from data.storage.files import check_output_file, discard
from data.storage.journal import Fields, Journal
from data.streams.source import for_axes
from task.rules import Rules

# The fields of a step's record, by their type and shape.
_REAL_FIELDS = (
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
_VELOCITY_CONTROL_FIELDS = ("gain", "smoothing_s")
_POSITION_FIELDS = ("decoded_m", "intent_m", "recorded_target_m")
_POSITION_BY_TICK_FIELDS: tuple[str, ...] = ("arm_m", "cursor_m")
_WHOLE_FIELDS = (
    "deadline_missed",
    "held",
    "stalled",
    "paused",
    "diverged",
    "late",
    "unknown",
    "lost",
)

# Trials that abut in time get this many bins between them, or training would join them.
_INSERTED_GAP_BINS = 2


class Recorder:
    """Appends each frame to a journal. A failed write stops the run, so nothing goes unlogged."""

    def __init__(
        self, path: Path, runner: Runner, description: Row, population: Population | None
    ) -> None:
        self._runner = runner
        # A simulated observer's intent is left out, so that its log trains as a real one's does.
        self._logs_intent = not description.get("observation")
        header = _header(runner, description, population)
        self.journal = Journal(path, header, _fields(runner))
        self._target_moves = _target_moves(runner)
        self._last_end_s = -math.inf
        # The sum of the gaps that have been inserted.
        self._shift_s = 0.0
        self._was_held = False

    def watch(self, frame: Frame) -> None:
        spike_bin = for_axes(frame.bin, len(self._runner.pipeline.chain.axes))
        is_held = spike_bin.counts is None
        record: dict[str, Any] = {
            "end_s": self._advance_clock(frame),
            "lead_s": frame.lead_s,
            "buffer_s": frame.buffer_s,
            "rig_delay_s": frame.delay_s,
            "estimated_delay_s": frame.estimated_delay_s,
            **frame.timing._asdict(),
            "held": is_held,
            "stalled": frame.stalled_s > 0,
            "paused": frame.paused,
            "assistance": frame.assistance,
            "diverged": frame.diverged,
            "late": spike_bin.late,
            "unknown": spike_bin.unknown,
            "lost": spike_bin.lost,
            "arm_m": frame.step.arm_m,
            "cursor_m": frame.step.cursor_m,
            # These four stand where the frame has nothing better.
            "counts": 0,
            "decoded_m": math.nan,
            "intent_m": math.nan,
            "recorded_target_m": math.nan,
        }
        if self._runner.pipeline.velocity:
            record["gain"] = frame.gain
            record["smoothing_s"] = frame.smoothing_s
        if not is_held:
            record["counts"] = spike_bin.counts
            record["decoded_m"] = frame.step.command_m
        if self._logs_intent and spike_bin.intent_m is not None:
            record["intent_m"] = spike_bin.intent_m[0]
        if spike_bin.target_m is not None:
            record["recorded_target_m"] = spike_bin.target_m
        if frame.play:
            record["target"] = [status.target for status in frame.play.ticks]
            record["outcome"] = [status.outcome for status in frame.play.ticks]
        if self._target_moves:
            record["moving_target_m"] = frame.targets_m
        self.journal.append(record)
        if self.journal.error:
            self._runner.stop()

    def _advance_clock(self, frame: Frame) -> float:
        """When the frame's bin ends on the log's clock, which shows every gap."""
        bin_s = self._runner.pipeline.decoder.bin_s
        end_s = frame.time_s if frame.bin.end_s is None else frame.bin.end_s
        # The half bin allows for rounding. Held steps before this one are a gap already.
        shows_gap = end_s + self._shift_s >= self._last_end_s + (_INSERTED_GAP_BINS + 0.5) * bin_s
        if frame.bin.after_gap and not (shows_gap or self._was_held):
            self._shift_s += _INSERTED_GAP_BINS * bin_s
        self._last_end_s = end_s + self._shift_s
        self._was_held = frame.bin.counts is None
        return self._last_end_s


def _header(runner: Runner, description: Row, population: Population | None) -> dict[str, Any]:
    """All that is needed beside the records to write the log, even after a crash."""
    decoder = runner.pipeline.decoder
    chain = runner.pipeline.chain
    game = runner.game
    settings = {
        "format_version": FORMAT_VERSION,
        "leadbmi_version": __version__,
        **description,
        "decoder": decoder.kind,
        "control": decoder.control,
        "trained_on": decoder.trained_on,
        "bin_s": decoder.bin_s,
        "tick_s": chain.tick_s,
        "ticks_ago": chain.ticks_ago,
        "rig": chain.rig.stored(),
        "axes": chain.axes.stored(),
        "centre_m": chain.placement.centre_m.tolist(),
    }
    tuning = None
    if population:
        tuning = {name: values.tolist() for name, values in population.arrays().items()}
    return {
        "settings": settings,
        "started": datetime.now(UTC).isoformat(),
        "unit_ids": decoder.unit_ids,
        "population": tuning,
        "extraction": decoder.extraction.stored() if decoder.extraction else None,
        "unit_names": [decoder.unit_names.get(unit, "") for unit in decoder.unit_ids],
        "places_m": game.places_m.tolist() if game else None,
        "target_width_m": game.rules.width_m if game else None,
        "choices": _choices(game.rules) if game else 0,
    }


def _target_moves(runner: Runner) -> bool:
    return runner.game is not None and runner.game.rules.moves


def _choices(rules: Rules) -> int:
    """How many targets can be selected, or 0 in a task that counts no wrong selections."""
    return len(rules.idle_places) if rules.counts_wrong_selections else 0


def _fields(runner: Runner) -> Fields:
    """The name, NumPy type and shape of each field of a record."""
    pipeline = runner.pipeline
    by_tick = _POSITION_BY_TICK_FIELDS
    if _target_moves(runner):
        by_tick += ("moving_target_m",)
    ticks = pipeline.chain.ticks_per_bin
    axes = len(pipeline.chain.axes)
    decoder = pipeline.decoder
    counts_type = "<f4" if decoder.are_features else "<i2"
    return [
        *((name, "<f8", ()) for name in _REAL_FIELDS),
        *((name, "<f8", ()) for name in _VELOCITY_CONTROL_FIELDS if pipeline.velocity),
        *((name, "<f8", (axes,)) for name in _POSITION_FIELDS),
        *((name, "<f8", (ticks, axes)) for name in by_tick),
        ("target", "<i4", (ticks,)),
        ("outcome", "i1", (ticks,)),
        *((name, "<i4", ()) for name in _WHOLE_FIELDS),
        ("counts", counts_type, (len(decoder.unit_ids),)),
    ]


def check_log(path: Path, replace: bool) -> None:
    """Refuse a log's name if a file, or another run's journal, would be lost."""
    check_output_file(path, replace)
    if journal_of(path).exists():
        raise InputError(
            f"{journal_of(path)} belongs to a run that is still going, or was cut off. Choose "
            f"another name, or save it with `bmi recover {path}`."
        )


@contextmanager
def logging_to(
    path: Path,
    runner: Runner,
    description: Row,
    population: Population | None,
    once_safe: Callable[[], None] | None = None,
) -> Iterator[None]:
    """Log what the runner does in the block. However the block ends, what was run is kept.

    `once_safe` is called when the journal holds the whole run, before it is turned into NWB.
    """
    journal = journal_of(path)
    recorder = Recorder(journal, runner, description, population)
    runner.watchers.append(recorder.watch)
    try:
        yield
    finally:
        recorder.journal.close()
        remedy = f"Free some space, then run `bmi recover {journal}`."
        if recorder.journal.error:
            cause = recorder.journal.error.strerror
            raise InputError(f"The run stopped, as its log cannot grow: {cause}. {remedy}")
        try:
            if once_safe:
                once_safe()
            if runner.steps:
                journal_to_nwb(journal, path, runner.summary().get("task_scores"))
        except InputError as failure:
            raise InputError(
                f"{failure} The run is safe: `bmi recover {journal}` saves it."
            ) from failure
        discard(journal)

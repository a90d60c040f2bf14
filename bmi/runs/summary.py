"""What a run returns."""

import math
from pathlib import Path

from bmi.loop.tasks import Task
from bmi.reports.page import Page, Section
from bmi.reports.reaches import paths_picture
from bmi.reports.results import Report, Result, Summary
from bmi.rows import Row
from bmi.runs.log import read_log
from bmi.runs.report import run_report
from decoders.trained import Decoder
from task.metrics import Reach

# Lines of the summary, to be filled in with its keys.
_OPENING = (
    "{caption}\n{steps:,} steps in {seconds:g} s, with a lead of {lead_ms:.0f} ms against a delay "
    "of {rig_delay_ms:.0f} ms. The arm held in {steps_held:,}.\n{spikes_received:,} spikes: "
    "{spikes_late:,} late, {spikes_unknown:,} unknown. {deadline_misses:,} deadlines missed."
)
_VELOCITY = (
    "Velocity control, with a gain of {velocity_gain:g} and {smoothing_ms:g} ms of smoothing."
)
_STEP_TIME = "A step took {step_ms_p99:.2f} ms at p99."
_LOST = "{samples_lost:,} samples of the stream never came."
_SCORE = "{hits} of {reaches} targets hit, with a time to target of {time_to_target_s:.2f} s."
_PURSUIT = "In {reaches} trials, the error was {tracking_error:.0%} of the target's excursion."
_LAG = "The cursor lagged the target by {tracking_lag_ms:.0f} ms."
_SELECTIONS = "With {wrong_selections} wrong selections, that is {bit_rate_bits_per_s:.2f} bits/s."
_UNSCORED = "{reaches_unscored} more were assisted or paused, and are not counted."
_REFITS = "The decoder was refitted {refits} times."


class Run(Summary, Result):
    """The dict that `bmi run --json` prints, which is also a `Result`.

    Attributes
    ----------
    decoder : Decoder
        The decoder as the run left it, so recalibrated or adapted if it was.
    log : Path or None
        The run's log. With one, the tables and the report are those of `bmi.report`.
    """

    def __init__(
        self, values: Row, decoder: Decoder, log: Path | None, samples: list[Reach]
    ) -> None:
        self.decoder = decoder
        self.log = log if values["steps"] else None  # A run without a step writes none.
        self._first_reaches = samples
        text = _text(values)
        if self.log:
            text += f"\nLog: {self.log}"
        super().__init__(values, text)

    def report(self) -> Report:
        """The log's report, or without a log the summary and the first reaches."""
        if self.log:
            return run_report(read_log(self.log))
        sections = []
        if self._first_reaches:
            rules = Task.from_stored(self["task_settings"]).rules
            samples = {"": self._first_reaches}
            paths = paths_picture(samples, rules, "The first reaches.", self.decoder.axes)
            sections.append(Section("", [paths]))
        headline = self.text.replace("\n", " ")
        page = Page(title="Run", headline=headline, warnings=[], sections=sections)
        return Report(command="run", page=page, tables={"summary": [dict(self)]})


def _text(summary: Row) -> str:
    lines = [_OPENING]
    if "velocity_gain" in summary:
        lines.append(_VELOCITY)
    if summary["steps"] > summary["steps_held"]:
        lines.append(_STEP_TIME)
    if summary["samples_lost"]:
        lines.append(_LOST)
    if summary.get("reaches"):
        lines += _score_lines(summary)
    if summary.get("reaches_unscored"):
        lines.append(_UNSCORED)
    if "refits" in summary:
        lines.append(_REFITS)
    text = "\n".join(lines).format_map(summary)
    # A user's own names are not part of the template, since they may hold braces.
    own_scores = [f"{name}: {value:.4g}" for name, value in summary.get("task_scores", {}).items()]
    return "\n".join([text, *own_scores])


def _score_lines(summary: Row) -> list[str]:
    if "tracking_error" in summary:
        has_lag = math.isfinite(summary["tracking_lag_ms"])
        return [_PURSUIT, _LAG] if has_lag else [_PURSUIT]
    if "wrong_selections" in summary:
        return [_SCORE, _SELECTIONS]
    return [_SCORE]

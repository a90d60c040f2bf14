"""What a run returns."""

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

_SUMMARY = (
    "{caption}\n{steps:,} steps in {seconds:g} s, with a lead of {lead_ms:.0f} ms against a delay "
    "of {rig_delay_ms:.0f} ms. The arm held in {steps_held:,}.\n{spikes_received:,} spikes: "
    "{spikes_late:,} late, {spikes_unknown:,} unknown. {deadline_misses:,} deadlines missed."
)
_UNSCORED = "{reaches_unscored} more were assisted or paused, and are not counted."
_TIMES = "A step took {step_ms_p99:.2f} ms at p99."
_SCORE = "{hits} of {reaches} targets hit, with a time to target of {time_to_target_s:.2f} s."


class Run(Summary, Result):
    """What `bmi run --json` prints. `decoder` is as the run left it, so recalibrated if it was.

    With a `log`, its tables and its report are those of `bmi report`.
    """

    def __init__(self, values: Row, decoder: Decoder, log: Path | None, samples: list[Reach]):
        self.decoder, self.log, self._samples = decoder, log if values["steps"] else None, samples
        super().__init__(values, _text(values) + (f"\nLog: {self.log}" if self.log else ""))

    def report(self) -> Report:
        if self.log:
            return run_report(read_log(self.log))
        sections = []
        if self._samples:
            paths = paths_picture(
                {"": self._samples}, Task(**self["task_settings"]).rules, "The first reaches."
            )
            sections.append(Section("", [paths]))
        page = Page("Run", self.text.replace("\n", " "), [], sections)
        return Report("run", page, {"summary": [dict(self)]})


def _text(summary: Row) -> str:
    lines = [_SUMMARY, *[_TIMES] * (summary["steps"] > summary["steps_held"])]
    lines += ["{samples_lost:,} samples of the stream never came."] * bool(summary["samples_lost"])
    lines += [_SCORE] if summary.get("reaches") else []
    lines += [_UNSCORED] if summary.get("reaches_unscored") else []
    lines += ["The decoder was refitted {refits} times."] if "refits" in summary else []
    return "\n".join(lines).format_map(summary)

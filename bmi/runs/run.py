"""`bmi run`."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Literal

from bmi.loop.games import fit_warnings, task_rules
from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Frame
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Summary
from bmi.rig.settings import Rig
from bmi.rows import Row
from bmi.runs.recorder import check_log
from bmi.runs.scenes import Look
from bmi.runs.session import Plan, check_plan, conduct, require_display
from bmi.sources.feed import Listening, Request
from bmi.sources.kinds import open_source
from data.errors import InputError, check_seconds
from data.readers.options import Reading
from data.storage.files import PathLike, check_output_file
from data.streams.lsl.library import settle_scope
from data.streams.source import SpikeSource
from data.synthetic.changes import Changes
from decoders import store
from decoders.trained import Decoder

_SUMMARY = (
    "{caption}\n{steps:,} steps in {seconds:g} s, with a lead of {lead_ms:.0f} ms against a delay "
    "of {rig_delay_ms:.0f} ms. The arm held in {steps_held:,}.\n{spikes_received:,} spikes: "
    "{spikes_late:,} late, {spikes_unknown:,} unknown. {deadline_misses:,} deadlines missed."
)
_TIMES = "A step took {step_ms_p99:.2f} ms at p99."
_SCORE = "{hits} of {reaches} targets hit, with a time to target of {time_to_target_s:.2f} s."


class UnlessOpenLoop(str):
    """A task that is played only if the spikes can react to it."""


USUAL_TASK = UnlessOpenLoop("center-out")


def run(
    decoder: Decoder | PathLike,
    source: SpikeSource | str,
    *,
    rig: Rig | None = None,
    lead_s: float | Literal["auto"] | None = None,
    task: str | None = USUAL_TASK,
    seconds: float = math.inf,
    log: PathLike | None = None,
    window: bool = False,
    paced: bool = True,
    seed: int = 0,
    recalibrate: bool = False,
    save_decoder: PathLike | None = None,
    force: bool = False,
    reading: Reading | None = None,
    changes: Changes | None = None,
    listening: Listening | None = None,
    outlet: str | None = None,
    lsl_network: bool = False,
    full_screen: bool = False,
    diagnostics: bool = True,
    progress: Progress = silent,
) -> Summary:
    """Run the task, and return what `bmi run --json` prints.

    `source` is "sim", "mouse", "replay:FILE", "lsl:NAME" or your own. With `paced`, its
    `next_bin` is called at the end of each bin and should return at once. Without, it is called
    again as soon as a step is done, and may wait for its own hardware. A replay plays no task
    unless one is named. The other keywords are the command's options.
    """
    with ExitStack() as stack:
        if not (named := isinstance(source, str)):
            stack.enter_context(closing(source))
        if named:
            check_seconds(seconds)
        if source == "sim" and not paced and seconds == math.inf:
            raise InputError("A simulated user never stops. With --fast, give --seconds.")
        if task:
            task_rules(task)
        _check_outputs(log, save_decoder, recalibrate, force)
        decoder = decoder if isinstance(decoder, Decoder) else store.load_decoder(decoder)
        pipeline = Pipeline(decoder, rig, lead_s, seed=seed)
        live = isinstance(source, str) and source.startswith("lsl:")
        if window and live:
            require_display()  # Now, rather than after waiting for the stream.
        notes = settle_scope(lsl_network) if live or outlet else []
        progress(f"Opening {source}", 0.0)
        how = (reading or Reading(), changes or Changes(), listening or Listening())
        feed = open_source(source, Request(pipeline, seed, seconds, window, *how))
        if named:
            stack.enter_context(closing(feed.source))
        if isinstance(task, UnlessOpenLoop):
            task = str(task) if feed.closed_loop else None
        if window:
            require_display()
        ghost_name = "Intended position" if feed.closed_loop else "Recorded hand"
        look = Look(feed.caption, ghost_name, full_screen, diagnostics) if window else None
        path, may_wait = None if log is None else Path(log), named and not paced
        plan = Plan(task, seconds, seed, path, outlet, paced, look, recalibrate, may_wait)
        check_plan(plan, feed)
        doubts = [*pipeline.chain.rig.warnings, *feed.warnings]
        tell([*notes, *feed.notes], doubts + (fit_warnings(task, pipeline) if task else []))
        try:
            summary = conduct(pipeline, feed, plan, _commentary(progress, plan))
        finally:  # What was learnt is kept even if the log fails.
            if save_decoder and pipeline.decoder is not decoder:
                store.save_decoder(pipeline.decoder, save_decoder)
    if summary.get("recalibration_error"):
        tell(doubts=[f"Recalibration stopped early: {summary['recalibration_error']}"])
    return Summary(summary, _text(summary) + (f"\nLog: {log}" if log and summary["steps"] else ""))


def _check_outputs(
    log: PathLike | None, saved: PathLike | None, recalibrate: bool, force: bool
) -> None:
    if log is not None:
        check_log(Path(log), force)
    if saved is not None:
        if not recalibrate:
            raise InputError("Without --recalibrate, the decoder does not change. Add that flag.")
        check_output_file(Path(saved), force)


def _commentary(progress: Progress, plan: Plan) -> Callable[[Frame], None]:
    alert = ""

    def watch(frame: Frame) -> None:
        nonlocal alert
        activity = "" if plan.look else f"{frame.time_s:.0f} s; Ctrl-C stops"
        progress(activity, frame.time_s / plan.seconds)
        if frame.alert != alert:
            alert = frame.alert
            tell([f"At {frame.time_s:.1f} s: {alert or 'The stream is back.'}"])

    return watch


def _text(summary: Row) -> str:
    lines = [_SUMMARY, *[_TIMES] * (summary["steps"] > summary["steps_held"])]
    lines += [_SCORE] if summary.get("reaches") else []
    lines += ["The decoder was refitted {refits} times."] if "refits" in summary else []
    return "\n".join(lines).format_map(summary)

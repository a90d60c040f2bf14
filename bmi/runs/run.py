"""`bmi run`."""

import math
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from bmi.devices.interface import Device, Limits
from bmi.devices.pipeline import connect, pipeline_to
from bmi.loop.games import fit_warnings
from bmi.loop.pipeline import Pipeline
from bmi.loop.tasks import Assistance, Task, as_task
from bmi.notices import Progress, silent, tell
from bmi.rig.settings import Rig
from bmi.runs.new_day import DriftWatch, adapted, observe_briefly
from bmi.runs.recorder import check_log
from bmi.runs.reporter import ProgressReporter
from bmi.runs.script import demonstration
from bmi.runs.session import RunSettings, Session, require_display
from bmi.runs.subject import Subject
from bmi.runs.summary import Run
from bmi.sources.arrays import Array
from bmi.sources.feed import Listening, SourceRequest
from bmi.sources.kinds import for_next_run, open_source, settle_lsl
from data.errors import InputError, check_seconds
from data.readers.options import Reading
from data.storage.files import PathLike, check_output_file
from data.streams.source import SpikeSource
from data.synthetic.changes import Changes
from decoders import store
from decoders.days import check_adapting
from decoders.trained import Decoder
from task.rules import DEFAULT_TASK
from task.scene import DisplayOptions


class UnlessOpenLoop(str):
    """A task that is played only if the spikes can react to it."""


USUAL_TASK = UnlessOpenLoop(DEFAULT_TASK)


def run(
    decoder: Decoder | PathLike,
    source: SpikeSource | str,
    *,
    rig: Rig | None = None,
    lead_s: float | Literal["auto"] | None = None,
    task: Task | str | None = USUAL_TASK,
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
    subject: Subject | None = None,
    assistance: Assistance | None = None,
    device: Device | str | None = None,
    limits: Limits | None = None,
    adapt: str | None = None,
    adapt_s: float = 120.0,
    progress: Progress = silent,
) -> Run:
    """Run the task, and return what `bmi run --json` prints.

    `source` is "sim", "mouse", "replay:FILE", "lsl:NAME" or your own. With `paced`, its
    `next_bin` is called at the end of each bin and should return at once. Without, it is called
    again as soon as a step is done, and may wait for its own hardware. A replay plays no task
    unless one is named. To `adapt`, the subject first watches the cursor play for `adapt_s`, or a
    replay gives its start. The other keywords are the command's options.
    """
    with ExitStack() as stack:
        if not (named := isinstance(source, str)):
            stack.enter_context(closing(source))
        if named:
            check_seconds(seconds)
        if source == "sim" and not paced and seconds == math.inf:
            raise InputError("A simulated user never stops. With --fast, give --seconds.")
        aim = as_task(task or DEFAULT_TASK)
        adapt = None if adapt == "none" else adapt
        if adapt:
            check_adapting(adapt, adapt_s)
        _check_outputs(log, save_decoder, recalibrate or bool(adapt), force)
        decoder = store.as_decoder(decoder)
        if save_decoder:
            store.check_storable(decoder.kind)
        live = isinstance(source, str) and source.startswith("lsl:")
        if window and live:
            require_display()  # Now, rather than after waiting for the stream.
        notes = settle_lsl(lsl_network, source, device, outlet=outlet)
        progress(f"Opening {source}", 0.0)
        how = (reading or Reading(), changes or Changes(), listening or Listening())
        guard = connect(stack, device, limits, how[2].wait_s, aim, paced or live or not named)
        pipeline = pipeline_to(guard, decoder, rig, lead_s, seed, aim)
        request = SourceRequest(
            pipeline, seed, seconds, window, *how, adapt_s=adapt_s if adapt else 0.0
        )
        feed = open_source(source, request)
        if named:
            stack.enter_context(closing(feed.source))
        if isinstance(task, UnlessOpenLoop):
            task = str(task) if feed.closed_loop else None
        if window:
            require_display()
        path, may_wait = None if log is None else Path(log), named and not paced
        played, who = as_task(task) if task else None, subject or Subject()
        part = RunSettings(
            played, seconds, seed, path, paced, recalibrate, may_wait, who, assistance
        )
        part.check(feed)
        advised, lead_doubts = _advised(pipeline, lead_s)
        doubts = [*pipeline.chain.rig.warnings, *feed.warnings, *lead_doubts]
        tell([*notes, *feed.notes], doubts + (fit_warnings(task, pipeline) if task else []))
        ghost_name = "Intended position" if feed.closed_loop else "Recorded hand"
        screen_m = played.screen_m if played else None
        look = DisplayOptions(feed.caption, ghost_name, full_screen, diagnostics, screen_m=screen_m)
        session = stack.enter_context(
            closing(Session(pipeline, played, look if window else None, outlet))
        )
        reporter = ProgressReporter(progress, seconds, quiet=window)

        def play() -> dict[str, Any]:
            if adapt:
                if (stretch := feed.first_stretch) is None:
                    shown = demonstration(
                        Array.of(decoder), aim, None, seed, guard, decoder.workspace_m
                    )
                    watching = replace(
                        request, pipeline=shown.pipeline, seed=seed, observation=True
                    )
                    stretch = observe_briefly(
                        session,
                        shown,
                        for_next_run(feed, source, watching),
                        RunSettings(aim, adapt_s, seed, real_time=paced),
                        ProgressReporter(progress, adapt_s, quiet=False).watch,
                    )
                pipeline.swap(adapted(decoder, stretch, adapt))
            drift = [DriftWatch(pipeline).watch] if feed.first_stretch is None else []
            return session.play(pipeline, feed, part, [reporter.watch, *drift])

        try:
            summary = session.hold(play)
        finally:  # What was learnt is kept even if the log fails.
            if save_decoder and pipeline.decoder is not decoder:
                store.save_decoder(pipeline.decoder, save_decoder)
    if summary.get("recalibration_error"):
        tell(doubts=[f"Recalibration stopped early: {summary['recalibration_error']}"])
    return Run(summary | advised, pipeline.decoder, path, reporter.samples)


def _advised(pipeline: Pipeline, asked: float | str | None) -> tuple[dict[str, object], list[str]]:
    """Keys for the summary and warnings, where the lead is ours to choose."""
    if asked not in (None, "auto") or not pipeline.chain.takes_a_lead:
        return {}, []
    advice, doubts = pipeline.advice, []
    if asked is None and pipeline.chain.device and not pipeline.chain.rig.is_measured:
        doubts.append(
            "The device's delay is not known, and is taken for 100 ms. Give --lead-ms auto, or the "
            "--rig that `bmi measure --device` writes."
        )
    if len(pipeline.decoder.leads_s) > 1 and not advice.reliable:
        doubts.append(f"The lead of {1000 * pipeline.lead_s:g} ms is unsure. {advice.reason}")
    elif len(pipeline.decoder.leads_s) == 1 and asked == "auto":
        doubts.append(
            "The decoder has one lead, so it is extrapolated, and the noise that this adds is not "
            "weighed. Train it with the default --leads-ms."
        )
    return {"lead_reliable": advice.reliable, "lead_reason": advice.reason}, doubts


def _check_outputs(
    log: PathLike | None, saved: PathLike | None, recalibrate: bool, force: bool
) -> None:
    if log is not None:
        check_log(Path(log), force)
    if saved is not None:
        if not recalibrate:
            raise InputError(
                "Without --recalibrate or --adapt, the decoder does not change. Add one."
            )
        check_output_file(Path(saved), force)

"""`bmi run`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from bmi.devices.interface import Device, Limits
from bmi.devices.pipeline import Lead
from bmi.loop.games import fit_warnings
from bmi.loop.pipeline import Pipeline
from bmi.loop.tasks import Assistance, TaskLike, as_task
from bmi.loop.velocity import check_settings
from bmi.notices import Progress, silent, tell
from bmi.rig.settings import Rig
from bmi.rows import Row
from bmi.runs.builder import closing_own, open_session
from bmi.runs.new_day import DriftWatch, adapt_session
from bmi.runs.recorder import check_log
from bmi.runs.reporter import ProgressReporter
from bmi.runs.session import Session
from bmi.runs.settings import Decoding, RunSettings, SessionSettings, TaskUse, WindowSettings
from bmi.runs.subject import Subject
from bmi.runs.summary import Run
from bmi.sources.interface import Listening
from data.errors import InputError, check_seconds
from data.naming import either, option
from data.readers.options import Reading
from data.storage.files import PathLike, check_output_file
from data.streams.source import SpikeSource
from data.synthetic.changes import Changes
from decoders import store
from decoders.days import check_adapting
from decoders.trained import Decoder
from task.rules import DEFAULT_TASK


class UnlessOpenLoop(str):
    """The name of a task that is played only if the spikes can react to it."""


USUAL_TASK = UnlessOpenLoop(DEFAULT_TASK)


def run(
    decoder: Decoder | PathLike,
    source: SpikeSource | str,
    *,
    rig: Rig | None = None,
    lead_s: float | Literal["auto"] | None = None,
    task: TaskLike | None = USUAL_TASK,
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
    gain: float | None = None,
    smoothing_s: float | None = None,
    axes: Sequence[str | int] | None = None,
    progress: Progress = silent,
) -> Run:
    """Run the task on a stream of spikes.

    Parameters
    ----------
    decoder : Decoder or path
        A trained decoder, or its file.
    source : str or SpikeSource
        "sim", "mouse", "replay:FILE", "lsl:NAME", or your own, which is closed at the end.
    rig : Rig, optional
        The controller and the delays around it. By default it is `Rig()`.
    lead_s : float or "auto", optional
        One of the decoder's leads, in seconds. "auto" follows the delay as it is measured. By
        default it is the lead that is advised for the rig and the task.
    task : Task, OwnTask, str or None, default "center-out"
        The task, its name, your own, or None for none. A replay plays no task unless one is given.
    seconds : float, default inf
        How long to run, in seconds. The end of the source, Esc or Ctrl-C ends it sooner.
    log : path, optional
        The NWB file to log the run in.
    window : bool, default False
        Whether to show the run in a window.
    paced : bool, default True
        Whether to keep to real time. If so, your own source's `next_bin` is called at the end of
        each bin, and should return at once. If not, it is called as soon as a step is done, and
        may wait for its hardware. A live stream always sets its own pace.
    seed : int, default 0
        Seeds the order of targets, a simulated subject, and a link's jitter and loss.
    recalibrate : bool, default False
        Whether to keep refitting the decoder to the targets.
    save_decoder : path, optional
        Where to save the decoder after it was recalibrated or adapted.
    force : bool, default False
        Whether `log` and `save_decoder` may replace files.
    reading : Reading, optional
        How a replay's file is read.
    changes : Changes, optional
        How simulated neurons change during the run.
    listening : Listening, optional
        How a live source is received, and how long it and a device are waited for.
    outlet : str, optional
        A NAME for the LSL streams NAME-decoded, NAME-cursor and NAME-markers.
    lsl_network : bool, default False
        Whether Lab Streaming Layer may reach other machines.
    full_screen : bool, default False
        Whether the window fills the screen.
    diagnostics : bool, default True
        Whether the window shows the arm, the raster and the readings beside the task.
    subject : Subject, optional
        Who is recorded, for the log.
    assistance : Assistance, optional
        A pull towards the target that fades out.
    device : str or Device, optional
        "lsl:NAME" or your own, to move in place of the simulated arm.
    limits : Limits, optional
        The workspace and speed that the device's commands keep to. By default, `Limits()`.
    adapt : {"unlabelled", "labelled", "none"}, optional
        How to carry the decoder over to this day before the run. The subject first watches the
        cursor play, or a replay gives its start.
    adapt_s : float, default 120
        How much data is used for that, in seconds.
    gain : float, optional
        For a velocity decoder: the cursor's speed over the intended one, above 0 and up to 10.
    smoothing_s : float, optional
        For a velocity decoder: the time constant of its smoothing, from 0 to 2 s. By default this
        and `gain` are advised for the rig, the task and the lead.
    axes : sequence of str or int, optional
        Some of the decoder's axes, by name or by place from 0. By default the run has them all.
    progress : callable, optional
        Called with a description of the activity, and the share that is done.

    Returns
    -------
    Run
        The dict that `bmi run --json` prints. It is also a `Result`, and its `decoder` is as the
        run left it.

    Raises
    ------
    InputError
        If a setting, a file, the source or the device cannot be used, or the log cannot be
        written. What was run until then is kept.

    Examples
    --------
    >>> import bmi
    >>> decoder = bmi.train(bmi.synthesize(units=70, seconds=120))
    >>> rig = bmi.Rig(filter_s=0.1)
    >>> summary = bmi.run(decoder, "sim", rig=rig, lead_s=0.1, seconds=10, paced=False)
    >>> summary["steps"], summary["lead_ms"], summary["hits"] > 0
    (200, 100, True)
    """
    with closing_own(source, device) as device:
        _check_duration(source, seconds, paced)
        adaptation = None if adapt == "none" else adapt
        if adaptation:
            check_adapting(adaptation, adapt_s)
        _check_outputs(log, save_decoder, will_change=recalibrate or bool(adaptation), force=force)
        decoder = store.as_decoder(decoder)
        if axes is not None:
            decoder = decoder.with_axes(axes)
        check_settings(gain, smoothing_s, has_velocity=decoder.steering is not None)
        if save_decoder:
            store.check_storable(decoder.kind)

        window_settings = WindowSettings(full_screen=full_screen, diagnostics=diagnostics)
        settings = SessionSettings(
            source=source,
            task=as_task(task or DEFAULT_TASK),
            task_use=_use_of(task),
            seed=seed,
            seconds=seconds,
            real_time=paced,
            window=window_settings if window else None,
            reading=reading or Reading(),
            listening=listening or Listening(),
            changes=changes or Changes(),
            adapt_s=adapt_s if adaptation else 0.0,
            device=device,
            limits=limits or Limits(),
            rigs=[rig or Rig()],
            outlet=outlet,
            lsl_network=lsl_network,
        )
        control = Decoding(
            decoder=decoder, rig=rig, lead_s=lead_s, gain=gain, smoothing_s=smoothing_s
        )
        with open_session(settings, control, progress) as session:
            pipeline = session.pipeline
            run_settings = RunSettings(
                task=session.task,
                seconds=seconds,
                seed=seed,
                log_path=None if log is None else Path(log),
                recalibrate=recalibrate,
                subject=subject or Subject(),
                assistance=assistance,
            )
            run_settings.check(session.source)
            advice = _advice_keys(pipeline, control)
            tell([*session.notes, *_rig_notes(pipeline)], _warnings(session, control))
            reporter = ProgressReporter(progress, seconds, quiet=window)
            if window:
                progress("", 0.0)  # The window shows the run from here on.
            try:
                summary = session.conduct(
                    lambda: _adapt_and_play(session, run_settings, adaptation, reporter, progress)
                )
            finally:  # What was learnt is kept even if the log fails.
                if save_decoder and pipeline.decoder is not decoder:
                    store.save_decoder(pipeline.decoder, save_decoder)

    if summary.get("device_fault"):
        tell(doubts=[f"The run ended with a fault. {summary['device_fault']}"])
    if summary.get("recalibration_error"):
        tell(doubts=[f"Recalibration stopped early: {summary['recalibration_error']}"])
    return Run(
        {**summary, **advice},
        decoder=pipeline.decoder,
        log=run_settings.log_path,
        samples=reporter.first_reaches,
    )


def _adapt_and_play(
    session: Session,
    run_settings: RunSettings,
    adaptation: str | None,
    reporter: ProgressReporter,
    progress: Progress,
) -> dict[str, Any]:
    if adaptation:
        adapt_session(session, adaptation, progress)
    watchers = [reporter.watch]
    if session.source.adaptation_data is None:  # A replay was checked as a whole when it opened.
        watchers.append(DriftWatch(session.pipeline.decoder).watch)
    return session.play(session.pipeline, session.source, run_settings, watchers)


def _use_of(task: TaskLike | None) -> TaskUse:
    if task is None or task == "":
        return TaskUse.NEVER
    if isinstance(task, UnlessOpenLoop):
        return TaskUse.IN_CLOSED_LOOP
    return TaskUse.ALWAYS


def _check_duration(source: SpikeSource | str, seconds: float, paced: bool) -> None:
    if isinstance(source, str):
        check_seconds(seconds)
    if source == "sim" and not paced and seconds == math.inf:
        unpaced = either(command_line="--fast", python="paced=False")
        raise InputError(f"A simulated user never stops. With {unpaced}, give {option('seconds')}.")


def _check_outputs(
    log: PathLike | None, decoder_file: PathLike | None, will_change: bool, force: bool
) -> None:
    if log is not None:
        check_log(Path(log), force)
    if decoder_file is None:
        return
    if not will_change:
        raise InputError(
            f"Without {option('recalibrate')} or {option('adapt')}, the decoder does not change. "
            "Add one."
        )
    check_output_file(Path(decoder_file), force)


def _is_advised(pipeline: Pipeline, control: Decoding) -> bool:
    """Whether the lead is ours to choose, or the gain of velocity control."""
    if pipeline.velocity and control.gain is None:
        return True
    return control.lead_s in (None, "auto") and pipeline.chain.takes_a_lead


def _advice_keys(pipeline: Pipeline, control: Decoding) -> Row:
    if not _is_advised(pipeline, control):
        return {}
    advice = pipeline.advice
    return {"lead_reliable": advice.reliable, "lead_reason": advice.reason}


def _rig_notes(pipeline: Pipeline) -> list[str]:
    chain = pipeline.chain
    has_default_arm = chain.rig.plant == Rig.plant and not (chain.device or chain.rig.is_measured)
    if chain.axes.is_planar_hand or not has_default_arm:
        return []
    return [f"The rig is a lag on each axis: {chain.axes.describe()}."]


def _warnings(session: Session, control: Decoding) -> list[str]:
    pipeline = session.pipeline
    warnings = [*pipeline.chain.rig.warnings, *session.source.warnings]
    if _is_advised(pipeline, control):
        warnings += _lead_warnings(pipeline, control.lead_s)
    if session.task:
        warnings += fit_warnings(session.task, pipeline)
    if session.task and not pipeline.velocity and pipeline.advice.warning:
        remedy = f"Try a decoder with {option('control', 'velocity')}."
        warnings.append(f"{pipeline.advice.warning} {remedy}")
    return warnings


def _lead_warnings(pipeline: Pipeline, lead_s: Lead) -> list[str]:
    warnings = []
    chain = pipeline.chain
    if lead_s is None and chain.device and not chain.rig.is_measured:
        warnings.append(
            "The device's delay is not known, and is taken for 100 ms. Give "
            f"{option('lead_s', 'auto')}, or the {option('rig')} that `bmi measure --device` "
            "writes."
        )
    has_one_lead = len(pipeline.decoder.leads_s) == 1
    advice = pipeline.advice
    if pipeline.velocity and not advice.reliable:
        warnings.append(f"The gain of {pipeline.gain:g} and the lead are unsure. {advice.reason}")
    elif not has_one_lead and not advice.reliable:
        warnings.append(f"The lead of {1000 * pipeline.lead_s:g} ms is unsure. {advice.reason}")
    if has_one_lead and lead_s == "auto":
        warnings.append(
            "The decoder has one lead, so it is extrapolated, and the noise that this adds is not "
            f"weighed. Train it with the default {option('leads_s')}."
        )
    return warnings

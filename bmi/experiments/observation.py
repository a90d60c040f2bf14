"""`bmi observe`."""

from pathlib import Path

from bmi.devices.interface import Device, Limits
from bmi.experiments.space import AxesRequest, settle_space
from bmi.loop.tasks import TaskLike, as_task
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Summary
from bmi.rows import Row
from bmi.runs.builder import closing_own, open_session
from bmi.runs.recorder import check_log
from bmi.runs.reporter import ProgressReporter
from bmi.runs.settings import Observing, RunSettings, SessionSettings, WindowSettings
from bmi.runs.subject import Subject
from bmi.sources.interface import Listening
from bmi.sources.neurons import NeuronChoice, WantedAxes
from data.errors import InputError, check_seconds
from data.naming import option
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike
from data.streams.source import SpikeSource
from decoders.trained import Decoder
from task.rules import DEFAULT_TASK

# With spikes in a smaller share of the time, the loss is more than a stream's start and hiccups.
_USUAL_SHARE_WITH_SPIKES = 0.9


def observe(
    source: SpikeSource | str,
    out: PathLike,
    *,
    task: TaskLike = DEFAULT_TASK,
    axes: WantedAxes = None,
    seconds: float = 250.0,
    movements: PathLike | None = None,
    units: int | None = None,
    window: bool = False,
    paced: bool = True,
    seed: int = 0,
    force: bool = False,
    reading: Reading | None = None,
    listening: Listening | None = None,
    outlet: str | None = None,
    lsl_network: bool = False,
    full_screen: bool = False,
    subject: Subject | None = None,
    device: Device | str | None = None,
    limits: Limits | None = None,
    like: Recording | PathLike | None = None,
    noise: str | float = "none",
    progress: Progress = silent,
) -> Summary:
    """Log spikes while the subject watches the cursor play, to train a first decoder on.

    Parameters
    ----------
    source : str or SpikeSource
        "sim", "mouse", "replay:FILE", "lsl:NAME", or your own, which is closed at the end.
    out : path
        The NWB log to write.
    task : Task, OwnTask or str, default "center-out"
        The task that the cursor plays, or its name.
    axes : int, sequence of str, or Axes, optional
        The cursor's axes: their number, their names, or all about them. By default they are those
        of `like`, of `movements` or of the `device`, or else two lengths.
    seconds : float, default 250
        How long to observe, in seconds.
    movements : path, optional
        A recording whose movements the cursor plays over and over, in place of the task.
    units : int, optional
        The number of units, where the source does not state it. "sim" has 70 by default.
    window : bool, default False
        Whether to show the task in a window.
    paced : bool, default True
        Whether to keep to real time. A live stream always sets its own pace.
    seed : int, default 0
        Seeds the cursor's reaches, and a simulated subject.
    force : bool, default False
        Whether `out` may replace a file.
    reading : Reading, optional
        How `movements`, `like` and a replay's file are read, and the bin width. Without such a
        file, its `position_unit` is the unit of the `axes`.
    listening : Listening, optional
        How a live source is received, and how long it and a device are waited for.
    outlet : str, optional
        A NAME for the LSL streams NAME-decoded, NAME-cursor and NAME-markers.
    lsl_network : bool, default False
        Whether Lab Streaming Layer may reach other machines.
    full_screen : bool, default False
        Whether the window fills the screen.
    subject : Subject, optional
        Who is recorded, for the log.
    device : str or Device, optional
        "lsl:NAME" or your own, to make the movements in place of the simulated arm.
    limits : Limits, optional
        The workspace and speed that the device's commands keep to. By default, `Limits()`.
    like : Recording or path, optional
        For the source "sim", a recording whose twin gives the neurons, as in `synth`.
    noise : {"none", "m1"} or float, default "none"
        For the source "sim", the slow noise of its random neurons, as in `synth`.
    progress : callable, optional
        Called with a description of the activity, and the share that is done.

    Returns
    -------
    dict
        The keys of `run`'s summary, the number of `units`, and `observed_s`, which is the time
        that had spikes.

    Raises
    ------
    InputError
        If a setting, a file, the source or the device cannot be used, or no spikes came.

    Examples
    --------
    >>> import bmi
    >>> summary = bmi.observe("sim", "watched.nwb", seconds=60, units=30, paced=False)
    >>> summary["observed_s"]
    60.0
    >>> len(bmi.train("watched.nwb").unit_ids)
    30
    """
    with closing_own(source, device) as device:
        check_seconds(seconds)
        log_path = Path(out)
        check_log(log_path, force)
        settings = SessionSettings(
            source=source,
            task=as_task(task),
            seed=seed,
            seconds=seconds,
            real_time=paced,
            window=WindowSettings(full_screen=full_screen, blind=True) if window else None,
            reading=reading or Reading(),
            listening=listening or Listening(),
            device=device,
            limits=limits or Limits(),
            outlet=outlet,
            lsl_network=lsl_network,
        )
        control = Observing(
            seed=seed,
            movements=Path(movements) if movements else None,
            units=units,
            neurons=NeuronChoice(like=like, noise=noise),
        )
        request = AxesRequest(wanted=axes, origin=option("axes"))
        settings, control = settle_space(request, settings, control)
        with open_session(settings, control, progress) as session:
            tell(session.notes, session.source.warnings)
            run_settings = RunSettings(
                task=None if movements else session.task,
                seconds=seconds,
                seed=seed,
                log_path=log_path,
                subject=subject or Subject(),
                observation=True,
                name="Observation",
                game=session.script.game,
            )
            watchers = [ProgressReporter(progress, seconds, quiet=False).watch]
            summary = session.conduct(
                lambda: session.play(session.pipeline, session.source, run_settings, watchers)
            )
    return _conclude(summary, session.pipeline.decoder, log_path, session.controls.stopped.is_set())


def _conclude(summary: Row, scripted: Decoder, log_path: Path, session_stopped: bool) -> Summary:
    observed_s = (summary["steps"] - summary["steps_held"]) * scripted.bin_s
    if summary.get("device_fault"):
        raise InputError(
            f"The observation ended with a fault after {observed_s:g} s, which {log_path} keeps. "
            f"{summary['device_fault']}"
        )
    if session_stopped and not summary["steps"]:
        raise InputError("The observation was stopped before it began, so there is no log.")
    if not observed_s:
        raise InputError("No spikes came, so there is nothing to train on. Check the source.")
    if observed_s < _USUAL_SHARE_WITH_SPIKES * summary["seconds"]:
        shortfall = f"Spikes were logged in only {observed_s:.0f} of {summary['seconds']:.0f} s."
        tell(doubts=[shortfall])
    unit_count = len(scripted.unit_ids)
    units = "simulated units" if summary["simulated"] else "units"
    text = (
        f"Logged {unit_count} {units} for {observed_s:g} s, with "
        f"{summary['spikes_received']:,} spikes: {summary['spikes_late']:,} late, "
        f"{summary['spikes_unknown']:,} unknown.\nTrain on it with: bmi train {log_path} -o DECODER"
    )
    return Summary({**summary, "units": unit_count, "observed_s": observed_s}, text)

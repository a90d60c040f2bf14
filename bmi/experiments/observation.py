"""`bmi observe`."""

from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from bmi.devices.interface import Device, Limits
from bmi.devices.pipeline import connect
from bmi.loop.tasks import Task, as_task
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Summary
from bmi.runs.recorder import check_log
from bmi.runs.reporter import ProgressReporter
from bmi.runs.script import demonstration, read_movements
from bmi.runs.session import RunSettings, Session, require_display
from bmi.runs.subject import Subject
from bmi.sources.arrays import find_array
from bmi.sources.feed import Listening, SourceRequest
from bmi.sources.kinds import open_source, settle_lsl
from data.errors import InputError, check_seconds
from data.readers.options import Reading
from data.storage.files import PathLike
from data.streams.source import SpikeSource
from task.rules import DEFAULT_TASK
from task.scene import DisplayOptions


def observe(
    source: SpikeSource | str,
    out: PathLike,
    *,
    task: Task | str = DEFAULT_TASK,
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
    progress: Progress = silent,
) -> Summary:
    """The cursor plays the task, or a file's `movements`, and spikes are logged beside it.

    The log trains a decoder. `units` is their number, where the source does not state it. The
    other keywords are as in `run`.
    """
    with ExitStack() as stack:
        if not isinstance(source, str):
            stack.enter_context(closing(source))
        check_seconds(seconds)
        check_log(log := Path(out), force)
        task, reading, listening = as_task(task), reading or Reading(), listening or Listening()
        if window:
            require_display()
        notes = settle_lsl(lsl_network, source, device, outlet=outlet)
        progress(f"Opening {source}", 0.0)
        array = find_array(source, units, seed, reading, listening)
        path_m = read_movements(Path(movements), reading, array.bin_s) if movements else None
        guard = connect(stack, device, limits, listening.wait_s, task, paced)
        shown = demonstration(array, task, path_m, seed, guard)
        look = DisplayOptions("", full_screen=full_screen, blind=True, screen_m=task.screen_m)
        session = Session(shown.pipeline, task, look if window else None, outlet)
        stack.enter_context(closing(session))
        request = SourceRequest(shown.pipeline, seed, seconds, window, reading, listening=listening)
        feed = open_source(source, replace(request, observation=True))
        if isinstance(source, str):
            stack.enter_context(closing(feed.source))
        tell([*notes, *array.notes, *feed.notes], feed.warnings)
        part = RunSettings(None if movements else task, seconds, seed, log, paced, game=shown.game)
        part = replace(part, subject=subject or Subject(), observation=True)
        watchers = [ProgressReporter(progress, seconds, quiet=False).watch]
        found = session.hold(lambda: session.play(shown.pipeline, feed, part, watchers))
    observed_s = (found["steps"] - found["steps_held"]) * array.bin_s
    if not observed_s:
        raise InputError("No spikes came, so there is nothing to train on. Check the source.")
    if observed_s < 0.9 * found["seconds"]:
        tell(doubts=[f"Spikes were logged in only {observed_s:.0f} of {found['seconds']:.0f} s."])
    text = (
        f"Logged {len(array.unit_ids)} {'simulated ' * feed.simulated}units for {observed_s:g} s, "
        f"with {found['spikes_received']:,} spikes: {found['spikes_late']:,} late, "
        f"{found['spikes_unknown']:,} unknown.\nTrain on it with: bmi train {log} -o DECODER"
    )
    return Summary(found | {"units": len(array.unit_ids), "observed_s": observed_s}, text)

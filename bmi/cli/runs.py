"""The commands that run the task, and report on or recover a run's log."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import bmi
from bmi.cli import console, options, parsing
from bmi.cli.device_flags import DeviceFlags
from bmi.cli.flags import Flag, switch
from bmi.cli.groups import ChangeFlags, LiveFlags, SubjectFlags, WindowFlags
from bmi.cli.reading_flags import ReadingFlags
from bmi.cli.rig_flags import RigFlags
from bmi.cli.task_flags import TaskFlags


def run(
    decoder: options.DecoderFile,
    source: options.Source,
    task: TaskFlags,
    rig: RigFlags,
    window: WindowFlags,
    live: LiveFlags,
    device: DeviceFlags,
    changes: ChangeFlags,
    reading: ReadingFlags,
    subject: SubjectFlags,
    lead_ms: Annotated[
        str | None, Flag("N|auto", "[default: as advised for the rig and task]")
    ] = None,
    gain: options.Gain = None,
    smoothing_ms: options.SmoothingMs = None,
    axes: Annotated[
        str | None, Flag("LIST", "Only these of the decoder's axes, by name or place from 0.")
    ] = None,
    assist: Annotated[float, Flag("SHARE", "Pull the cursor to the target at first.")] = 0.0,
    assist_fade_s: Annotated[float, Flag("S", "When that has faded out.")] = 60.0,
    adapt: options.Adapt = None,
    adapt_s: options.AdaptS = options.DEFAULT_ADAPT_S,
    diagnostics: Annotated[
        bool, switch("Show the arm, the raster and the readings.", opposite="--no-diagnostics")
    ] = True,
    seconds: options.TimeLimit = None,
    out: Annotated[Path | None, Flag("RUN.nwb", "Log the run here.")] = None,
    force: options.Force = False,
    seed: options.Seed = 0,
    json: options.Json = False,
    change_at_s: Annotated[float, Flag("S", "When simulated units change.")] = 0.0,
    save_decoder: Annotated[Path | None, Flag("FILE", "Save the changed decoder here.")] = None,
) -> None:
    """Run the task on a spike stream, in real time."""
    with console.progress("Starting") as progress:
        from bmi.runs.run import USUAL_TASK

        summary = bmi.run(
            decoder,
            source,
            rig=rig.single_rig(),
            lead_s=parsing.lead_s(lead_ms),
            gain=gain,
            axes=None if axes is None else parsing.words(axes),
            smoothing_s=parsing.ms_to_s(smoothing_ms),
            task=task.settings() or USUAL_TASK,
            seconds=parsing.time_limit_s(seconds),
            log=out,
            seed=seed,
            recalibrate=changes.recalibrate,
            save_decoder=save_decoder,
            force=force,
            reading=reading.settings(),
            changes=changes.settings(at_s=change_at_s),
            diagnostics=diagnostics,
            adapt=adapt,
            adapt_s=adapt_s,
            assistance=_assistance(assist, assist_fade_s),
            subject=subject.settings(),
            progress=progress,
            **window.keywords(),
            **live.keywords(),
            **device.keywords(),
        )
    console.show_summary(summary, json)


def _assistance(share: float, fade_s: float) -> "bmi.Assistance | None":
    if not share:
        return None
    return bmi.Assistance(share=share, fade_s=fade_s)


def report(
    logs: Annotated[
        list[Path], Argument(metavar="RUN.nwb|DIR...", help="A run's log, or days' folders.")
    ],
    out: options.OutFolder,
    allow_same_seed: Annotated[bool, switch("Pool real days that share a seed.")] = False,
) -> None:
    """Report on a run, or pool the days of an experiment."""
    with console.progress("Reading"):
        result = bmi.report(logs, out=out, allow_same_seed=allow_same_seed)
    console.show_result(result, out)


def recover(
    log: Annotated[Path, Argument(metavar="RUN.nwb", help="The log, or its .journal file.")],
    out: Annotated[
        Path | None,
        Flag("FILE.nwb", "Write it elsewhere, as when the disk is full."),
    ] = None,
    force: options.Force = False,
) -> None:
    """Finish the log of a run that was killed or ran out of disk."""
    with console.progress(f"Recovering {log.name}"):
        recovered_s = bmi.recover(log, out=out, force=force)
    written = out or str(log).removesuffix(".journal")
    print(f"Recovered {recovered_s:g} s into {written}.")

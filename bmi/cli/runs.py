"""The commands that make a run, and work on its log."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bmi
from bmi.cli import console, options, parsing


def run(
    decoder: Annotated[Path, Argument(metavar="DECODER", help="A file from `bmi train`.")],
    source: options.Source,
    task: options.TaskFlags,
    rig: options.RigFlags,
    window: options.WindowFlags,
    live: options.LiveFlags,
    device: options.DeviceFlags,
    changes: options.ChangeFlags,
    reading: options.ReadingFlags,
    subject: options.SubjectFlags,
    lead_ms: Annotated[
        str | None, Option(metavar="N|auto", help="[default: as advised for the rig and task]")
    ] = None,
    assist: Annotated[
        float, Option(metavar="SHARE", help="Pull the cursor to the target at first.")
    ] = 0.0,
    assist_fade_s: Annotated[float, Option(metavar="S", help="When that has faded out.")] = 60.0,
    adapt: options.Adapt = None,
    adapt_s: options.AdaptS = 120.0,
    diagnostics: Annotated[bool, Option(help="Show the arm, the raster and the readings.")] = True,
    seconds: options.Seconds = None,
    out: Annotated[Path | None, Option(metavar="RUN.nwb", help="Log the run here.")] = None,
    force: options.Force = False,
    seed: options.Seed = 0,
    json: options.Json = False,
    change_at_s: Annotated[float, Option(metavar="S", help="When simulated units change.")] = 0.0,
    save_decoder: Annotated[
        Path | None, Option(metavar="FILE", help="Save the changed decoder here.")
    ] = None,
) -> None:
    """Run the task on a spike stream, in real time."""
    with console.progress("Starting") as progress:
        from bmi.runs.run import USUAL_TASK

        summary = bmi.run(
            decoder,
            source,
            rig=rig.one(),
            lead_s=parsing.lead_s(lead_ms),
            task=task.settings() or USUAL_TASK,
            seconds=math.inf if seconds is None else seconds,
            log=out,
            seed=seed,
            recalibrate=changes.recalibrate,
            save_decoder=save_decoder,
            force=force,
            reading=reading.settings(),
            changes=changes.settings(change_at_s),
            diagnostics=diagnostics,
            adapt=adapt,
            adapt_s=adapt_s,
            assistance=bmi.Assistance(assist, assist_fade_s) if assist else None,
            subject=subject.settings(),
            progress=progress,
            **window.keywords(),
            **live.keywords(),
            **device.keywords(),
        )
    console.show_summary(summary, json)


def report(
    logs: Annotated[
        list[Path], Argument(metavar="RUN.nwb|DIR...", help="A run's log, or days' folders.")
    ],
    out: options.OutFolder,
) -> None:
    """Report on a run, or pool the days of an experiment."""
    with console.progress("Reading"):
        result = bmi.report(logs, out=out)
    console.show_result(result, out)


def recover(
    log: Annotated[Path, Argument(metavar="RUN.nwb", help="The log, or its .journal file.")],
    out: Annotated[
        Path | None,
        Option(metavar="FILE.nwb", help="Write it elsewhere, as when the disk is full."),
    ] = None,
    force: options.Force = False,
) -> None:
    """Finish the log of a run that was killed or ran out of disk."""
    with console.progress(f"Recovering {log.name}"):
        seconds = bmi.recover(log, out=out, force=force)
    print(f"Recovered {seconds:g} s into {out or str(log).removesuffix('.journal')}.")

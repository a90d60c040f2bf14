"""The commands that make a run, and work on its log."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bmi
from bmi.cli import console, options, parsing


def run(
    decoder: Annotated[Path, Argument(metavar="DECODER", help="A file from `bmi train`.")],
    source: Annotated[
        str, Option(metavar="replay:FILE|sim|mouse|lsl:NAME", help="Where spikes come from.")
    ],
    rig: options.RigFlags,
    window: options.WindowFlags,
    live: options.LiveFlags,
    changes: options.ChangeFlags,
    reading: options.ReadingFlags,
    subject: options.SubjectFlags,
    lead_ms: Annotated[
        str | None, Option(metavar="N|auto", help="[default: as advised for the rig and task]")
    ] = None,
    task: Annotated[
        str | None,
        Option(metavar="center-out|grid", help="[default: center-out; none in a replay]"),
    ] = None,
    seconds: options.Seconds = None,
    out: Annotated[Path | None, Option(metavar="RUN.nwb", help="Log the run here.")] = None,
    force: options.Force = False,
    seed: options.Seed = 0,
    json: options.Json = False,
    change_at_s: Annotated[float, Option(metavar="S", help="When simulated units change.")] = 0.0,
    save_decoder: Annotated[
        Path | None, Option(metavar="FILE", help="Save the recalibrated decoder here.")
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
            task=task or USUAL_TASK,
            seconds=math.inf if seconds is None else seconds,
            log=out,
            window=not (window.headless or window.fast),
            paced=not window.fast,
            seed=seed,
            recalibrate=changes.recalibrate,
            save_decoder=save_decoder,
            force=force,
            reading=reading.settings(),
            changes=changes.settings(change_at_s),
            listening=live.settings(),
            outlet=live.outlet,
            lsl_network=live.lsl_network,
            full_screen=window.full_screen,
            diagnostics=window.diagnostics,
            subject=subject.settings(),
            progress=progress,
        )
    console.show_summary(summary, json)


def report(
    log: Annotated[Path, Argument(metavar="RUN.nwb", help="A log from `bmi run --out`.")],
    out: options.OutFolder,
) -> None:
    """Report the reach metrics and effective delay of a finished run."""
    with console.progress(f"Reading {log.name}"):
        result = bmi.report(log, out=out)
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

"""The commands for a day with a subject."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bmi
from bmi.cli import console, options

Units = Annotated[int | None, Option(metavar="N", help="How many, where the source does not say.")]


def observe(
    source: options.Source,
    out: Annotated[Path, Option(metavar="OBS.nwb", help="The log to write.")],
    task: options.TaskFlags,
    window: options.WindowFlags,
    live: options.LiveFlags,
    device: options.DeviceFlags,
    reading: options.ReadingFlags,
    subject: options.SubjectFlags,
    seconds: Annotated[float, Option(metavar="S", help="How long.")] = 250.0,
    movements: Annotated[
        Path | None, Option(metavar="FILE", help="Play these instead of the task.")
    ] = None,
    units: Units = None,
    seed: options.Seed = 0,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Log spikes while the subject watches the cursor play, to train a first decoder on."""
    with console.progress("Starting") as progress:
        summary = bmi.observe(
            source,
            out,
            task=task.settings() or bmi.Task(),
            seconds=seconds,
            movements=movements,
            units=units,
            seed=seed,
            force=force,
            reading=reading.settings(),
            subject=subject.settings(),
            progress=progress,
            **window.keywords(),
            **live.keywords(),
            **device.keywords(),
        )
    console.show_summary(summary, json)


def plan(
    out: Annotated[Path, Argument(metavar="PLAN.toml", help="The file to write.")],
    template: Annotated[
        str, Option(metavar="NAME", help="starter, or willett-1 to willett-3.")
    ] = "starter",
    force: options.Force = False,
) -> None:
    """Write a commented plan for `bmi experiment`."""
    bmi.plan(out, template=template, force=force)
    print(f"Wrote {out}. Edit it, then try: bmi experiment {out} --source sim --fast --out DIR")


def experiment(
    plan: Annotated[Path, Argument(metavar="PLAN.toml", help="Such as `bmi plan` writes.")],
    source: options.Source,
    out: Annotated[Path, Option(metavar="DIR", help="The day's folder.")],
    window: options.WindowFlags,
    live: options.LiveFlags,
    device: options.DeviceFlags,
    reading: options.ReadingFlags,
    units: Units = None,
    seed: Annotated[
        int | None, Option(min=0, metavar="K", help="[default: a new one for each day]")
    ] = None,
    decoder: Annotated[
        Path | None, Option(metavar="FILE", help="An earlier day's, to adapt in place of training.")
    ] = None,
    adapt: options.Adapt = None,
    adapt_s: options.AdaptS = 120.0,
) -> None:
    """Run a whole day: observe, train, blocks in random order, report.

    In the window, Space pauses, N skips a block and Esc stops. The same command resumes a day.
    """
    with console.progress("Starting") as progress:
        result = bmi.experiment(
            plan,
            source,
            out,
            seed=seed,
            units=units,
            decoder=decoder,
            adapt=adapt,
            adapt_s=adapt_s,
            interactive=console.has_terminal() and not window.fast,
            reading=reading.settings(),
            progress=progress,
            **window.keywords(),
            **live.keywords(),
            **device.keywords(),
        )
    console.show_result(result, out)


def subject(
    name: options.StreamName,
    watch: Annotated[str, Option(metavar="OUTLET", help="The --outlet of the run to watch.")],
    units: Annotated[int, Option(metavar="N", help="How many neurons.")] = 70,
    seed: options.Seed = 0,
    seconds: options.Seconds = None,
    json: options.Json = False,
    lsl_network: options.LslNetwork = False,
) -> None:
    """Be a simulated subject: watch a run's outlets, and send spikes over LSL."""
    with console.progress("Starting") as progress:
        sent = bmi.subject(
            name,
            watch,
            units=units,
            seed=seed,
            seconds=math.inf if seconds is None else seconds,
            lsl_network=lsl_network,
            progress=progress,
        )
    console.show_summary(sent, json)

"""The commands that evaluate and simulate."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bmi
from bmi.cli import console, options


def demo(
    headless: options.Headless = False,
    out: Annotated[Path, Option(metavar="DIR", help="Where the report goes.")] = Path("bmi-demo"),
) -> None:
    """The whole story on synthetic neurons, with no files needed."""
    with console.progress("Simulating neurons") as progress:
        result = bmi.demo(window=not headless, out=out, progress=progress)
    console.show_result(result, out)


def evaluate(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Recordings.")],
    out: options.OutFolder,
    model: options.DecoderFlags,
    rig: options.RigFlags,
    reading: options.ReadingFlags,
    compute: options.ComputeFlags,
    leads_ms: options.LeadsMs = None,
    folds: Annotated[int, Option(metavar="N", help="Contiguous cross-validation folds.")] = 10,
    task: Annotated[
        str, Option(metavar="center-out|grid", help="The task that the lead is for.")
    ] = "center-out",
    seed: options.Seed = 0,
    trained_on: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Score a decoder of this earlier day. May be repeated, or a decoder.",
        ),
    ] = None,
    adapt: Annotated[
        str, Option(metavar="none|unlabelled|labelled", help="How it meets each later day.")
    ] = "none",
    adapt_s: options.AdaptS = 120.0,
) -> None:
    """Report accuracy and effective delay, and recommend a lead.

    --decoder and rig options take lists, and every combination is evaluated. The default is
    --filter-ms 0,100,200.
    """
    with console.progress("Reading") as progress:
        from bmi.evaluation.evaluate import PAPER_FILTERS_MS

        result = bmi.evaluate(
            files,
            rigs=rig.grid({} if rig.rig else {"filter_ms": PAPER_FILTERS_MS}),
            decoder=[kind.strip() for kind in model.decoder.split(",")],
            folds=folds,
            robust=model.robust,
            trained_on=trained_on or None,
            adapt=adapt,
            adapt_s=adapt_s,
            task=task,
            reading=reading.settings(),
            out=out,
            progress=progress,
            **model.keywords(leads_ms, seed),
            **vars(compute),
        )
    console.show_result(result, out)


def simulate(
    out: options.OutFolder,
    model: options.DecoderFlags,
    rig: options.RigFlags,
    changes: options.ChangeFlags,
    reading: options.ReadingFlags,
    compute: options.ComputeFlags,
    leads_ms: Annotated[str, Option(metavar="LIST", help="Such as 0,200.")] = "0:500:100",
    task: Annotated[str, Option(metavar="center-out|grid", help="The task.")] = "center-out",
    subjects: Annotated[int, Option(metavar="N", help="Each has neurons of its own.")] = 8,
    reaches: Annotated[int, Option(metavar="N", help="For each subject and condition.")] = 110,
    units: Annotated[int, Option(metavar="N", help="Neurons of each subject.")] = 70,
    seed: options.Seed = 0,
    like: Annotated[
        Path | None, Option(metavar="RECORDING", help="Fit the neurons to this recording.")
    ] = None,
    adapt_s: Annotated[
        float, Option(metavar="S", help="Time to change and recalibrate before scoring.")
    ] = 180.0,
) -> None:
    """Try rigs and leads in closed loop, with simulated users.

    Rig options take lists, and every combination is run. The default is --electronics-ms 55.
    """
    with console.progress("Starting") as progress:
        from bmi.simulation.simulate import PAPER_ELECTRONICS_S

        result = bmi.simulate(
            rigs=rig.grid({"electronics_ms": [1000 * PAPER_ELECTRONICS_S]}),
            task=task,
            subjects=subjects,
            reaches=reaches,
            units=units,
            decoder=model.decoder,
            robust=model.robust is not False,
            like=like,
            changes=changes.settings(),
            recalibrate=changes.recalibrate,
            adapt_s=adapt_s,
            reading=reading.settings(),
            out=out,
            progress=progress,
            **model.keywords(leads_ms, seed),
            **vars(compute),
        )
    console.show_result(result, out)


def track(
    rig: options.ControlFlags,
    plant: Annotated[
        str, Option(metavar="NAME", help="two-link, baxter, or an MJCF or URDF file.")
    ] = "two-link",
    hand: options.Hand = None,
    path: Annotated[
        str, Option(metavar="NAME", help="circle, inclined-circle, eight or circle-eight.")
    ] = "circle",
    trials: Annotated[
        int, Option(min=1, metavar="N", help="Laps of the path, of 2 s for each figure.")
    ] = 100,
    learning: Annotated[bool, Option(help="Whether the cerebellum learns.")] = True,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Have one controller follow a path under delay."""
    with console.progress("Starting") as progress:
        summary = bmi.track(
            rig.one(),
            plant=plant,
            hand=hand,
            path=path,
            trials=trials,
            learning=learning,
            seed=seed,
            progress=progress,
        )
    console.show_summary(summary, json)


def reproduce(
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="willett-offline, willett-online, vor, pursuit, delayed-lqr, cerebellum, or all.",
        ),
    ],
    out: options.OutFolder,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    full: Annotated[bool, Option("--full", help="The long form of cerebellum.")] = False,
) -> None:
    """Check a paper's claims in simulation."""
    with console.progress("Starting") as progress:
        result = bmi.reproduce(
            name, seed=seed, workers=workers, full=full, out=out, progress=progress
        )
    console.show_result(result, out)

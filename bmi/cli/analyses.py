"""The commands that evaluate recordings, track a path, and reproduce the papers."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import bmi
from bmi.cli import console, options, parsing
from bmi.cli.flags import Flag, switch
from bmi.cli.groups import ComputeFlags, DecoderFlags
from bmi.cli.reading_flags import PickedAxes, ReadingFlags
from bmi.cli.rig_flags import ControllerFlags, RigFlags


def demo(
    headless: options.Headless = False,
    out: Annotated[Path, Flag("DIR", "Where the report goes.")] = Path("bmi-demo"),
) -> None:
    """The whole story on synthetic neurons, with no files needed."""
    with console.progress("Simulating neurons") as progress:
        result = bmi.demo(window=not headless, out=out, progress=progress)
    console.show_result(result, out)


def evaluate(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Recordings.")],
    out: options.OutFolder,
    model: DecoderFlags,
    rig: RigFlags,
    reading: ReadingFlags,
    compute: ComputeFlags,
    leads_ms: options.LeadsMs = None,
    folds: Annotated[int, Flag("N", "Contiguous cross-validation folds.")] = 10,
    task: Annotated[
        str, Flag(options.TASK_KINDS, "The task that the lead is for.")
    ] = options.DEFAULT_TASK,
    seed: options.Seed = 0,
    trained_on: Annotated[
        list[Path] | None,
        Flag("FILE", "Score a decoder of this earlier day. May be repeated, or a decoder."),
    ] = None,
    adapt: Annotated[
        str, Flag("none|unlabelled|labelled", "How it meets each later day.")
    ] = "none",
    adapt_s: options.AdaptS = options.DEFAULT_ADAPT_S,
    gain: options.Gain = None,
    smoothing_ms: options.SmoothingMs = None,
    axes: PickedAxes = None,
) -> None:
    """Report accuracy and effective delay, and recommend a lead.

    --decoder, --control and rig options take lists, and every combination is evaluated. The default
    is --filter-ms 0,100,200.
    """
    with console.progress("Reading") as progress:
        from bmi.evaluation.evaluate import PAPER_FILTERS_MS

        # A rig file describes a real rig, so the paper's filters are not added to it.
        rig_defaults = {} if rig.rig else {"filter_ms": PAPER_FILTERS_MS}
        result = bmi.evaluate(
            files,
            rigs=rig.grid(rig_defaults),
            decoder=parsing.words(model.decoder),
            control=model.controls,
            gain=gain,
            smoothing_s=parsing.ms_to_s(smoothing_ms),
            folds=folds,
            robust=model.robust,
            trained_on=trained_on or None,
            adapt=adapt,
            adapt_s=adapt_s,
            task=task,
            axes=None if axes is None else parsing.words(axes),
            reading=reading.settings(),
            workers=compute.workers,
            scheduler=compute.scheduler,
            out=out,
            progress=progress,
            **model.keywords(leads_ms, seed),
        )
    console.show_result(result, out)


def track(
    rig: ControllerFlags,
    plant: Annotated[str, Flag("NAME", "two-link, baxter, or an MJCF or URDF file.")] = "two-link",
    hand: options.Hand = None,
    path: Annotated[
        str, Flag("NAME", "circle, inclined-circle, eight or circle-eight.")
    ] = "circle",
    trials: Annotated[int, Flag("N", "Laps of the path, of 2 s for each figure.", minimum=1)] = 100,
    learning: Annotated[
        bool, switch("Whether the cerebellum learns.", opposite="--no-learning")
    ] = True,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Have one controller follow a path under delay."""
    with console.progress("Starting") as progress:
        summary = bmi.track(
            rig.single_rig(),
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
    full: Annotated[bool, switch("The long form of cerebellum.")] = False,
) -> None:
    """Check a paper's claims in simulation."""
    with console.progress("Starting") as progress:
        result = bmi.reproduce(
            name, seed=seed, workers=workers, full=full, out=out, progress=progress
        )
    console.show_result(result, out)

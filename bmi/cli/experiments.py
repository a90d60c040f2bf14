"""The commands that plan and run a day of experiments, and simulate its subject."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import bmi
from bmi.cli import console, options, parsing
from bmi.cli.device_flags import DeviceFlags
from bmi.cli.flags import Flag, switch
from bmi.cli.groups import LiveFlags, SubjectFlags, WindowFlags
from bmi.cli.reading_flags import ReadingFlags
from bmi.cli.task_flags import TaskFlags

Lapses = Annotated[
    str | None, Flag("START:S,...", "When the simulated user looks away, and for how many seconds.")
]
CursorAxes = Annotated[
    str | None,
    Flag("N|NAMES", "The cursor's, in --position-unit. [default: a file's or a device's, or 2]"),
]


def observe(
    source: options.Source,
    out: Annotated[Path, Flag("OBS.nwb", "The log to write.")],
    task: TaskFlags,
    window: WindowFlags,
    live: LiveFlags,
    device: DeviceFlags,
    reading: ReadingFlags,
    subject: SubjectFlags,
    seconds: options.Duration = 250.0,
    axes: CursorAxes = None,
    movements: Annotated[Path | None, Flag("FILE", "Play these instead of the task.")] = None,
    units: options.SourceUnits = None,
    like: options.Like = None,
    noise: options.Noise = "none",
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
            axes=None if axes is None else parsing.axes(axes),
            seconds=seconds,
            movements=movements,
            units=units,
            like=like,
            noise=parsing.number_or_word(noise),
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
    template: Annotated[str, Flag("NAME", "starter, or willett-1 to willett-3.")] = "starter",
    force: options.Force = False,
) -> None:
    """Write a commented plan for `bmi experiment`."""
    bmi.plan(out, template=template, force=force)
    print(f"Wrote {out}. Edit it, then try: bmi experiment {out} --source sim --fast --out DIR")


def experiment(
    plan: Annotated[Path, Argument(metavar="PLAN.toml", help="Such as `bmi plan` writes.")],
    source: options.Source,
    out: Annotated[Path, Flag("DIR", "The day's folder.")],
    window: WindowFlags,
    live: LiveFlags,
    device: DeviceFlags,
    reading: ReadingFlags,
    task: Annotated[
        str | None, Flag("KIND|FILE.py:NAME", "In place of the kind of task in the plan.")
    ] = None,
    axes: CursorAxes = None,
    units: options.SourceUnits = None,
    like: options.Like = None,
    noise: options.Noise = "none",
    seed: Annotated[int | None, Flag("K", "[default: a new one for each day]", minimum=0)] = None,
    decoder: Annotated[
        Path | None, Flag("FILE", "An earlier day's, to adapt in place of training.")
    ] = None,
    adapt: options.Adapt = None,
    adapt_s: options.AdaptS = options.DEFAULT_ADAPT_S,
    lapses: Lapses = None,
) -> None:
    """Run a whole day: observe, train, blocks in random order, report.

    In the window, Space pauses, N skips a block, X strikes out the last 30 s and Esc stops. The
    same command resumes a day.
    """
    # The help must not wait for NumPy.
    from bmi.loop.task_files import named_task

    can_ask_operator = console.has_terminal() and not window.fast
    with console.progress("Starting") as progress:
        result = bmi.experiment(
            plan,
            source,
            out,
            task=None if task is None else named_task(task),
            axes=None if axes is None else parsing.axes(axes),
            seed=seed,
            units=units,
            like=like,
            noise=parsing.number_or_word(noise),
            decoder=decoder,
            adapt=adapt,
            adapt_s=adapt_s,
            lapses=parsing.lapses(lapses),
            interactive=can_ask_operator,
            reading=reading.settings(),
            progress=progress,
            **window.keywords(),
            **live.keywords(),
            **device.keywords(),
        )
    console.show_result(result, out)


def strike(
    day: Annotated[Path, Argument(metavar="DIR", help="The day's folder.")],
    blocks: Annotated[str, Flag("LIST", "The blocks, by their place in the day, such as 3,4.")],
    from_s: Annotated[float, Flag("S", "When the spell began, in each block's log.")] = 0.0,
    to_s: Annotated[float | None, Flag("S", "When it ended. [default: with the block]")] = None,
    reason: Annotated[str, Flag("TEXT", "Why, for the report.")] = "",
    undo: Annotated[bool, switch("Take back what was struck out of these blocks.")] = False,
) -> None:
    """Strike a spell out of a day's results, and write its report again."""
    with console.progress("Reading"):
        result = bmi.strike(
            day,
            parsing.whole_numbers(blocks, "--blocks"),
            from_s=from_s,
            to_s=parsing.time_limit_s(to_s),
            reason=reason,
            undo=undo,
        )
    console.show_result(result, day)


def subject(
    name: options.StreamName,
    watch: Annotated[str, Flag("OUTLET", "The --outlet of the run to watch.")],
    units: options.SimulatedUnits = options.DEFAULT_UNITS,
    like: options.Like = None,
    noise: options.Noise = "none",
    axes: Annotated[
        str | None, Flag("N|NAMES", "What its neurons are tuned to. [default: the run's axes]")
    ] = None,
    position_unit: Annotated[
        str | None, Flag("UNIT", "That of --axes: m, rad, deg, px or au.")
    ] = None,
    seed: options.Seed = 0,
    seconds: options.TimeLimit = None,
    lapses: Lapses = None,
    json: options.Json = False,
    lsl_network: options.LslNetwork = False,
) -> None:
    """Be a simulated subject: watch a run's outlets, and send spikes over LSL."""
    with console.progress("Starting") as progress:
        summary = bmi.subject(
            name,
            watch,
            units=units,
            like=like,
            noise=parsing.number_or_word(noise),
            axes=None if axes is None else parsing.axes(axes),
            position_unit=position_unit,
            seed=seed,
            seconds=parsing.time_limit_s(seconds),
            lapses=parsing.lapses(lapses),
            lsl_network=lsl_network,
            progress=progress,
        )
    console.show_summary(summary, json)

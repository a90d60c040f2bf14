"""The commands that simulate neurons, alone or with a user in closed loop."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

import bmi
from bmi.cli import console, options, parsing
from bmi.cli.flags import Flag, switch
from bmi.cli.groups import ChangeFlags, ComputeFlags, DecoderFlags
from bmi.cli.reading_flags import ReadingFlags
from bmi.cli.rig_flags import RigFlags
from bmi.cli.task_flags import TaskFlags

if TYPE_CHECKING:
    from bmi.sources.neurons import WantedAxes

SimulatedAxes = Annotated[
    str | None, Flag("N|NAMES", "How many axes, or their names, in --position-unit. [default: 2]")
]


@dataclass(frozen=True)
class SimulatedTaskFlags(TaskFlags):
    """The flags of a task, where there always is one."""

    task: Annotated[str, Flag(options.TASK_KINDS, "Or your own, as FILE.py:NAME.")] = (
        options.DEFAULT_TASK
    )


def synth(
    out: Annotated[Path, Argument(metavar="OUT.nwb", help="The file to write.")],
    reading: ReadingFlags,
    units: options.SimulatedUnits = options.DEFAULT_UNITS,
    like: options.Like = None,
    noise: options.Noise = "none",
    axes: SimulatedAxes = None,
    seconds: options.Duration = 300.0,
    seed: options.Seed = 0,
    force: options.Force = False,
    voltage: Annotated[bool, switch("30 kHz voltage in place of spikes: 60 kB/s a unit.")] = False,
) -> None:
    """Write a simulated recording of reaches as NWB."""
    with console.progress("Simulating neurons"):
        spike_count = bmi.synth(
            out,
            units=units,
            seconds=seconds,
            seed=seed,
            force=force,
            voltage=voltage,
            reading=reading.settings(),
            like=like,
            noise=parsing.number_or_word(noise),
            axes=_wanted_axes(axes, reading, like),
        )
    neurons = f"a simulated twin of {like.name}" if like else f"{units} simulated units"
    print(f"Wrote {out}: {neurons}, {seconds:g} s, {spike_count:,} spikes.")


def simulate(
    out: options.OutFolder,
    model: DecoderFlags,
    rig: RigFlags,
    task: SimulatedTaskFlags,
    changes: ChangeFlags,
    reading: ReadingFlags,
    compute: ComputeFlags,
    leads_ms: Annotated[str, Flag("LIST", "Such as 0,200.")] = "0:500:100",
    axes: SimulatedAxes = None,
    subjects: Annotated[int, Flag("N", "Each has neurons of its own.")] = 8,
    reaches: Annotated[int, Flag("N", "Or trials, for each subject and condition.")] = 110,
    units: Annotated[int, Flag("N", "Neurons of each subject.")] = options.DEFAULT_UNITS,
    seed: options.Seed = 0,
    like: options.Like = None,
    noise: options.Noise = "none",
    adapt_s: Annotated[float, Flag("S", "Time to change and recalibrate before scoring.")] = 180.0,
    gain: Annotated[str | None, Flag("LIST", "Of velocity control. [default: as advised]")] = None,
    smoothing_ms: Annotated[str | None, Flag("LIST", "The same.")] = None,
) -> None:
    """Try rigs and leads in closed loop, with simulated users.

    --control and rig options take lists, and every combination is run. The default is
    --electronics-ms 55.
    """
    with console.progress("Starting") as progress:
        from bmi.simulation.simulate import PAPER_ELECTRONICS_S

        rig_defaults = {"electronics_ms": [1000 * PAPER_ELECTRONICS_S]}
        result = bmi.simulate(
            rigs=rig.grid(rig_defaults),
            task=task.settings() or options.DEFAULT_TASK,
            axes=_wanted_axes(axes, reading, like),
            subjects=subjects,
            reaches=reaches,
            units=units,
            decoder=model.decoder,
            control=model.controls or "position",
            gain=None if gain is None else parsing.number_list(gain, "--gain"),
            smoothing_s=parsing.times_s(smoothing_ms, "--smoothing-ms"),
            robust=model.robust_unless_refused,
            like=like,
            noise=parsing.number_or_word(noise),
            changes=changes.settings(),
            recalibrate=changes.recalibrate,
            adapt_s=adapt_s,
            reading=reading.settings(),
            workers=compute.workers,
            scheduler=compute.scheduler,
            out=out,
            progress=progress,
            **model.keywords(leads_ms, seed),
        )
    console.show_result(result, out)


def _wanted_axes(text: str | None, reading: ReadingFlags, like: Path | None) -> "WantedAxes":
    """Parse --axes. --position-unit gives their unit, unless it is for reading a twin's file."""
    from data.axes import PLANAR_AXES
    from data.readers.unit_names import kept_unit

    wanted = None if text is None else parsing.axes(text)
    spelt_units = reading.settings().position_unit
    if like is not None or spelt_units is None:
        return wanted
    units = [kept_unit(unit) for unit in spelt_units.split(",")]
    return bmi.Axes.of(PLANAR_AXES if wanted is None else wanted, units)

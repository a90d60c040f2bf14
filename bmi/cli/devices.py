"""The commands that measure a real rig, and stand in for a real device."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument

import bmi
from bmi.cli import console, options, parsing
from bmi.cli.device_flags import DeviceFlags, numbers
from bmi.cli.flags import Flag, switch
from bmi.cli.reading_flags import ReadingFlags
from bmi.cli.rig_flags import RigFlags
from bmi.notices import Progress


def measure(
    out: options.OutFolder,
    device: DeviceFlags,
    reading: ReadingFlags,
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="A log or a ROS bag.")] = None,
    command: Annotated[str | None, Flag("NAMES", "What the rig was told, or FILE:NAMES.")] = None,
    response: Annotated[str | None, Flag("NAMES", "What it did.")] = None,
    axes: Annotated[
        str | None, Flag("N|NAMES", "The device's axes. [default: those that it states]")
    ] = None,
    yes: Annotated[bool, switch("Move the device without asking.")] = False,
    seconds: Annotated[float, Flag("S", "How long the device moves.")] = 30.0,
    wait_s: Annotated[float, Flag("S", "How long to wait for it.")] = options.DEFAULT_WAIT_S,
    lsl_network: options.LslNetwork = False,
) -> None:
    """Measure a rig's delay from a log or by moving it, and write a rig file for it."""
    with console.progress("Starting") as progress:
        result = bmi.measure(
            file,
            command=command,
            response=response,
            axes=None if axes is None else parsing.axes(axes),
            confirm=_confirmation(yes, progress),
            seconds=seconds,
            wait_s=wait_s,
            lsl_network=lsl_network,
            reading=reading.settings(),
            out=out,
            progress=progress,
            **device.keywords(),
        )
    console.show_result(result, out)


def _confirmation(yes: bool, progress: Progress) -> bool | Callable[[str], bool]:
    """Return whether the device may be moved, or a function that asks the user."""
    if yes:
        return True
    if not console.has_terminal():
        return False

    def ask(question: str) -> bool:
        progress("", 0.0)  # Ends the progress bar, which would draw over the question.
        return console.ask_yes_or_no(question)

    return ask


def device(
    name: options.StreamName,
    rig: RigFlags,
    plant: Annotated[str | None, Flag("NAME", "baxter, or an MJCF or URDF file.")] = None,
    hand: options.Hand = None,
    axes: Annotated[str, Flag("N|NAMES", "The number of its axes, or their names.")] = "2",
    position_unit: Annotated[
        str | None, Flag("UNIT", "m, rad, deg, px or au. [default: m for up to 3 axes, or else au]")
    ] = None,
    workspace: Annotated[
        str | None, Flag("LOW,HIGH,...", "The range that it states for each axis, in its unit.")
    ] = None,
    seconds: options.TimeLimit = None,
    seed: options.Seed = 0,
    fault: Annotated[
        str | None, Flag("KIND", "Send a position that is frozen, mirrored, swapped or nan.")
    ] = None,
    fault_at_s: Annotated[float, Flag("S", "From this long after the first command.")] = 0.0,
    json: options.Json = False,
    lsl_network: options.LslNetwork = False,
) -> None:
    """Be a simulated arm: follow NAME-command, and send NAME-position over LSL."""
    with console.progress("Starting") as progress:
        summary = bmi.device(
            name,
            rig.single_rig(),
            plant=plant,
            hand=hand,
            axes=parsing.axes(axes),
            position_unit=position_unit,
            workspace=numbers(workspace, "--workspace"),
            seconds=parsing.time_limit_s(seconds),
            seed=seed,
            fault=fault,
            fault_at_s=fault_at_s,
            lsl_network=lsl_network,
            progress=progress,
        )
    console.show_summary(summary, json)

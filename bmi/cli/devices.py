"""The commands for a user's own rig."""

import math
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bmi
from bmi.cli import console, options


def measure(
    out: options.OutFolder,
    device: options.DeviceFlags,
    reading: options.ReadingFlags,
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help="A log of both positions.")
    ] = None,
    command: Annotated[str | None, Option(metavar="NAMES", help="What the rig was told.")] = None,
    response: Annotated[str | None, Option(metavar="NAMES", help="What it did.")] = None,
    yes: Annotated[bool, Option("--yes", help="Move the device without asking.")] = False,
    seconds: Annotated[float, Option(metavar="S", help="How long the device moves.")] = 30.0,
    wait_s: Annotated[float, Option(metavar="S", help="How long to wait for it.")] = 20.0,
    lsl_network: options.LslNetwork = False,
) -> None:
    """Measure a rig's delay from a log or by moving it, and write a rig file for it."""
    with console.progress("Starting") as progress:

        def ask(question: str) -> bool:
            progress("", 0.0)
            print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
            return sys.stdin.readline().strip().lower() in ("y", "yes")

        result = bmi.measure(
            file,
            command=command,
            response=response,
            confirm=yes or (console.has_terminal() and ask),
            seconds=seconds,
            wait_s=wait_s,
            lsl_network=lsl_network,
            reading=reading.settings(),
            out=out,
            progress=progress,
            **device.keywords(),
        )
    console.show_result(result, out)


def device(
    name: options.StreamName,
    rig: options.RigFlags,
    plant: Annotated[
        str | None, Option(metavar="NAME", help="baxter, or an MJCF or URDF file.")
    ] = None,
    hand: options.Hand = None,
    seconds: options.Seconds = None,
    seed: options.Seed = 0,
    json: options.Json = False,
    lsl_network: options.LslNetwork = False,
) -> None:
    """Be a simulated arm: follow NAME-command, and send NAME-position over LSL."""
    with console.progress("Starting") as progress:
        summary = bmi.device(
            name,
            rig.one(),
            plant=plant,
            hand=hand,
            seconds=math.inf if seconds is None else seconds,
            seed=seed,
            lsl_network=lsl_network,
            progress=progress,
        )
    console.show_summary(summary, json)

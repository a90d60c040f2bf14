"""The commands that work on one recording."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bmi
from bmi.cli import console, options
from data.errors import InputError


def synth(
    out: Annotated[Path, Argument(metavar="OUT.nwb", help="The file to write.")],
    units: Annotated[int, Option(metavar="N", help="How many neurons.")] = 70,
    seconds: Annotated[float, Option(metavar="S", help="How long.")] = 300.0,
    seed: options.Seed = 0,
    force: options.Force = False,
) -> None:
    """Write a simulated recording of reaches as NWB."""
    with console.progress("Simulating neurons"):
        spikes = bmi.synth(out, units=units, seconds=seconds, seed=seed, force=force)
    print(f"Wrote {out}: {units} simulated units, {seconds:g} s, {spikes:,} spikes.")


def inspect(file: options.File, reading: options.ReadingFlags, json: options.Json = False) -> None:
    """Say what a file holds, what would be used and what looks wrong."""
    with console.progress(f"Reading {file.name}"):
        found = bmi.inspect(file, reading=reading.settings())
    console.show_summary(found, json)


def convert(
    file: options.File,
    reading: options.ReadingFlags,
    to: Annotated[Path | None, Argument(metavar="[OUT.nwb]", help="The file to write.")] = None,
    out: Annotated[Path | None, Option("--out", "-o", metavar="OUT.nwb", help="The same.")] = None,
    force: options.Force = False,
) -> None:
    """Write a recording as NWB, in seconds and metres, so that it needs no reading options."""
    if to and out:
        raise InputError("The output is named twice. Give OUT.nwb or --out, not both.")
    out = to or out or file.with_suffix(".nwb")
    with console.progress(f"Converting {file.name}"):
        read = bmi.convert(file, out, reading=reading.settings(), force=force)
    axes = f"position in {', '.join(read.axis_names)}" if read.axis_names else "no position"
    print(f"Wrote {out}: {len(read.unit_ids)} units, {read.duration_s:,.1f} s, {axes}.")


def train(
    file: options.File,
    out: Annotated[Path, Option("--out", "-o", metavar="DECODER", help="The file to write.")],
    model: options.DecoderFlags,
    reading: options.ReadingFlags,
    leads_ms: options.LeadsMs = None,
    seed: options.Seed = 0,
    force: options.Force = False,
) -> None:
    """Fit a decoder to a recording, and save it."""
    with console.progress(f"Reading {file.name}") as progress:
        from bmi.training import describe

        fitted = bmi.train(
            file,
            decoder=model.decoder,
            reading=reading.settings(),
            out=out,
            force=force,
            progress=progress,
            **model.keywords(leads_ms, seed),
        )
    print(f"Wrote {out}: {describe(fitted)}")


def stream(
    file: options.File,
    name: options.StreamName,
    reading: options.ReadingFlags,
    kind: Annotated[str, Option(metavar="events|counts", help="What a sample is.")] = "events",
    seconds: options.Seconds = None,
    json: options.Json = False,
    lsl_network: options.LslNetwork = False,
) -> None:
    """Play a recording out as a live LSL stream, once a consumer connects."""
    with console.progress(f"Reading {file.name}") as progress:
        sent = bmi.stream(
            file,
            name,
            kind=kind,
            seconds=math.inf if seconds is None else seconds,
            lsl_network=lsl_network,
            reading=reading.settings(),
            progress=progress,
        )
    console.show_summary(sent, json)

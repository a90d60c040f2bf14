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
    voltage: Annotated[
        bool, Option("--voltage", help="30 kHz voltage in place of spikes: 60 kB/s a unit.")
    ] = False,
) -> None:
    """Write a simulated recording of reaches as NWB."""
    with console.progress("Simulating neurons"):
        spikes = bmi.synth(
            out, units=units, seconds=seconds, seed=seed, force=force, voltage=voltage
        )
    print(f"Wrote {out}: {units} simulated units, {seconds:g} s, {spikes:,} spikes.")


def inspect(
    file: options.File,
    reading: options.ReadingFlags,
    json: options.Json = False,
    decoder: Annotated[
        Path | None, Option(metavar="FILE", help="Compare the channels with this decoder's.")
    ] = None,
) -> None:
    """Say what a file holds, what would be used and what looks wrong."""
    with console.progress(f"Reading {file.name}"):
        found = bmi.inspect(file, reading=reading.settings(), decoder=decoder)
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
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="A recording, or several days, the latest last."),
    ],
    out: Annotated[Path, Option("--out", "-o", metavar="DECODER", help="The file to write.")],
    model: options.DecoderFlags,
    reading: options.ReadingFlags,
    leads_ms: options.LeadsMs = None,
    seed: options.Seed = 0,
    force: options.Force = False,
) -> None:
    """Fit a decoder to a recording, and save it."""
    with console.progress("Reading") as progress:
        from bmi.training import describe

        fitted = bmi.train(
            files,
            decoder=model.decoder,
            robust=model.robust is not False,
            reading=reading.settings(),
            out=out,
            force=force,
            progress=progress,
            **model.keywords(leads_ms, seed),
        )
    print(f"Wrote {out}: {describe(fitted)}")


def adapt(
    decoder: Annotated[Path, Argument(metavar="DECODER", help="A file from `bmi train`.")],
    file: options.File,
    out: Annotated[Path, Option("--out", "-o", metavar="DECODER", help="The file to write.")],
    reading: options.ReadingFlags,
    adapt: Annotated[
        str, Option(metavar="unlabelled|labelled", help="The second uses the position too.")
    ] = "unlabelled",
    adapt_s: options.AdaptS = 120.0,
    force: options.Force = False,
) -> None:
    """Carry a decoder over to a new day, from the start of that day's recording."""
    with console.progress(f"Reading {file.name}") as progress:
        bmi.adapt(
            decoder,
            file,
            kind=adapt,
            seconds=adapt_s,
            reading=reading.settings(),
            out=out,
            force=force,
            progress=progress,
        )
    print(f"Wrote {out}: {decoder.name}, carried over to {file.name} ({adapt}).")


def stream(
    file: options.File,
    name: options.StreamName,
    reading: options.ReadingFlags,
    kind: Annotated[
        str, Option(metavar="events|counts|voltage", help="What a sample is.")
    ] = "events",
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

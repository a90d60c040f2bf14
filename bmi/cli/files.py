"""The commands that convert, inspect and stream recordings, and fit decoders to them."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import bmi
from bmi.cli import console, options, parsing
from bmi.cli.flags import Flag, switch
from bmi.cli.groups import DecoderFlags
from bmi.cli.reading_flags import PickedAxes, ReadingFlags
from data.errors import InputError


def inspect(
    file: options.RecordingFile,
    reading: ReadingFlags,
    json: options.Json = False,
    decoder: Annotated[
        Path | None, Flag("FILE", "Compare the channels with this decoder's.")
    ] = None,
) -> None:
    """Say what a file holds, what would be used and what looks wrong."""
    with console.progress(f"Reading {file.name}"):
        summary = bmi.inspect(file, reading=reading.settings(), decoder=decoder)
    console.show_summary(summary, json)


def convert(
    file: options.RecordingFile,
    reading: ReadingFlags,
    to: Annotated[Path | None, Argument(metavar="[OUT.nwb]", help="The file to write.")] = None,
    out: Annotated[Path | None, Flag("OUT.nwb", "The same.", short="-o")] = None,
    force: options.Force = False,
) -> None:
    """Write a recording as NWB, in seconds and metres, so that it needs no reading options."""
    if to and out:
        raise InputError("The output is named twice. Give OUT.nwb or --out, not both.")
    named_output = to or out
    output = named_output or file.with_suffix(".nwb")
    with console.progress(f"Converting {file.name}"):
        recording = bmi.convert(file, output, reading=reading.settings(), force=force)

    position = "no position"
    if recording.axis_names:
        position = f"position in {', '.join(recording.axis_names)}"
    units = len(recording.unit_ids)
    print(f"Wrote {output}: {units} units, {recording.duration_s:,.1f} s, {position}.")


def train(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="A recording, or several days, the latest last."),
    ],
    out: options.OutDecoder,
    model: DecoderFlags,
    reading: ReadingFlags,
    leads_ms: options.LeadsMs = None,
    seed: options.Seed = 0,
    refit: Annotated[
        bool | None,
        switch(
            "Learn the velocity towards the target. [default: for the log of a closed loop]",
            opposite="--no-refit",
        ),
    ] = None,
    axes: PickedAxes = None,
    force: options.Force = False,
) -> None:
    """Fit a decoder to a recording, and save it."""
    with console.progress("Reading") as progress:
        from bmi.training import describe

        decoder = bmi.train(
            files,
            decoder=model.decoder,
            control=model.control or "position",
            refit=refit,
            axes=None if axes is None else parsing.words(axes),
            robust=model.robust_unless_refused,
            reading=reading.settings(),
            out=out,
            force=force,
            progress=progress,
            **model.keywords(leads_ms, seed),
        )
    print(f"Wrote {out}: {describe(decoder)}")


def adapt(
    decoder: options.DecoderFile,
    file: options.RecordingFile,
    out: options.OutDecoder,
    reading: ReadingFlags,
    adapt: Annotated[
        str, Flag("unlabelled|labelled", "The second uses the position too.")
    ] = "unlabelled",
    adapt_s: options.AdaptS = options.DEFAULT_ADAPT_S,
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
    file: options.RecordingFile,
    name: options.StreamName,
    reading: ReadingFlags,
    kind: Annotated[str, Flag("events|counts|voltage", "What a sample is.")] = "events",
    seconds: options.TimeLimit = None,
    json: options.Json = False,
    lsl_network: options.LslNetwork = False,
) -> None:
    """Play a recording out as a live LSL stream, once a consumer connects."""
    with console.progress(f"Reading {file.name}") as progress:
        summary = bmi.stream(
            file,
            name,
            kind=kind,
            seconds=parsing.time_limit_s(seconds),
            lsl_network=lsl_network,
            reading=reading.settings(),
            progress=progress,
        )
    console.show_summary(summary, json)

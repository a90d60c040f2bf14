"""`bmi convert`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from bmi.cli import console, options, parsing
from data.errors import InputError
from data.storage.files import check_output_file


@options.with_groups(options.READING)
def convert(
    context: Context,
    file: options.File,
    to: Annotated[Path | None, Argument(metavar="[OUT.nwb]", help="The file to write.")] = None,
    out: Annotated[Path | None, Option("--out", "-o", metavar="OUT.nwb", help="The same.")] = None,
    force: options.Force = False,
) -> None:
    """Write a recording as NWB, in seconds and metres, so that it needs no reading options."""
    if to and out:
        raise InputError("The output is named twice. Give OUT.nwb or --out, not both.")
    out = to or out or file.with_suffix(".nwb")
    if out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"{out} is the file being read, and would lose data. Name another.")
    check_output_file(out, force)
    with console.progress(f"Converting {file.name}"):
        from data.loading import conversion as convert

        recording = convert.convert(file, out, parsing.reading(context.params, False))
    console.tell(recording.notes, recording.warnings)
    axes = (
        f"position in {', '.join(recording.axis_names)}" if recording.axis_names else "no position"
    )
    print(f"Wrote {out}: {len(recording.unit_ids)} units, {recording.duration_s:,.1f} s, {axes}.")

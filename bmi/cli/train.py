"""`bmi train`."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from bmi.cli import console, options, parsing
from data.storage.files import check_output_file


@options.with_groups(options.TRAINING, options.READING)
def train(
    context: Context,
    file: options.File,
    out: Annotated[Path, Option("--out", "-o", metavar="DECODER", help="The file to write.")],
    leads_ms: options.LeadsMs = None,
    seed: options.Seed = 0,
    force: options.Force = False,
) -> None:
    """Fit a decoder to a recording, and save it."""
    from decoders import trained
    from decoders.dataset import Dataset
    from decoders.store import is_decoder_file, save_decoder

    check_output_file(out, force, is_decoder_file)
    settings = parsing.training(context.params)
    with console.progress(f"Reading {file.name}") as progress:
        recording = parsing.recording(file, context.params)
        progress("Fitting", 0.3)
        fitted = trained.train(recording, **settings)
        save_decoder(fitted, out)
    dataset = Dataset.from_recording(recording, fitted.layout)
    console.tell(recording.notes + fitted.layout.notes, [*recording.warnings, *dataset.warnings])
    print(
        f"Wrote {out}: a {fitted.kind} decoder for {len(fitted.unit_ids)} units in "
        f"{fitted.bin_s * 1000:g} ms bins, with leads of {fitted.layout.describe_leads()}.\n"
        f"It was fitted on {len(dataset.rows):,} rows, {dataset.usable_share:.1%} of the bins. "
        "`bmi evaluate` gives its held-out accuracy."
    )

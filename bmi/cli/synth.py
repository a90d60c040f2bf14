"""`bmi synth`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bmi.cli import console, options
from data.storage.files import check_output_file


def synth(
    out: Annotated[Path, Argument(metavar="OUT.nwb", help="The file to write.")],
    units: Annotated[int, Option(metavar="N", help="How many neurons.")] = 70,
    seconds: Annotated[float, Option(metavar="S", help="How long.")] = 300.0,
    seed: options.Seed = 0,
    force: options.Force = False,
) -> None:
    """Write a simulated recording of reaches as NWB."""
    from data.synthetic.recordings import is_synthetic_file, synthesize_raw

    check_output_file(out, force, is_synthetic_file)
    with console.progress("Simulating neurons"):
        from data.storage.nwb_writer import write_nwb

        raw = synthesize_raw(units, seconds, seed)
        write_nwb(out, raw)
    spikes = sum(map(len, raw.spikes.trains_s))
    print(f"Wrote {out}: {units} simulated units, {seconds:g} s, {spikes:,} spikes.")

"""`bmi convert` and `bmi synth`."""

from dataclasses import replace
from pathlib import Path

from bmi.notices import tell
from data.errors import InputError
from data.loading.conversion import convert_to_nwb
from data.readers.options import Reading
from data.recording import Recording
from data.series import RawRecording
from data.storage.files import PathLike, check_output_file
from data.storage.nwb_writer import write_nwb
from data.synthetic.recordings import is_synthetic_file, synthesize_raw
from data.synthetic.voltage import voltage_of


def convert(
    path: PathLike, out: PathLike, *, reading: Reading | None = None, force: bool = False
) -> Recording:
    """Write a recording as NWB that needs no reading options, and return it as it was read."""
    path, out = Path(path), Path(out)
    if out.exists() and path.exists() and out.samefile(path):
        raise InputError(f"{out} is the file being read, and would lose data. Name another.")
    check_output_file(out, force)
    recording = convert_to_nwb(path, out, replace(reading or Reading(), require_position=False))
    tell(recording.notes, recording.warnings)
    return recording


def synth(
    out: PathLike,
    *,
    units: int = 70,
    seconds: float = 300.0,
    seed: int = 0,
    force: bool = False,
    voltage: bool = False,
) -> int:
    """Write what `synthesize` gives as NWB, with its spike times. Returns the number of spikes.

    With `voltage` it holds that instead: 60 kB a second for each unit, on a channel of its own.
    """
    check_output_file(Path(out), force, is_synthetic_file)
    raw = synthesize_raw(units, seconds, seed)
    heard = voltage_of(raw.spikes, seconds, seed) if voltage else raw.spikes
    write_nwb(Path(out), RawRecording(heard, raw.position, raw.targets, raw.description))
    return sum(map(len, raw.spikes.trains_s))

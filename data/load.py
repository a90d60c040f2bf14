"""Loads a recording from any supported file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from data.assemble import assemble
from data.errors import InputError
from data.files import PathLike
from data.raw import SpikeTrains
from data.readers.contents import choose
from data.readers.formats import open_contents
from data.recording import Recording, SpikeList


def load(
    path: PathLike,
    *,
    spikes: str | None = None,
    position: str | None = None,
    bin_s: float | None = None,
    bin_stamp: str = "end",
    position_unit: str | None = None,
    position_columns: Sequence[int] | None = None,
    require_position: bool = True,
    keep_spike_times: bool = False,
) -> Recording:
    """Read an NWB, .mat or .npz file. The keywords are needed only where it is ambiguous.

    `spikes` and `position` name a table, series or variable. `bin_s` is 50 ms by default.
    `bin_stamp` says which part of a stored bin its timestamp marks. With `require_position`
    false, a file without position gives a recording with no axes. `keep_spike_times` fills
    `Recording.spikes`, if the file has them.
    """
    file = Path(path)
    with open_contents(file) as contents:
        found_spikes = choose(contents.spikes, spikes, "--spikes", file.name)
        if not found_spikes and any(candidate.rank for candidate in contents.positions):
            raise InputError(f"{file.name} has {contents.no_spikes}")
        found_position = choose(contents.positions, position, "--position", file.name)
        lacks = [] if found_spikes else [contents.no_spikes]
        lacks += [contents.no_position] if require_position and not found_position else []
        if lacks or not found_spikes:
            raise InputError(f"{file.name} has " + " It also has ".join(lacks))
        raw_spikes = found_spikes.read()
        raw_position = found_position.read() if found_position else None
        targets = contents.read_targets()
    recording = assemble(
        file.name,
        raw_spikes,
        raw_position,
        targets,
        bin_s=bin_s,
        bin_stamp=bin_stamp,
        position_unit=position_unit,
        position_columns=position_columns,
    )
    if keep_spike_times and isinstance(raw_spikes, SpikeTrains):
        recording = replace(recording, spikes=SpikeList.from_trains(raw_spikes.trains_s))
    used = f"Spikes are read from {found_spikes.name}"
    used += f", position from {found_position.name}." if found_position else "."
    return replace(recording, notes=(used, *recording.notes))

"""Chooses and reads a file's spikes and position, and mends what the user has explained."""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from data.errors import InputError
from data.loading import clocks
from data.loading.selection import with_units
from data.readers.axes import choose_position
from data.readers.contents import Contents, choose
from data.readers.formats import open_contents
from data.readers.options import Reading
from data.recording import Targets
from data.series import BinnedSpikes, PositionSeries, SpikeTrains

_SPIKE_WORDS = r"spike[-_ ]?times|spikes?|units|counts|neural"
_POSITION_WORDS = r"positions?|pos|kinematics|kin|behaviou?r|hand|cursor"


@dataclass(frozen=True, eq=False)
class Chosen:
    """With every clock in seconds. `note` says what was taken."""

    name: str
    spikes: SpikeTrains | BinnedSpikes
    position: PositionSeries | None
    targets: Targets | PositionSeries | None
    note: str


def read_chosen(file: Path, reading: Reading) -> Chosen:
    with ExitStack() as stack:
        contents = moving = stack.enter_context(open_contents(file, reading))
        found_spikes = choose(contents.spikes, reading.spikes, "--spikes", file.name)
        if not found_spikes and any(candidate.rank for candidate in contents.positions):
            raise InputError(f"{file.name} has {contents.no_spikes}")
        other = position_file(file, contents, reading.position) if found_spikes else None
        if other:
            moving = stack.enter_context(open_contents(other, reading))
        wanted = None if other else reading.position
        found_position = choose_position(moving.positions, wanted, (other or file).name)
        if other and not found_position:
            raise InputError(f"{other.name} has {moving.no_position}")
        lacks = [] if found_spikes else [contents.no_spikes]
        lacks += [contents.no_position] if reading.require_position and not found_position else []
        if lacks or not found_spikes:
            raise InputError(f"{file.name} has " + " It also has ".join(lacks))
        spikes = with_units(found_spikes.read(), reading.unit_ids, file.name)
        from_table = contents.format.startswith("NWB") and isinstance(spikes, SpikeTrains)
        if reading.units_where and not from_table:
            raise InputError("--units-where needs an NWB Units table. Use --unit-ids instead.")
        position = found_position.read() if found_position else None
        targets = moving.read_targets()
    note = f"Spikes are read from {found_spikes.name}"
    if found_position:
        note += f", position from {found_position.name}" + (f" in {other.name}" if other else "")
    return Chosen(
        file.name,
        clocks.spikes_in_seconds(spikes, reading, file.name),
        position and clocks.position_in_seconds(position, reading),
        clocks.targets_in_seconds(targets, reading),
        note + ".",
    )


def position_file(file: Path, contents: Contents, wanted: str | None) -> Path | None:
    """The file that `--position` names, or the one table beside this whose name pairs with it."""
    if wanted is not None:
        inside = any(f"/{each.name}".endswith(f"/{wanted}") for each in contents.positions)
        named = (path for path in (Path(wanted), file.parent / wanted) if path.is_file())
        return None if inside else next(named, None)
    if contents.format != "text table" or any(each.rank for each in contents.positions):
        return None
    paired = position_tables(file)
    paired = [path for path in paired if path.suffix == file.suffix] or paired
    if len(paired) > 1:
        raise InputError(
            f"Several tables beside {file.name} could be its position: "
            f"{', '.join(path.name for path in paired)}. Name one with --position."
        )
    return paired[0] if paired else None


def position_tables(file: Path) -> list[Path]:
    """The text files beside this one whose names pair with its own."""
    return sorted(
        path
        for path in file.parent.iterdir()
        if path != file
        and path.suffix.lower() in (".csv", ".tsv", ".txt")
        and re.search(_POSITION_WORDS, path.stem.lower())
        and _rest(path, _POSITION_WORDS) == _rest(file, _SPIKE_WORDS)
    )


def _rest(path: Path, words: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(words, " ", path.stem.lower()))

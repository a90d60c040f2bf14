"""Chooses and reads a file's spikes and position, and mends what the user has explained."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from data.errors import InputError
from data.loading import clocks
from data.loading.alignment import DEFAULT_BIN_S
from data.loading.selection import with_units
from data.loading.trials import join_trials, unbroken_position
from data.readers.axes import Position, choose_position
from data.readers.contents import Candidate, Contents, choose
from data.readers.formats import open_contents
from data.readers.names import FEATURE_NAME, is_velocity, own
from data.readers.options import Reading
from data.recording import Targets, check_bin_width
from data.series import (
    AnyPosition,
    AnySpikes,
    BinnedSpikes,
    PositionSeries,
    SessionMetadata,
    SpikeTrains,
    Trials,
    Voltage,
)

_VELOCITY = (
    "{} is a velocity or an acceleration by its name or unit, and is read as a position. Lengths, "
    "delays and the advised lead then mean little. Name a position with --position."
)
_KEPT_BIN_S = 0.01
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
    session: SessionMetadata


def read_chosen(file: Path, reading: Reading) -> Chosen:
    with ExitStack() as stack:
        contents = moving = stack.enter_context(open_contents(file, reading))
        found_spikes = choose(contents.spikes, reading.spikes, "--spikes", file.name)
        if not found_spikes and any(candidate.rank for candidate in contents.positions):
            raise InputError(
                " ".join([f"{file.name} has {contents.no_spikes}", *contents.warnings])
            )
        other, wanted, prefix = None, reading.position, ""
        if found_spikes:
            other, wanted = position_file(file, contents, wanted)
        if other:
            moving, prefix = stack.enter_context(open_contents(other, reading)), f"{other}:"
        offered = _beside(found_spikes, moving.positions) if not other else moving.positions
        found_position = choose_position(offered, wanted, (other or file).name, prefix)
        if other and not found_position:
            lack = moving.no_position.replace("with --position:", f"with --position {prefix}NAME:")
            raise InputError(f"{other.name} has {lack}")
        lacks = [] if found_spikes else [contents.no_spikes]
        lacks += [contents.no_position] if reading.require_position and not found_position else []
        if lacks or not found_spikes:
            problem = f"{file.name} has " + " It also has ".join(lacks)
            raise InputError(" ".join([problem, *contents.warnings]))
        stored, moved = found_spikes.read(), found_position.read() if found_position else None
        _check_choices(stored, contents, reading)
        if isinstance(stored, Voltage):
            from data.voltage.recorded import bin_voltage

            bin_s = reading.bin_s or (_KEPT_BIN_S if reading.keep_stored_bins else DEFAULT_BIN_S)
            check_bin_width(bin_s)
            stored = bin_voltage(stored, reading.extraction_at(stored.rate_hz), bin_s, file.name)
        elif reading.feature == "power" and not (
            reading.extraction or FEATURE_NAME.search(found_spikes.name.lower())
        ):
            raise InputError(
                f"--feature needs voltage, and {found_spikes.name} is not. See --spikes."
            )
        targets = moving.read_targets()
    spikes, position = _in_seconds(stored, moved, reading, file.name)
    named = FEATURE_NAME.search(own(found_spikes.name).lower()) and not reading.spike_values
    if (
        isinstance(spikes, BinnedSpikes)
        and (named or reading.spike_values == "features")
        and not spikes.extraction
    ):
        spikes = replace(spikes, are_features=True)
    note = f"Spikes are read from {found_spikes.name}"
    doubts = contents.warnings
    if found_position and position:
        note += f", position from {found_position.name}" + (f" in {other.name}" if other else "")
        if is_velocity(found_position.name.split(",")[0], position.unit):
            doubts += (_VELOCITY.format(found_position.name),)
    return Chosen(
        file.name,
        with_units(
            replace(spikes, warnings=(*spikes.warnings, *doubts)), reading.unit_ids, file.name
        ),
        position,
        clocks.targets_in_seconds(targets, reading),
        note + ".",
        contents.session,
    )


def _beside(spikes: Candidate[object] | None, positions: Sequence[Position]) -> list[Position]:
    """Of equally likely positions, the one in the spikes' own struct comes first."""
    name = spikes.name if spikes else ""
    inside = f"{name.rpartition('/')[0]}/"
    return [
        replace(each, rank=2 * each.rank + bool(each.rank and each.name.startswith(inside)))
        for each in positions
        if each.name != name
    ]


def _check_choices(spikes: AnySpikes, contents: Contents, reading: Reading) -> None:
    is_nwb = contents.format.startswith("NWB")
    has_table = (is_nwb or contents.labels_units) and isinstance(spikes, SpikeTrains)
    if reading.units_where and not has_table:
        raise InputError(
            "--units-where needs an NWB Units table, or sorted units. Use --unit-ids instead."
        )
    if reading.trials_where and not (is_nwb or isinstance(spikes, Trials)):
        raise InputError(
            "--trials-where needs a recording that is stored by trial, or an NWB table of trials. "
            "Leave it out."
        )


def _in_seconds(
    spikes: SpikeTrains | BinnedSpikes | Trials,
    position: AnyPosition | None,
    reading: Reading,
    name: str,
) -> tuple[SpikeTrains | BinnedSpikes, PositionSeries | None]:
    if isinstance(spikes, Trials):
        return join_trials(spikes, position, reading, name)
    if isinstance(position, Trials):
        position = unbroken_position(position, name)
    return (
        clocks.spikes_in_seconds(spikes, reading, name),
        position and clocks.position_in_seconds(position, reading),
    )


def position_file(
    file: Path, contents: Contents, wanted: str | None
) -> tuple[Path | None, str | None]:
    """The other file that holds the position, if any, and the name to look for."""
    if wanted is None:
        return _paired_table(file, contents), None
    if not any(f"/{each.name}".endswith(f"/{wanted}") for each in contents.positions):
        for text, name in ((wanted, None), wanted.rpartition(":")[::2]):
            for path in (Path(text), file.parent / text):
                if text and path.exists():
                    return path, name
    return None, wanted


def _paired_table(file: Path, contents: Contents) -> Path | None:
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

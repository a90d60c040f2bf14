"""Chooses a file's spikes and position, reads them, and puts their clocks in seconds.

The position may be in a second file, which the user names or which lies beside the first.
"""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

from data.errors import InputError
from data.loading import clocks
from data.loading.alignment import DEFAULT_BIN_S
from data.loading.selection import with_units
from data.loading.trials import join_trials, unbroken_position
from data.naming import option
from data.readers.axes import Position, choose_position
from data.readers.contents import Contents, choose
from data.readers.formats import open_contents
from data.readers.names import FEATURE_NAME, is_directed_velocity, is_velocity, own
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

# Voltage has no stored bins to keep. It gets this width instead, which is fine enough to be merged
# into the usual widths later.
_FINE_VOLTAGE_BIN_S = 0.01

# Two tables are a pair if their names differ only in these words, as day1_spikes.csv and
# day1_position.csv do.
_SPIKE_WORDS = r"spike[-_ ]?times|spikes?|units|counts|neural"
_POSITION_WORDS = r"positions?|pos|kinematics|kin|behaviou?r|hand|cursor"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True, eq=False)
class Chosen:
    """The series that were read from a file, with every clock in seconds."""

    name: str  # The file's name.
    spikes: SpikeTrains | BinnedSpikes
    position: PositionSeries | None
    targets: Targets | PositionSeries | None  # As intervals, or as a sampled position.
    note: str  # A sentence that says which series were taken.
    session: SessionMetadata
    velocity: PositionSeries | None = None


class _PositionSource(NamedTuple):
    """Where to look for the position."""

    other_file: Path | None  # None if it is in the file that has the spikes.
    series_name: str | None  # None for the likeliest series.


class _Found(NamedTuple):
    """A series of position or velocity, before it is read."""

    series: Position
    # Those of the file that it is in.
    contents: Contents
    # What a note calls it.
    label: str


def read_chosen(file: Path, reading: Reading) -> Chosen:
    """Read the spikes and position that `reading` names, or else the likeliest ones."""
    with ExitStack() as open_files:
        contents = open_files.enter_context(open_contents(file, reading))
        spike_choice = choose(contents.spikes, reading.spikes, option("spikes"), file.name)
        if spike_choice is None:
            raise _no_spikes_error(file, contents, reading)

        position_found = _find(file, contents, spike_choice.name, reading, open_files, "position")
        targets_from = position_found.contents if position_found else contents
        position_found, velocity_found = _sort_out_velocity(
            position_found, file, contents, spike_choice.name, reading, open_files
        )
        if position_found is None and velocity_found is None and reading.require_position:
            raise _lacking_error(file, contents, [contents.no_position + _velocity_hint(contents)])

        stored_spikes = spike_choice.read()
        stored_position = position_found.series.read() if position_found else None
        stored_velocity = velocity_found.series.read() if velocity_found else None
        _check_filters_apply(stored_spikes, contents, reading)
        if isinstance(stored_spikes, Voltage):
            # Voltage can be read only while its file is open.
            stored_spikes = _binned_voltage(stored_spikes, reading, file.name)
        else:
            _check_feature_applies(spike_choice.name, reading)
        targets = targets_from.read_targets()

    spikes, position = _in_seconds(stored_spikes, stored_position, reading, file.name)
    velocity = None
    if stored_velocity is not None:
        # Trials are laid end to end by their own lengths, so each series must give the same spikes.
        spikes_beside, velocity = _in_seconds(stored_spikes, stored_velocity, reading, file.name)
        if position is None:
            spikes = spikes_beside
        elif isinstance(stored_spikes, Trials):
            _check_same_samples(position, velocity, file.name)
    if isinstance(spikes, BinnedSpikes) and _holds_features(spikes, spike_choice.name, reading):
        spikes = replace(spikes, are_features=True)

    note = f"Spikes are read from {spike_choice.name}"
    warnings = [*spikes.warnings, *contents.warnings]
    if position_found is not None and position is not None:
        note += f", position from {position_found.label}"
        warnings += _velocity_warnings(position_found.series.name, position.unit)
    if velocity_found is not None:
        note += f", velocity from {velocity_found.label}"
    spikes = replace(spikes, warnings=tuple(warnings))
    return Chosen(
        name=file.name,
        spikes=with_units(spikes, reading.unit_ids, file.name),
        position=position,
        targets=clocks.targets_in_seconds(targets, reading),
        note=f"{note}.",
        session=contents.session,
        velocity=velocity,
    )


def _find(
    file: Path,
    contents: Contents,
    spikes_name: str,
    reading: Reading,
    open_files: ExitStack,
    keyword: Literal["position", "velocity"],
) -> _Found | None:
    """Find the series that this setting of `reading` names, or else the likeliest position."""
    other_file, series_name = _position_source(file, contents, getattr(reading, keyword))
    if other_file is None:
        candidates = _ranked_beside(spikes_name, contents.positions)
        series = choose_position(candidates, series_name, file.name, flag=keyword)
        return None if series is None else _Found(series, contents, label=series.name)
    other_contents = open_files.enter_context(open_contents(other_file, reading))
    series = None
    if keyword == "velocity" and series_name is None:
        series = _likeliest_velocity(other_contents, other_file.name)
    series = series or _choose_in_other_file(other_file, other_contents, series_name)
    return _Found(series, other_contents, label=f"{series.name} in {other_file.name}")


def _sort_out_velocity(
    position: _Found | None,
    file: Path,
    contents: Contents,
    spikes_name: str,
    reading: Reading,
    open_files: ExitStack,
) -> tuple[_Found | None, _Found | None]:
    """Give the position and the velocity. Either may be None."""
    if reading.velocity is not None:
        velocity = _find(file, contents, spikes_name, reading, open_files, "velocity")
        # A series with a name that says nothing may have been taken for the position too.
        is_same = position and velocity and position.label == velocity.label
        return (None if is_same and not reading.velocity_columns else position), velocity
    if reading.velocity_columns is not None:
        return position, position
    if not (reading.for_velocity and reading.require_position):
        return position, None
    if position is None:
        series = _likeliest_velocity(contents, file.name)
        return None, _Found(series, contents, label=series.name) if series else None
    # A velocity that is named as the position would be differentiated once more.
    if is_directed_velocity(position.series.name.partition(",")[0]):
        return None, position
    return position, None


def _velocities(contents: Contents) -> list[Position]:
    """List the series that are a velocity by name, without the single axes of a joined one."""
    named = [
        each for each in contents.positions if is_directed_velocity(each.name.partition(",")[0])
    ]
    joined_axes = {axis for each in named if "," in each.name for axis in each.name.split(",")}
    return [each for each in named if each.name not in joined_axes]


def _likeliest_velocity(contents: Contents, file_name: str) -> Position | None:
    velocities = _velocities(contents)
    # Columns such as vx and vy are joined only here, since no reader takes them for a position.
    stems = {re.sub("[xyz]", "", each.name.lower()) for each in velocities}
    if len(velocities) > 1 and len(stems) == 1:
        by_axis = ",".join(sorted((each.name for each in velocities), key=str.lower))
        return choose_position(velocities, by_axis, file_name, flag="velocity")
    equally_likely = [replace(each, rank=1) for each in velocities]
    return choose_position(equally_likely, None, file_name, flag="velocity")


def _velocity_hint(contents: Contents) -> str:
    velocities = _velocities(contents)
    if not velocities:
        return ""
    return f" {velocities[0].name} is a velocity, which {option('control', 'velocity')} decodes."


def _check_same_samples(
    position: PositionSeries | None, velocity: PositionSeries | None, name: str
) -> None:
    if position and velocity and len(position.values) != len(velocity.values):
        raise InputError(
            f"The trials of position and of velocity in {name} differ in length. Leave out "
            f"{option('velocity')}, and the position's change is used."
        )


def _no_spikes_error(file: Path, contents: Contents, reading: Reading) -> InputError:
    """Say that a file has no spikes, and in the same message if it has no position either."""
    lacks = [contents.no_spikes]
    has_likely_position = any(candidate.rank for candidate in contents.positions)
    if not has_likely_position:
        candidates = _ranked_beside("", contents.positions)
        named_position = choose_position(candidates, reading.position, file.name)
        if named_position is None and reading.require_position:
            lacks.append(contents.no_position)
    return _lacking_error(file, contents, lacks)


def _lacking_error(file: Path, contents: Contents, lacks: list[str]) -> InputError:
    """Say what a file lacks, followed by the reader's warnings, which may explain why."""
    problem = f"{file.name} has " + " It also has ".join(lacks)
    return InputError(" ".join([problem, *contents.warnings]))


def _ranked_beside(spikes_name: str, positions: Sequence[Position]) -> list[Position]:
    """Rank the positions again, so that one in the spikes' own struct wins among equals.

    The series that was taken for the spikes is left out.
    """
    struct, _, _ = spikes_name.rpartition("/")
    ranked = []
    for candidate in positions:
        if candidate.name == spikes_name:
            continue
        # Doubling leaves room between the ranks for the tie-break. Rank 0 must stay 0, which
        # means that the candidate is taken only by name.
        rank = 2 * candidate.rank
        if rank and candidate.name.startswith(f"{struct}/"):
            rank += 1
        ranked.append(replace(candidate, rank=rank))
    return ranked


def _choose_in_other_file(file: Path, contents: Contents, series_name: str | None) -> Position:
    """Choose the position in a second file, whose series the user names as FILE:NAME."""
    prefix = f"{file}:"
    choice = choose_position(contents.positions, series_name, file.name, prefix)
    if choice is None:
        # The reader's advice is worded for a series in the same file as the spikes.
        advice_for_same_file = f"with {option('position')}:"
        advice_for_other_file = f"with {option('position', prefix + 'NAME')}:"
        lack = contents.no_position.replace(advice_for_same_file, advice_for_other_file)
        raise InputError(f"{file.name} has {lack}")
    return choice


def _check_filters_apply(spikes: AnySpikes, contents: Contents, reading: Reading) -> None:
    """Refuse `units_where` or `trials_where` if the file has nothing for it to choose by."""
    is_nwb = contents.format.startswith("NWB")
    has_unit_labels = (is_nwb or contents.labels_units) and isinstance(spikes, SpikeTrains)
    if reading.units_where and not has_unit_labels:
        raise InputError(
            f"{option('units_where')} needs an NWB Units table, or sorted units. "
            f"Use {option('unit_ids')} instead."
        )
    has_trials = is_nwb or isinstance(spikes, Trials)
    if reading.trials_where and not has_trials:
        raise InputError(
            f"{option('trials_where')} needs a recording that is stored by trial, or an NWB table "
            "of trials. Leave it out."
        )


def _check_feature_applies(spikes_name: str, reading: Reading) -> None:
    """Refuse to make power from a series that is not voltage, unless it may be power already."""
    if reading.feature != "power" or reading.extraction:
        return
    if not FEATURE_NAME.search(spikes_name.lower()):
        raise InputError(
            f"{option('feature')} needs voltage, and {spikes_name} is not. See {option('spikes')}."
        )


def _binned_voltage(voltage: Voltage, reading: Reading, name: str) -> BinnedSpikes:
    from data.voltage.recorded import bin_voltage  # This imports numba, which is slow.

    default_s = _FINE_VOLTAGE_BIN_S if reading.keep_stored_bins else DEFAULT_BIN_S
    bin_s = reading.bin_s or default_s
    check_bin_width(bin_s)
    return bin_voltage(voltage, reading.extraction_at(voltage.rate_hz), bin_s, name)


def _in_seconds(
    spikes: SpikeTrains | BinnedSpikes | Trials,
    position: AnyPosition | None,
    reading: Reading,
    name: str,
) -> tuple[SpikeTrains | BinnedSpikes, PositionSeries | None]:
    """Return the spikes and the position as continuous series, with their clocks in seconds."""
    if isinstance(spikes, Trials):
        return join_trials(spikes, position, reading, name)
    if isinstance(position, Trials):
        position = unbroken_position(position, name)
    spikes = clocks.spikes_in_seconds(spikes, reading, name)
    if position is not None:
        position = clocks.position_in_seconds(position, reading)
    return spikes, position


def _holds_features(spikes: BinnedSpikes, spikes_name: str, reading: Reading) -> bool:
    """Return whether the user, or else its name, says that a matrix holds features."""
    if spikes.extraction:
        return False  # It was made from voltage, and is already marked as what it is.
    if reading.spike_values:
        return reading.spike_values == "features"
    return bool(FEATURE_NAME.search(own(spikes_name).lower()))


def _velocity_warnings(position_name: str, unit: str | None) -> list[str]:
    first_axis_name, _, _ = position_name.partition(",")
    if not is_velocity(first_axis_name, unit):
        return []
    return [
        f"{position_name} is a velocity or an acceleration by its name or unit, and is read as a "
        "position. Lengths, delays and the advised lead then mean little. Name a position with "
        f"{option('position')}, or decode a velocity with {option('control', 'velocity')}."
    ]


def _position_source(file: Path, contents: Contents, wanted: str | None) -> _PositionSource:
    """Interpret the user's `position`: a series of this file, another FILE, or FILE:NAME."""
    if wanted is None:
        return _PositionSource(other_file=_paired_table(file, contents), series_name=None)

    in_this_file = _PositionSource(other_file=None, series_name=wanted)
    if any(f"/{candidate.name}".endswith(f"/{wanted}") for candidate in contents.positions):
        return in_this_file

    # The whole text is tried first, because a path may have a colon of its own.
    other_file = _existing_path(wanted, file.parent)
    if other_file is not None:
        return _PositionSource(other_file=other_file, series_name=None)

    file_text, _, series_name = wanted.rpartition(":")
    other_file = _existing_path(file_text, file.parent)
    if other_file is not None:
        return _PositionSource(other_file=other_file, series_name=series_name)
    return in_this_file


def _existing_path(text: str, folder: Path) -> Path | None:
    """Find a path from the working folder, or else from `folder`."""
    if not text:
        return None
    for path in (Path(text), folder / text):
        if path.exists():
            return path
    return None


def _paired_table(file: Path, contents: Contents) -> Path | None:
    """Find the table that holds the position, for a table of spikes that has none itself."""
    has_likely_position = any(candidate.rank for candidate in contents.positions)
    if contents.format != "text table" or has_likely_position:
        return None
    tables = position_tables(file)
    with_same_suffix = [path for path in tables if path.suffix == file.suffix]
    tables = with_same_suffix or tables
    if len(tables) > 1:
        names = ", ".join(path.name for path in tables)
        raise InputError(
            f"Several tables beside {file.name} could be its position: {names}. "
            f"Name one with {option('position')}."
        )
    return tables[0] if tables else None


def position_tables(file: Path) -> list[Path]:
    """Return the text files beside a table of spikes that are named as its position would be."""
    session_words = _other_words(file, _SPIKE_WORDS)
    tables = []
    for path in file.parent.iterdir():
        if path == file or path.suffix.lower() not in _TABLE_SUFFIXES:
            continue
        is_position = re.search(_POSITION_WORDS, path.stem.lower())
        if is_position and _other_words(path, _POSITION_WORDS) == session_words:
            tables.append(path)
    return sorted(tables)


def _other_words(path: Path, pattern: str) -> list[str]:
    """Return the words of a file's name that are left once `pattern` has been taken out."""
    rest = re.sub(pattern, " ", path.stem.lower())
    return re.findall(r"[^\W_]+", rest)

"""Finds the series of position and of velocity that belong to a file's spikes.

Each may be in a second file, which the user names or which lies beside the first.
"""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

from data.errors import InputError
from data.naming import option
from data.readers.axes import Position, choose_position
from data.readers.contents import Contents
from data.readers.formats import open_contents
from data.readers.names import is_directed_velocity, parent_name
from data.readers.options import Reading

# Two tables are a pair if their names differ only in these words, as day1_spikes.csv and
# day1_position.csv do.
_SPIKE_WORDS = r"spike[-_ ]?times|spikes?|units|counts|neural"
_POSITION_WORDS = r"positions?|pos|kinematics|kin|behaviou?r|hand|cursor"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


class SeriesPlace(NamedTuple):
    """Where to look for a series that the user has named."""

    other_file: Path | None  # None if it is in the file that has the spikes.
    series_name: str | None  # None for the likeliest series.


class Found(NamedTuple):
    """A series of position or velocity, before it is read."""

    series: Position
    # The file that it is in.
    path: Path
    contents: Contents
    # What a note calls it.
    label: str


def find_series(
    file: Path,
    contents: Contents,
    spikes_name: str,
    reading: Reading,
    open_files: ExitStack,
    keyword: Literal["position", "velocity"],
) -> Found | None:
    """Find the series that this setting of `reading` names, or else the likeliest position."""
    other_file, series_name = _position_source(file, contents, getattr(reading, keyword))
    if other_file is None:
        candidates = ranked_beside(spikes_name, contents.positions)
        if keyword == "velocity":
            series_name = _axes_inside(series_name, candidates) or series_name
        series = choose_position(candidates, series_name, file.name, flag=keyword)
        return None if series is None else Found(series, file, contents, label=series.name)
    other_contents = open_files.enter_context(open_contents(other_file, reading))
    series = None
    if keyword == "velocity" and series_name is None:
        series = _likeliest_velocity(other_contents, other_file.name)
    series = series or _choose_in_other_file(other_file, other_contents, series_name)
    return Found(series, other_file, other_contents, label=f"{series.name} in {other_file.name}")


def _axes_inside(container: str | None, candidates: Sequence[Position]) -> str:
    """Name the series inside a container, such as one for each finger, as the axes of one."""
    single = [each.name for each in candidates if "," not in each.name]
    return ",".join(name for name in single if f"/{parent_name(name)}".endswith(f"/{container}"))


def sort_out_velocity(
    position: Found | None,
    file: Path,
    contents: Contents,
    spikes_name: str,
    reading: Reading,
    open_files: ExitStack,
) -> tuple[Found | None, Found | None]:
    """Give the position and the velocity. Either may be None."""
    if reading.velocity is not None:
        velocity = find_series(file, contents, spikes_name, reading, open_files, "velocity")
        # A series with a name that says nothing may have been taken for the position too.
        is_same = position and velocity and position.label == velocity.label
        return (None if is_same and not reading.velocity_columns else position), velocity
    if reading.velocity_columns is not None:
        return position, position
    if not (reading.for_velocity and reading.require_position):
        return position, None
    if position is None:
        series = _likeliest_velocity(contents, file.name)
        return None, Found(series, file, contents, label=series.name) if series else None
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


def velocity_hint(contents: Contents) -> str:
    velocities = _velocities(contents)
    if not velocities:
        return ""
    return f"a velocity, {velocities[0].name}, which {option('control', 'velocity')} decodes, but "


def ranked_beside(spikes_name: str, positions: Sequence[Position]) -> list[Position]:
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


def _position_source(file: Path, contents: Contents, wanted: str | None) -> SeriesPlace:
    """Interpret the user's `position`. With none, a table of spikes may have one beside it."""
    if wanted is None:
        return SeriesPlace(other_file=_paired_table(file, contents), series_name=None)
    return locate_series(file, contents, wanted)


def locate_series(file: Path, contents: Contents, wanted: str) -> SeriesPlace:
    """Interpret a name that the user gave: a series of `file`, another FILE, or FILE:NAME."""
    in_this_file = SeriesPlace(other_file=None, series_name=wanted)
    candidates = (*contents.positions, *contents.markers)
    if any(f"/{candidate.name}".endswith(f"/{wanted}") for candidate in candidates):
        return in_this_file

    # The whole text is tried first, because a path may have a colon of its own.
    other_file = _existing_path(wanted, file.parent)
    if other_file is not None:
        return SeriesPlace(other_file=other_file, series_name=None)

    file_text, _, series_name = wanted.rpartition(":")
    other_file = _existing_path(file_text, file.parent)
    if other_file is not None:
        return SeriesPlace(other_file=other_file, series_name=series_name)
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

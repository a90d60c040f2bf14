"""Joins a position that is stored as one series for each axis, such as hand_x and hand_y."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.naming import option
from data.readers.contents import Candidate, choose
from data.readers.names import (
    PositionRank,
    alphanumeric,
    base_name,
    is_velocity,
    parent_name,
    rules_out_position,
    suggests_position,
)
from data.readers.track import Track
from data.readers.unit_names import unit_of_each
from data.series import AnyPosition, PositionSeries, Trials

Position = Candidate[AnyPosition]

_AXIS_LETTER = re.compile(
    r"(?<![a-zA-Z])[xyzXYZ](?![a-zA-Z])"  # x, hand_x
    r"|(?<=[a-z])[XYZ](?![a-z])"  # wristX
    r"|^[xyzXYZ](?=(?i:pos))"  # xpos
    r"|(?i:(?<=pos)|(?<=position)|(?<=hand)|(?<=cursor))[xyzXYZ]$"  # handx
)

# The velocities "vx", "velx" and "xdot" are those of the axis x.
_VELOCITY_AFFIX = re.compile(r"^(v|d|vel|velocity)(?=[xyz]$)|(?<=^[xyz])(v|vel|dot)$", re.I)
# Labels such as "0", "pos[1]" and "Ch2" only count the columns.
_COUNTING_LABEL = re.compile(r"(pos|position|col|column|ch|channel|value|data)?[\W_]*\d+\W*", re.I)


class _Family(NamedTuple):
    """What the axes of one position have in common."""

    parent: str
    # The name without its axis letter, or None for series that have no such letter.
    stem: str | None
    rank: int


def with_joined_axes(
    positions: Sequence[Position], one_column_names: Collection[str], *, any_stem: bool = False
) -> list[Position]:
    """Put a candidate for each family of one-column series in front of `positions`.

    A family's series stand in one group and share a rank. Either their names differ only in an
    axis letter, or they have no such letter and are all likely positions. They stay on the list,
    but are then read alone only on request.

    A family with an unknown stem, such as paw_x and paw_y, is likely only with `any_stem`.
    """
    families: dict[_Family, list[Position]] = defaultdict(list)
    for candidate in positions:
        if candidate.name in one_column_names:
            family = _family_of(candidate, any_stem)
            if family is not None:
                families[family].append(candidate)

    joined = []
    member_names: set[str] = set()
    for family, members in families.items():
        if len(members) > 1:
            axes = sorted(members, key=_axis_letter)
            joined.append(replace(_join(axes), rank=family.rank))
            member_names.update(axis.name for axis in axes)
    return joined + only_on_request(positions, member_names)


def only_on_request(positions: Sequence[Position], names: Collection[str]) -> list[Position]:
    """The same candidates, of which those in `names` are read only on request."""
    return [
        replace(each, rank=PositionRank.ONLY_ON_REQUEST) if each.name in names else each
        for each in positions
    ]


def choose_position(
    positions: Sequence[Position],
    wanted: str | None,
    name: str,
    prefix: str = "",
    flag: str = "position",
) -> Position | None:
    """Choose a position in the file `name` as `choose` does, or join the axes named in "a,b"."""
    choose_one = partial(choose, positions, flag=flag, file_name=name, prefix=prefix)
    is_listed = any(candidate.name == wanted for candidate in positions)
    if wanted is None or "," not in wanted or is_listed:
        chosen = choose_one(wanted)
        return chosen and replace(chosen, read=partial(_read_with_name, chosen))
    axes = [choose_one(axis_name.strip()) for axis_name in wanted.split(",")]
    return _join([axis for axis in axes if axis])


def names_from_labels(labels: Sequence[str]) -> tuple[str, ...]:
    """Name axes after a file's labels for them. It is empty if their places name them as well."""
    if len(set(labels)) < len(labels) or any(map(_COUNTING_LABEL.fullmatch, labels)):
        return ()
    letters = [_letter_in(_VELOCITY_AFFIX.sub("", label)) for label in labels]
    if not all(letters) or len(set(letters)) < len(letters):
        return tuple(labels)
    # Letters that are given out of order are meant to swap the axes.
    return tuple(letters) if letters == sorted(letters) else ()


def _read_with_name(candidate: Position) -> AnyPosition:
    """Read a position. A lone axis takes its series' name, if that says more than "position"."""
    series = candidate.read()
    name = base_name(candidate.name)
    if not isinstance(series, PositionSeries) or series.values.shape[1:] != (1,) or series.names:
        return series
    if suggests_position(name) or is_velocity(name) or _letter_in(name):
        return series
    return replace(series, names=names_from_labels([name]))


def _letter_in(label: str) -> str:
    """The x, y or z in a label, or "" if it has none."""
    found = _AXIS_LETTER.search(label)
    return found.group().lower() if found else ""


def _axis_letter(candidate: Position) -> str:
    return _letter_in(base_name(candidate.name))


def _family_of(candidate: Position, any_stem: bool) -> _Family | None:
    """The family that a one-column series would belong to, or None if it can be in none."""
    parent = parent_name(candidate.name)
    if not _axis_letter(candidate):
        if not candidate.rank:
            return None
        return _Family(parent=parent, stem=None, rank=candidate.rank)

    name = base_name(candidate.name)
    stem = _AXIS_LETTER.sub("", name, count=1).lower()
    if candidate.rank:
        return _Family(parent=parent, stem=stem, rank=candidate.rank)

    # A bare "x" or "y" means little alone, but together they are probably a position.
    is_bare_letter = not alphanumeric(stem)
    is_plausible = not rules_out_position(name) if any_stem else is_bare_letter
    if is_plausible and not rules_out_position(base_name(parent)):
        return _Family(parent=parent, stem=stem, rank=PositionRank.PLAUSIBLE)
    return _Family(parent=parent, stem=stem, rank=PositionRank.ONLY_ON_REQUEST)


def _join(axes: Sequence[Position]) -> Position:
    return Candidate(
        name=_joined_name(axes),
        summary=f"{len(axes)} series, one for each axis",
        rank=PositionRank.ONLY_ON_REQUEST,
        read=partial(_read_joined, axes),
    )


def _joined_name(axes: Sequence[Position]) -> str:
    return ",".join(axis.name for axis in axes)


def _read_joined(axes: Sequence[Position]) -> AnyPosition:
    stored = [axis.read() for axis in axes]
    by_trial = [each for each in stored if isinstance(each, Trials)]
    if by_trial:
        return _join_trials(by_trial, axes)
    return _join_series([each for each in stored if isinstance(each, PositionSeries)], axes)


def _join_series(series: Sequence[PositionSeries], axes: Sequence[Position]) -> PositionSeries:
    """Put continuous series side by side, on the clock of the first."""
    first, *others = series
    first_axis, *other_axes = axes
    columns = [first.values]
    for axis, other in zip(other_axes, others, strict=True):
        if first.times_s is None or other.times_s is None:
            if len(other.values) != len(first.values):
                raise InputError(
                    f"{first_axis.name} and {axis.name} differ in length, and have no clocks. "
                    "Store one sample of each for every bin."
                )
            columns.append(other.values)
        elif np.array_equal(first.times_s, other.times_s, equal_nan=True):
            columns.append(other.values)
        else:
            track = Track.from_samples(other.times_s, other.values, axis.name)
            columns.append(resampled(track, first.times_s))

    warnings = [warning for each in series for warning in each.warnings]
    distinct_warnings = tuple(dict.fromkeys(warnings))
    values = np.hstack(columns)
    return replace(
        first,
        values=values,
        warnings=distinct_warnings,
        unit=_joined_unit(
            [each.unit for each in series], [each.shape[1] for each in columns], axes
        ),
        names=_joined_names(axes) if len(axes) == values.shape[1] else (),
        axes=None,
    )


def _joined_names(axes: Sequence[Position]) -> tuple[str, ...]:
    return names_from_labels([base_name(axis.name) for axis in axes])


def _joined_unit(
    units: Sequence[str | None], widths: Sequence[int], axes: Sequence[Position]
) -> str | None:
    """Give the unit of every column. Of x, y and z, one may state it for all."""
    stated = set(filter(None, units))
    if len(set(units)) == 1 or (len(stated) == 1 and all(map(_axis_letter, axes))):
        return next(iter(stated), None)
    by_series = [unit_of_each(unit, width) for unit, width in zip(units, widths, strict=True)]
    return ",".join(unit for listed in by_series for unit in listed)


def resampled(track: Track, times_s: Floats) -> Floats:
    """A track's values at other times, with NaN in its gaps and beyond its ends."""
    covered = track.covers(times_s, times_s, track.period_s)
    return np.where(covered[:, None], track.at(times_s), np.nan)


def _join_trials(by_trial: Sequence[Trials], axes: Sequence[Position]) -> Trials:
    """Put axes that are stored by trial side by side. All must be, with equal trial lengths."""
    trial_lengths = {tuple(map(np.size, axis.parts)) for axis in by_trial}
    if len(by_trial) < len(axes) or len(trial_lengths) > 1:
        raise InputError(
            f"The axes {_joined_name(axes)} differ in their trials. Choose others with "
            f"{option('position')}."
        )

    matrices = []
    for axes_of_trial in zip(*(axis.parts for axis in by_trial), strict=True):
        matrices.append(np.column_stack([np.ravel(values) for values in axes_of_trial]))
    unit = _joined_unit([axis.unit for axis in by_trial], [1] * len(axes), axes)
    return replace(by_trial[0], parts=matrices, unit=unit, names=_joined_names(axes))

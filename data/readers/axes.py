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
    parent_name,
    rules_out_position,
)
from data.readers.track import Track
from data.series import AnyPosition, PositionSeries, Trials

Position = Candidate[AnyPosition]

_AXIS_LETTER = re.compile(
    r"(?<![a-zA-Z])[xyzXYZ](?![a-zA-Z])"  # x, hand_x
    r"|(?<=[a-z])[XYZ](?![a-z])"  # wristX
    r"|^[xyzXYZ](?=(?i:pos))"  # xpos
    r"|(?i:(?<=pos)|(?<=position)|(?<=hand)|(?<=cursor))[xyzXYZ]$"  # handx
)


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
        return choose_one(wanted)
    axes = [choose_one(axis_name.strip()) for axis_name in wanted.split(",")]
    return _join([axis for axis in axes if axis])


def _axis_letter(candidate: Position) -> str:
    """The x, y or z in a series' name, or "" if it has none."""
    found = _AXIS_LETTER.search(base_name(candidate.name))
    return found.group().lower() if found else ""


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
    units = {each.unit for each in series if each.unit}
    if len(units) > 1:
        raise InputError(
            f"The axes {_joined_name(axes)} are in different units. Choose others with "
            f"{option('position')}."
        )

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
    return replace(first, values=np.hstack(columns), warnings=distinct_warnings)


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
    return replace(by_trial[0], parts=matrices)

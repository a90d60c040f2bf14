"""Position that is stored as one series for each axis."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from data.errors import InputError
from data.readers.contents import Candidate, choose
from data.readers.names import position_rank
from data.readers.track import Track
from data.series import AnyPosition, PositionSeries, Trials

Position = Candidate[AnyPosition]
_AXIS = re.compile(
    r"(?<![a-zA-Z])[xyzXYZ](?![a-zA-Z])|(?<=[a-z])[XYZ](?![a-z])|^[xyzXYZ](?=(?i:pos))"
    r"|(?i:(?<=pos)|(?<=position)|(?<=hand)|(?<=cursor))[xyzXYZ]$"
)


def with_joined_axes(
    positions: Sequence[Position], single: Sequence[str], any_name: bool = False
) -> list[Position]:
    """Adds a candidate for each family of the `single` columns, such as hand_x and hand_y.

    Names that differ in an axis letter are a family. So are equally likely ones side by side.
    With `any_name`, a family is likely unless its name says otherwise.
    """
    families: dict[tuple[str, str, int], list[tuple[str, Position]]] = defaultdict(list)
    for candidate in positions:
        parent, _, own = candidate.name.rpartition("/")
        if candidate.name in single and (axis := _AXIS.search(own)):
            stem = _AXIS.sub("", own, count=1).lower()
            likely = position_rank(own, 1) if any_name else not re.search(r"[^\W_]", stem)
            plain = int(bool(likely and position_rank(parent.rpartition("/")[2], 1)))
            families[parent, stem, candidate.rank or plain].append((axis[0].lower(), candidate))
        elif candidate.name in single and candidate.rank:
            families[parent, "/", candidate.rank].append(("", candidate))
    joined, taken = [], set()
    for (_, _, rank), members in families.items():
        if len(members) > 1:
            axes = [member for _, member in sorted(members, key=lambda pair: pair[0])]
            joined.append(replace(join(axes), rank=rank))
            taken |= {member.name for member in axes}
    return joined + [replace(p, rank=0) if p.name in taken else p for p in positions]


def join(axes: Sequence[Position]) -> Position:
    name = ",".join(axis.name for axis in axes)
    return Candidate(name, f"{len(axes)} series, one for each axis", 0, partial(_read, axes))


def choose_position(
    positions: Sequence[Position],
    wanted: str | None,
    name: str,
    prefix: str = "",
    flag: str = "--position",
) -> Position | None:
    if wanted and "," in wanted and all(candidate.name != wanted for candidate in positions):
        parts = [choose(positions, part.strip(), flag, name, prefix) for part in wanted.split(",")]
        return join([part for part in parts if part])
    return choose(positions, wanted, flag, name, prefix)


def _read(axes: Sequence[Position]) -> AnyPosition:
    found = [axis.read() for axis in axes]
    if trials := [each for each in found if isinstance(each, Trials)]:
        return _side_by_side(trials, axes)
    first, *others = series = [each for each in found if isinstance(each, PositionSeries)]
    if len({each.unit for each in series if each.unit}) > 1:
        raise InputError(
            f"The axes {join(axes).name} are in different units. Choose others with --position."
        )
    columns = [first.values]
    for axis, other in zip(axes[1:], others, strict=True):
        if first.times_s is None or other.times_s is None:
            if len(other.values) != len(first.values):
                raise InputError(
                    f"{axes[0].name} and {axis.name} differ in length, and have no clocks. Store "
                    "one sample of each for every bin."
                )
            columns.append(other.values)
        elif np.array_equal(first.times_s, other.times_s, equal_nan=True):
            columns.append(other.values)
        else:
            track = Track.from_samples(other.times_s, other.values, axis.name)
            covered = track.covers(first.times_s, first.times_s, track.period_s)
            columns.append(np.where(covered[:, None], track.at(first.times_s), np.nan))
    warnings = tuple(dict.fromkeys(warning for each in series for warning in each.warnings))
    return replace(first, values=np.hstack(columns), warnings=warnings)


def _side_by_side(trials: Sequence[Trials], axes: Sequence[Position]) -> Trials:
    sizes = {tuple(np.size(part) for part in each.parts) for each in trials}
    if len(trials) < len(axes) or len(sizes) > 1:
        raise InputError(
            f"The axes {join(axes).name} differ in their trials. Choose others with --position."
        )
    by_trial = zip(*(each.parts for each in trials), strict=True)
    return replace(trials[0], parts=[np.column_stack([*map(np.ravel, each)]) for each in by_trial])

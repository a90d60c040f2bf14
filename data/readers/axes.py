"""Position that is stored as one series for each axis."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from data.errors import InputError
from data.readers.contents import Candidate, choose, position_rank
from data.readers.track import Track
from data.series import PositionSeries

Position = Candidate[PositionSeries]
_AXIS = re.compile(
    r"(?<![a-zA-Z])[xyzXYZ](?![a-zA-Z])|(?<=[a-z])[XYZ](?![a-z])|^[xyzXYZ](?=(?i:pos))"
    r"|(?i:(?<=pos)|(?<=position)|(?<=hand)|(?<=cursor))[xyzXYZ]$"
)


def with_joined_axes(positions: Sequence[Position], single: Sequence[str]) -> list[Position]:
    """Adds a candidate for each family of the `single` columns, such as hand_x and hand_y.

    Names that differ in an axis letter are a family. So are equally likely ones side by side.
    """
    families: dict[tuple[str, str, int], list[tuple[str, Position]]] = defaultdict(list)
    for candidate in positions:
        parent, _, own = candidate.name.rpartition("/")
        if candidate.name in single and (axis := _AXIS.search(own)):
            stem = _AXIS.sub("", own, count=1).lower()
            plain = int(
                not re.search(r"[^\W_]", stem) and bool(position_rank(parent.rpartition("/")[2], 1))
            )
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
    positions: Sequence[Position], wanted: str | None, name: str
) -> Position | None:
    if wanted and "," in wanted and all(candidate.name != wanted for candidate in positions):
        parts = [choose(positions, part.strip(), "--position", name) for part in wanted.split(",")]
        return join([part for part in parts if part])
    return choose(positions, wanted, "--position", name)


def _read(axes: Sequence[Position]) -> PositionSeries:
    first, *others = series = [axis.read() for axis in axes]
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

"""What a file holds, and the choice between its candidates for spikes and position."""

import re
import shlex
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from subprocess import list2cmdline
from typing import Generic, TypeVar

import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.recording import Targets
from data.series import AnyPosition, AnySpikes, PositionSeries, SessionMetadata

T = TypeVar("T", covariant=True)

MOST_AXES = 64
# A table's columns are listed without it.
_UNIT = re.compile(r"\s*[(\[].*|[_ ](m|cm|mm|px)$")


@dataclass(frozen=True)
class Candidate(Generic[T]):
    """Something that could be read. The highest `rank` is taken unasked; rank 0 only by name."""

    name: str
    summary: str
    rank: int
    read: Callable[[], T]


@dataclass(frozen=True)
class Contents:
    """`no_spikes` and `no_position` finish the sentence "FILE has ...", with a remedy."""

    format: str
    spikes: Sequence[Candidate[AnySpikes]]
    positions: Sequence[Candidate[AnyPosition]]
    others: Sequence[str]
    read_targets: Callable[[], Targets | PositionSeries | None]
    no_spikes: str
    no_position: str
    session: SessionMetadata = field(default_factory=SessionMetadata)
    warnings: tuple[str, ...] = ()
    labels_units: bool = False


def looks_like_counts(matrix: Numbers) -> bool:
    sample = matrix[:: max(1, len(matrix) // 2000)].astype(float)
    sample = sample[np.isfinite(sample)]
    return bool(sample.size and sample.min() >= 0 and not (sample % 1).any())


def choose(
    candidates: Sequence[Candidate[T]],
    wanted: str | None,
    flag: str,
    file_name: str,
    prefix: str = "",
) -> Candidate[T] | None:
    """The candidate that was named, or else the clear best. None if there is no likely one.

    A user has to put `prefix` before the name.
    """
    if wanted is None:
        if not (matches := _best(candidates)):
            return None
    else:
        name = wanted.strip("/")
        alone = [candidate for candidate in candidates if "," not in candidate.name]
        matches = (
            [c for c in candidates if c.name == name]
            or [c for c in alone if c.name.endswith(f"/{name}")]
            or [c for c in alone if f"/{c.name}".lower().endswith(f"/{name.lower()}")]
            or [c for c in alone if _bare(c.name) in (_bare(name), _bare(_UNIT.sub("", name)))]
            or _best([c for c in candidates if _mentions(c.name, name)])
        )
        if not matches:
            choices = f"Choose from: {list_names(candidates)}." if candidates else ""
            remedy = choices or "`bmi inspect` lists what it holds."
            raise InputError(f"{file_name} has no {wanted!r} that fits {flag}. {remedy}")
    if len(matches) > 1:
        raise InputError(
            f"{file_name} has several equally likely choices: {list_names(matches)}. "
            f"Name one, as in {flag} {_quoted(prefix + matches[0].name)}"
        )
    return matches[0]


def _quoted(argument: str) -> str:
    """For the user's shell. That of Windows knows no single quotes."""
    return list2cmdline([argument]) if sys.platform == "win32" else shlex.quote(argument)


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _best(candidates: Sequence[Candidate[T]]) -> list[Candidate[T]]:
    top = max((candidate.rank for candidate in candidates), default=0)
    return [candidate for candidate in candidates if candidate.rank == top > 0]


def _mentions(name: str, wanted: str) -> bool:
    """Such as a body part in "mouse/paw_x,mouse/paw_y", or an animal."""
    return bool(re.search(rf"(^|/){re.escape(wanted)}(/|[ _.]?x,)", name, re.IGNORECASE))


def shape_of(value: Numbers) -> str:
    return " × ".join(map(str, value.shape)) or "one value"


def list_names(candidates: Sequence[Candidate[object]], most: int = 6) -> str:
    names = [candidate.name for candidate in candidates]
    return "; ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")

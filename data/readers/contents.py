"""What a file holds, and the choice between its candidates for spikes and position."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.recording import Targets
from data.series import BinnedSpikes, PositionSeries, SpikeTrains

T = TypeVar("T", covariant=True)

MOST_AXES = 64
SPIKE_NAME = re.compile(r"spik|spk|count|neur|unit|crossing|tcfr|firing|raster")
TRIAL_NAME = re.compile(r"(segment|trial|block)(s|ids?|index|idx|no|num|number|labels?)?")
_NOT_POSITION = re.compile(r"vel|acc|speed|force|torque|eye|gaze|pupil|target|angle|direction")
_POSITION_WORDS = ("hand", "cursor", "pos", "finger", "kin")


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
    spikes: Sequence[Candidate[SpikeTrains | BinnedSpikes]]
    positions: Sequence[Candidate[PositionSeries]]
    others: Sequence[str]
    read_targets: Callable[[], Targets | PositionSeries | None]
    no_spikes: str
    no_position: str


def position_rank(name: str, fallback: int) -> int:
    """How surely a name means the effector's position: the hand first, then the cursor."""
    lowered = name.lower()
    if _NOT_POSITION.search(lowered):
        return 0
    ranks = [len(_POSITION_WORDS) + 1 - i for i, w in enumerate(_POSITION_WORDS) if w in lowered]
    return max(ranks, default=fallback)


def looks_like_counts(matrix: Numbers) -> bool:
    sample = matrix[:: max(1, len(matrix) // 2000)].astype(float)
    sample = sample[np.isfinite(sample)]
    return bool(sample.size and sample.min() >= 0 and not (sample % 1).any())


def choose(
    candidates: Sequence[Candidate[T]], wanted: str | None, flag: str, file_name: str
) -> Candidate[T] | None:
    """The candidate that was named, or else the clear best. None if there is no likely one."""
    if wanted is None:
        top = max((candidate.rank for candidate in candidates), default=0)
        matches = [candidate for candidate in candidates if candidate.rank == top > 0]
        if not matches:
            return None
    else:
        name = wanted.strip("/")
        alone = [candidate for candidate in candidates if "," not in candidate.name]
        matches = (
            [c for c in candidates if c.name == name]
            or [c for c in alone if c.name.endswith(f"/{name}")]
            or [c for c in alone if f"/{c.name}".lower().endswith(f"/{name.lower()}")]
        )
        if not matches:
            choices = f"Choose from: {list_names(candidates)}." if candidates else ""
            remedy = choices or "`bmi inspect` lists what it holds."
            raise InputError(f"{file_name} has no {wanted!r} that fits {flag}. {remedy}")
    if len(matches) > 1:
        raise InputError(
            f"{file_name} has several equally likely choices: {list_names(matches)}. "
            f"Name one with {flag}."
        )
    return matches[0]


def list_names(candidates: Sequence[Candidate[object]], most: int = 6) -> str:
    names = [candidate.name for candidate in candidates]
    return "; ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")

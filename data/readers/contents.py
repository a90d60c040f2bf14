"""What a file holds, and the choice among its candidates for spikes and position."""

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
from data.naming import either, option
from data.readers.names import alphanumeric
from data.recording import Targets
from data.series import AnyPosition, AnySpikes, Marker, PositionSeries, SampleClock, SessionMetadata

T = TypeVar("T", covariant=True)

# The count test reads about this many rows, so that its cost does not grow with the recording.
_ROWS_TESTED_FOR_COUNTS = 2000
# The unit in "x (cm)" or "x_cm". Tables list a column without it, but a user may type it.
_UNIT_SUFFIX = re.compile(r"\s*[(\[].*|[_ ](m|cm|mm|px)$")


@dataclass(frozen=True, kw_only=True)
class Candidate(Generic[T]):
    """Something in a file that could be read as the spikes, or as the position."""

    # What a user types to choose it. Series that are joined as axes have commas between.
    name: str
    # Its size and kind, as `inspect` lists them.
    summary: str
    # The highest rank in a file is read by default, and rank 0 only on request. Each reader has
    # an enum of its own, so ranks from different files cannot be compared.
    rank: int
    # Reads the data. It works only while the file is open.
    read: Callable[[], T]


def _no_targets() -> None:
    """Stand in for `read_targets` in a format that stores none."""


@dataclass(frozen=True, kw_only=True)
class Contents:
    """What a survey found in one file."""

    # The format's name, as `inspect` shows it.
    format: str
    spikes: Sequence[Candidate[AnySpikes]]
    positions: Sequence[Candidate[AnyPosition]]
    # A line for each other thing in the file, for `inspect`.
    others: Sequence[str] = ()
    read_targets: Callable[[], Targets | PositionSeries | None] = _no_targets
    # These two finish the sentence "FILE has ..." if nothing is chosen, and give a remedy.
    no_spikes: str
    no_position: str
    session: SessionMetadata = field(default_factory=SessionMetadata)
    # Faults of the file as a whole, whichever candidates are read.
    warnings: tuple[str, ...] = ()
    # Whether the units have a sorter's labels, by which `units_where` can choose.
    labels_units: bool = False
    # What `sync` and `keep` may name, beside any position of one column.
    markers: Sequence[Candidate[Marker]] = ()
    # The clocks of an acquisition system's streams. A sorter counts the samples of one of them.
    sample_clocks: Sequence[SampleClock] = ()


def looks_like_counts(matrix: Numbers) -> bool:
    """Whether evenly spaced rows of a matrix hold only whole numbers from 0 up, apart from NaN."""
    stride = max(1, len(matrix) // _ROWS_TESTED_FOR_COUNTS)
    sample = matrix[::stride].astype(float)
    sample = sample[np.isfinite(sample)]
    if not sample.size or sample.min() < 0:
        return False
    return not (sample % 1).any()


def shape_of(value: Numbers) -> str:
    """An array's shape as a user reads it, such as "800 × 14"."""
    return " × ".join(map(str, value.shape)) or "one value"


def list_names(candidates: Sequence[Candidate[object]], most: int = 6) -> str:
    """The names of the first `most` candidates, and the number of the rest, for a message."""
    listed = "; ".join(candidate.name for candidate in candidates[:most])
    if len(candidates) > most:
        return f"{listed} and {len(candidates) - most} more"
    return listed


def choose(
    candidates: Sequence[Candidate[T]],
    wanted: str | None,
    flag: str,
    file_name: str,
    prefix: str = "",
) -> Candidate[T] | None:
    """Choose the candidate that the user named, or else the one of the highest rank.

    Parameters
    ----------
    candidates : sequence of Candidate
        What the file offers.
    wanted : str or None
        The name that the user gave, which may be only part of a candidate's.
    flag : str
        The option that gives `wanted`, as its keyword or its flag, for messages.
    file_name : str
        The file, for messages.
    prefix : str, default ""
        What the user must type before a name, such as "hand.csv:" for another file's series.

    Returns
    -------
    Candidate or None
        None if no name was given and no candidate is likely.

    Raises
    ------
    InputError
        If nothing has the wanted name, or several candidates fit equally well.
    """
    keyword = flag.lstrip("-")
    if wanted is None:
        matches = _highest_ranked(candidates)
        if not matches:
            return None
    else:
        matches = _matching(candidates, wanted.strip("/"))
        if not matches:
            remedy = "`bmi inspect` lists what it holds."
            if candidates:
                remedy = f"Choose from: {list_names(candidates)}."
            raise InputError(f"{file_name} has no {wanted!r} that fits {option(keyword)}. {remedy}")

    first = matches[0]
    if len(matches) > 1:
        name = prefix + first.name
        example = either(command_line=option(keyword, _quoted(name)), python=option(keyword, name))
        raise InputError(
            f"{file_name} has several equally likely choices: {list_names(matches)}. "
            f"Name one, as in {example}"
        )
    return first


def _highest_ranked(candidates: Sequence[Candidate[T]]) -> list[Candidate[T]]:
    """The candidates that share the highest rank, unless that is 0."""
    highest = max((candidate.rank for candidate in candidates), default=0)
    if not highest:
        return []
    return [candidate for candidate in candidates if candidate.rank == highest]


def _matching(candidates: Sequence[Candidate[T]], wanted: str) -> list[Candidate[T]]:
    """The candidates that fit a name, by the strictest test that any of them passes."""
    exact = [candidate for candidate in candidates if candidate.name.strip("/") == wanted]
    if exact:
        return exact

    # Joined axes are skipped here, or "y" would match the end of "hand/x,hand/y".
    single_series = [candidate for candidate in candidates if "," not in candidate.name]
    for fits in (_ends_with, _ends_with_in_any_case, _has_same_letters, _has_unit_added):
        matches = [candidate for candidate in single_series if fits(candidate.name, wanted)]
        if matches:
            return matches

    return _highest_ranked([each for each in candidates if _belongs_to(each.name, wanted)])


def _ends_with(name: str, wanted: str) -> bool:
    return name.endswith(f"/{wanted}")


def _ends_with_in_any_case(name: str, wanted: str) -> bool:
    return f"/{name}".lower().endswith(f"/{wanted.lower()}")


def _has_same_letters(name: str, wanted: str) -> bool:
    """Whether two names differ only in case or in punctuation."""
    return alphanumeric(name.lower()) == alphanumeric(wanted.lower())


def _has_unit_added(name: str, wanted: str) -> bool:
    return _has_same_letters(name, _UNIT_SUFFIX.sub("", wanted))


def _belongs_to(name: str, wanted: str) -> bool:
    """Whether `wanted` is a group or a stem in a name, as in "mouse/paw_x,mouse/paw_y"."""
    return bool(re.search(rf"(^|/){re.escape(wanted)}(/|[ _.]?x,)", name, re.IGNORECASE))


def _quoted(argument: str) -> str:
    """An argument quoted for the user's shell. That of Windows knows no single quotes."""
    if sys.platform == "win32":
        return list2cmdline([argument])
    return shlex.quote(argument)

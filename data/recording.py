"""A recording: binned spikes and position, as a list of continuous segments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from data.arrays import Counts, Floats, Numbers
from data.errors import InputError
from data.extraction import Extraction
from data.population import Population

MOST_SPIKES_PER_BIN = np.iinfo(np.int16).max


@dataclass(frozen=True, eq=False)
class Segment:
    """Bins with no gap between them. Row k of `position_m` is the position at the end of bin k."""

    counts: Numbers
    position_m: Floats
    start_s: float = 0.0

    def __len__(self) -> int:
        return len(self.counts)

    def bin_ends_s(self, bin_s: float) -> Floats:
        return self.start_s + bin_s * np.arange(1.0, len(self) + 1)


@dataclass(frozen=True, eq=False)
class Targets:
    """Where the target was during each of a list of intervals, in order of time."""

    start_s: Floats
    stop_s: Floats
    position_m: Floats

    def at(self, time_s: float) -> Floats | None:
        index = int(np.searchsorted(self.start_s, time_s, side="right")) - 1
        return self.position_m[index] if index >= 0 and time_s < self.stop_s[index] else None


@dataclass(frozen=True, eq=False)
class SpikeList:
    """Every spike in order of time, with its unit's column."""

    times_s: Floats
    columns: Numbers

    @classmethod
    def from_trains(cls, trains_s: Sequence[Floats]) -> "SpikeList":
        times_s = np.concatenate(trains_s)
        columns = np.repeat(np.arange(len(trains_s), dtype=np.int32), [len(t) for t in trains_s])
        order = np.argsort(times_s, kind="stable")
        return cls(times_s[order], columns[order])


@dataclass(frozen=True, eq=False)
class Recording:
    """Binned spikes and position in metres.

    `notes` say what the reader chose, and `warnings` what may make results misleading.
    `population` is set for synthetic neurons only, and `spikes` only on request. `unit_names` has
    the file's name for each unit id, if any. A position `in_pixels` has not been given a scale.
    If the `counts` `are_features`, such as spike-band power, they may be any numbers. `extraction`
    says how they were made from voltage.
    """

    segments: tuple[Segment, ...]
    bin_s: float
    unit_ids: tuple[int, ...]
    axis_names: tuple[str, ...]
    name: str = "recording"
    targets: Targets | None = None
    population: Population | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    spikes: SpikeList | None = None
    unit_names: Mapping[int, str] = field(default_factory=dict)
    in_pixels: bool = False
    are_features: bool = False
    extraction: Extraction | None = None
    started: datetime | None = None

    @classmethod
    def from_arrays(
        cls,
        counts: ArrayLike,
        position_m: ArrayLike,
        bin_s: float,
        *,
        segments: ArrayLike | None = None,
        name: str = "recording",
        are_features: bool = False,
    ) -> "Recording":
        """Build from (bins, units) counts and (bins, axes) position.

        `segments` gives each bin a label, such as its trial; a change of label is a gap.
        """
        check_bin_width(bin_s)
        whole = (as_features if are_features else as_counts)(counts, "counts")
        position = np.asarray(position_m, dtype=float)
        position = position[:, None] if position.ndim == 1 else position
        if position.ndim != 2 or len(position) != len(whole) or not np.isfinite(position).all():
            raise InputError(
                f"position_m must be finite with one row for each of the {len(whole)} bins; got "
                f"shape {position.shape}. Leave out unobserved rows and mark gaps with `segments`."
            )
        parts = (
            Segment(whole[start:stop], position[start:stop], (start + gaps) * bin_s)
            for gaps, (start, stop) in enumerate(label_runs(segments, len(whole)))
        )
        units = tuple(range(whole.shape[1]))
        return cls(
            tuple(parts),
            bin_s,
            units,
            axis_names(position.shape[1]),
            name,
            are_features=are_features,
        )

    @property
    def counts(self) -> Numbers:
        """All segments end to end: (bins, units). `segment_labels` marks the gaps."""
        return np.concatenate([segment.counts for segment in self.segments])

    @property
    def position_m(self) -> Floats:
        """All segments end to end: (bins, axes)."""
        return np.concatenate([segment.position_m for segment in self.segments])

    @property
    def segment_labels(self) -> ArrayLike:
        """The index of each bin's segment."""
        return np.repeat(np.arange(len(self.segments)), [len(part) for part in self.segments])

    @property
    def bin_count(self) -> int:
        return sum(len(segment) for segment in self.segments)

    @property
    def duration_s(self) -> float:
        """Observed time, gaps left out."""
        return self.bin_count * self.bin_s

    def split(self, seconds: float) -> "tuple[Recording, Recording]":
        """This much observed time, and the rest."""
        left, before, after = round(seconds / self.bin_s), [], []
        for part in self.segments:
            cut, left = min(left, len(part)), max(left - len(part), 0)
            before.append(Segment(part.counts[:cut], part.position_m[:cut], part.start_s))
            after.append(
                Segment(part.counts[cut:], part.position_m[cut:], part.start_s + cut * self.bin_s)
            )
        first, second = (
            replace(self, segments=tuple(filter(len, each))) for each in (before, after)
        )
        return first, second


def axis_names(count: int) -> tuple[str, ...]:
    return tuple("xyz"[:count]) if count <= 3 else tuple(f"axis {i}" for i in range(count))


def label_runs(labels: ArrayLike | None, length: int) -> list[tuple[int, int]]:
    """The [start, stop) of each stretch of equal labels; one stretch if there are no labels."""
    values = np.zeros(length) if labels is None else np.asarray(labels)
    if values.shape != (length,):
        raise InputError(f"segments needs one label per bin ({length}); got shape {values.shape}.")
    cuts = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), length]
    return [(cuts[i], cuts[i + 1]) for i in range(len(cuts) - 1)]


def check_bin_width(bin_s: float) -> None:
    if not 0.001 <= bin_s <= 1:
        raise InputError(f"The bin width must be from 1 to 1000 ms; got {bin_s * 1000:g} ms.")


def as_counts(values: ArrayLike, name: str) -> Counts:
    """A (bins, units) matrix of whole, non-negative numbers, or an error."""
    matrix = np.asarray(values)
    if matrix.ndim != 2 or matrix.size == 0:
        raise InputError(f"{name} must be a (bins, units) matrix; got shape {matrix.shape}.")
    in_range = matrix.min() >= 0 and matrix.max() <= MOST_SPIKES_PER_BIN
    if not in_range or (matrix.dtype.kind == "f" and (matrix % 1).any()):
        raise InputError(
            f"{name} must hold spike counts: whole numbers from 0 to {MOST_SPIKES_PER_BIN}. "
            "If it holds rates, save the raw counts; if other features, give --spike-values "
            "features."
        )
    return np.ascontiguousarray(matrix, dtype=np.int16)


def as_features(values: ArrayLike, name: str) -> Numbers:
    matrix = np.ascontiguousarray(values, dtype=np.float32)
    if matrix.ndim != 2 or matrix.size == 0 or not np.isfinite(matrix).all():
        raise InputError(f"{name} must be a finite (bins, channels) matrix; got {matrix.shape}.")
    return matrix

"""A recording: binned spikes and position, as a list of continuous segments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from data.arrays import Counts, Floats, Numbers
from data.axes import LAYOUT_SPAN_M, METRES, PIXELS, Axes, spans_of, usual_names
from data.errors import InputError
from data.extraction import Extraction
from data.naming import option
from data.population import Population

# Counts are kept as int16.
MOST_SPIKES_PER_BIN = np.iinfo(np.int16).max
# A spike lasts about this long, so a narrower bin would resolve nothing more.
NARROWEST_BIN_S = 0.001
# A whole reach fits in a bin of this width, so a wider one could not follow movement.
WIDEST_BIN_S = 1
# The integral of a velocity drifts, so its span is taken as the range of the velocity, which has
# both directions, times this. Reaches of up to 0.3 m/s then span about `LAYOUT_SPAN_M`.
_HALF_A_REACH_S = 0.25


@dataclass(frozen=True, eq=False)
class Segment:
    """A run of bins with no gap between them."""

    counts: Numbers  # (bins, units).
    position_m: Floats  # (bins, axes). Row k is the position at the end of bin k.
    start_s: float = 0.0  # The start of the first bin, on the recording's clock.
    velocity_m_per_s: Floats | None = None  # (bins, axes), if it was recorded.

    def __len__(self) -> int:
        return len(self.counts)

    def part(self, start: int, stop: int, bin_s: float) -> "Segment":
        """Return the bins from `start` up to `stop`, given the recording's bin width."""
        velocity_m_per_s = self.velocity_m_per_s
        return Segment(
            counts=self.counts[start:stop],
            position_m=self.position_m[start:stop],
            start_s=self.start_s + start * bin_s,
            velocity_m_per_s=None if velocity_m_per_s is None else velocity_m_per_s[start:stop],
        )

    def mapped(self, change: Callable[[Floats], Floats]) -> "Segment":
        """Apply a linear `change` of (bins, axes) values to the position and the velocity."""
        velocity_m_per_s = self.velocity_m_per_s
        return replace(
            self,
            position_m=change(self.position_m),
            velocity_m_per_s=None if velocity_m_per_s is None else change(velocity_m_per_s),
        )

    def bin_ends_s(self, bin_s: float) -> Floats:
        """Return the time at which each bin ends, given the recording's bin width."""
        return self.start_s + bin_s * np.arange(1.0, len(self) + 1)


@dataclass(frozen=True, eq=False)
class Targets:
    """The targets that were shown during a recording, in order of time."""

    start_s: Floats  # When each target appeared.
    stop_s: Floats  # When it disappeared.
    position_m: Floats  # (targets, axes).

    def at(self, time_s: float) -> Floats | None:
        """Return the position of the target at a time, or None if none was shown."""
        latest = int(np.searchsorted(self.start_s, time_s, side="right")) - 1
        if latest >= 0 and time_s < self.stop_s[latest]:
            position_m: Floats = self.position_m[latest]
            return position_m
        return None


@dataclass(frozen=True, eq=False)
class SpikeList:
    """The spikes of all units in one list, in order of time."""

    times_s: Floats
    columns: Numbers  # For each spike, its unit's column in the recording's counts.

    @classmethod
    def from_trains(cls, trains_s: Sequence[Floats]) -> "SpikeList":
        """Merge the spike times of each unit. Simultaneous spikes keep the order of the units."""
        times_s = np.concatenate(trains_s)
        spikes_per_unit = [len(train_s) for train_s in trains_s]
        columns = np.repeat(np.arange(len(trains_s), dtype=np.int32), spikes_per_unit)
        order = np.argsort(times_s, kind="stable")
        return cls(times_s=times_s[order], columns=columns[order])


@dataclass(frozen=True, eq=False)
class Recording:
    """Binned spikes, with the position at the end of each bin.

    A recording is a list of continuous segments. The time between them was not observed, and no
    decoder's history or target reaches across it. Get one from `load`, `synthesize` or
    `Recording.from_arrays`, rather than by calling this class.

    Parameters
    ----------
    segments : tuple of Segment
        The runs of bins, in order of time. Each has `counts` of shape (bins, units), `position_m`
        of shape (bins, axes), and `start_s`, the start of its first bin.
    bin_s : float
        The width of a bin in seconds, from 0.001 to 1.
    unit_ids : tuple of int
        The id of the unit in each column of the counts.
    axis_names : tuple of str
        The name of each column of the position. It is empty if there is no position.
    name : str, default "recording"
        What messages and reports call the recording. `load` uses the file's name.
    targets : Targets, optional
        The targets that were shown: the `start_s`, `stop_s` and `position_m` of each.
    population : Population, optional
        The tuning of the neurons, if they are simulated.
    notes : tuple of str, default ()
        The choices that were made in reading the file.
    warnings : tuple of str, default ()
        Whatever was found in the file that may make results misleading.
    spikes : SpikeList, optional
        The time and the column of every spike. `load` fills it in for `keep_spike_times=True`.
    unit_names : mapping of int to str, optional
        The file's name for each unit id. It is empty if the file names none.
    in_pixels : bool, default False
        Whether `position_m` holds pixels, because no scale was given for them.
    are_features : bool, default False
        Whether `counts` holds a feature that may be any number, such as spike-band power.
    extraction : Extraction, optional
        The filter and thresholds by which the counts were made from voltage.
    started : datetime, optional
        When the session began, if the file says.
    velocity_only : bool, default False
        Whether only the velocity was recorded. `position_m` is then its integral from the start of
        each segment, which drifts, so position control refuses the recording.
    closed_loop : bool, default False
        Whether it is the log of a run in which the subject controlled the cursor.
    axis_units : tuple of str, default ()
        The unit of each axis, as in `Axes`. `position_m` is in those units. Empty means metres.
    axis_spans : tuple of float, default ()
        The range that tasks are scaled to on each axis, as in `Axes`. If it is empty, that is
        measured from the position.

    Examples
    --------
    Two trials of 100 bins each, with a gap between them:

    >>> import bmi
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> counts = rng.poisson(1.0, size=(200, 8))
    >>> position_m = rng.normal(0, 0.05, size=(200, 2))
    >>> trial = np.repeat([1, 2], 100)
    >>> recording = bmi.Recording.from_arrays(counts, position_m, 0.05, segments=trial)
    >>> recording.duration_s, recording.axis_names
    (10.0, ('x', 'y'))
    >>> training, test = recording.split(8)
    >>> [len(segment) for segment in training.segments], test.counts.shape
    ([100, 60], (40, 8))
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
    velocity_only: bool = False
    closed_loop: bool = False
    axis_units: tuple[str, ...] = ()
    axis_spans: tuple[float, ...] = ()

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
        axis_names: Sequence[str] | None = None,
        axis_units: str | Sequence[str] = METRES,
    ) -> "Recording":
        """Build a recording from arrays that are already binned.

        Parameters
        ----------
        counts : array_like of shape (bins, units)
            Spike counts, which are whole numbers from 0 to 32,767.
        position_m : array_like of shape (bins, axes) or (bins,)
            The position at the end of each bin, in `axis_units`. It must be finite.
        bin_s : float
            The width of a bin in seconds, from 0.001 to 1.
        segments : array_like of shape (bins,), optional
            A label for each bin, such as its trial. Each change of label is a gap. By default,
            all bins are one segment.
        name : str, default "recording"
            What messages and reports call the recording.
        are_features : bool, default False
            Whether `counts` holds a feature, such as spike-band power. It may then be any finite
            numbers.
        axis_names : sequence of str, optional
            A name for each axis. By default they are x, y and z, or numbered if there are more.
        axis_units : str or sequence of str, default "m"
            One unit for all axes, or one for each: "m", "rad", "deg", "px", or "au" for none.

        Returns
        -------
        Recording
            Its units are numbered from 0. Its clock starts at 0, and skips one bin at each gap.

        Raises
        ------
        InputError
            If a value is out of range, or the arrays differ in their number of bins.
        """
        check_bin_width(bin_s)
        check_matrix = as_features if are_features else as_counts
        matrix = check_matrix(counts, "counts")
        bin_count, unit_count = matrix.shape
        position = _as_position(position_m, bin_count)
        axes = _as_axes(axis_names, axis_units, position.shape[1])

        parts = []
        for earlier_gaps, (start, stop) in enumerate(label_runs(segments, bin_count)):
            part = Segment(
                counts=matrix[start:stop],
                position_m=position[start:stop],
                start_s=(start + earlier_gaps) * bin_s,
            )
            parts.append(part)
        return cls(
            segments=tuple(parts),
            bin_s=bin_s,
            unit_ids=tuple(range(unit_count)),
            axis_names=axes.names,
            axis_units=() if axes.are_lengths else axes.units,
            in_pixels=set(axes.units) == {PIXELS},
            name=name,
            are_features=are_features,
        )

    @property
    def axes(self) -> Axes:
        """The names, the units and the spans of the position's axes."""
        count = len(self.axis_names)
        units = self.axis_units or (PIXELS if self.in_pixels else METRES,) * count
        spans = self.axis_spans or (LAYOUT_SPAN_M,) * count
        if not self.axis_spans and set(units) - {METRES} and self.segments:
            if self.velocity_only:
                spans = spans_of(_HALF_A_REACH_S * self.velocity_m_per_s)
            else:
                spans = spans_of(self.position_m)
        return Axes(names=self.axis_names, units=units, spans=spans)

    @property
    def counts(self) -> Numbers:
        """The (bins, units) counts of all segments, end to end; `segment_labels` marks the gaps."""
        return np.concatenate([segment.counts for segment in self.segments])

    @property
    def position_m(self) -> Floats:
        """The (bins, axes) position of all segments, end to end, in the units of `axes`."""
        return np.concatenate([segment.position_m for segment in self.segments])

    @property
    def velocity_m_per_s(self) -> Floats:
        """The (bins, axes) velocity: as recorded, or else central differences of the position."""
        by_segment = []
        for segment in self.segments:
            if segment.velocity_m_per_s is not None:
                by_segment.append(segment.velocity_m_per_s)
            elif len(segment) > 1:
                by_segment.append(np.gradient(segment.position_m, self.bin_s, axis=0))
            else:
                by_segment.append(np.zeros_like(segment.position_m))
        return np.concatenate(by_segment)

    @property
    def segment_labels(self) -> ArrayLike:
        """The index of the segment that each row of `counts` and `position_m` belongs to."""
        lengths = [len(segment) for segment in self.segments]
        return np.repeat(np.arange(len(self.segments)), lengths)

    @property
    def bin_count(self) -> int:
        """The number of bins in all segments together."""
        return sum(len(segment) for segment in self.segments)

    @property
    def duration_s(self) -> float:
        """The observed time in seconds, which leaves out the gaps."""
        return self.bin_count * self.bin_s

    def split(self, seconds: float) -> "tuple[Recording, Recording]":
        """Cut the recording in two.

        Parameters
        ----------
        seconds : float
            The observed time that goes into the first part, 0 or more. It is rounded to whole
            bins, and gaps do not count.

        Returns
        -------
        first, rest : Recording
            Both keep the original's clock, and all its fields but `segments`. If the recording is
            no longer than `seconds`, the rest has no segments.
        """
        bins_to_take = round(seconds / self.bin_s)
        first_segments = []
        rest_segments = []
        for segment in self.segments:
            cut = min(bins_to_take, len(segment))
            bins_to_take = max(bins_to_take - len(segment), 0)
            before = segment.part(0, cut, self.bin_s)
            after = segment.part(cut, len(segment), self.bin_s)
            if len(before):
                first_segments.append(before)
            if len(after):
                rest_segments.append(after)
        first = replace(self, segments=tuple(first_segments))
        rest = replace(self, segments=tuple(rest_segments))
        return first, rest

    def with_axes(self, wanted: Sequence[str | int]) -> "Recording":
        """Keep some of the position's axes.

        Parameters
        ----------
        wanted : sequence of str or int
            Their names, or their places from 0, in the order that they are to have.

        Returns
        -------
        Recording
            Its position, velocity, targets and simulated tuning have those axes alone.

        Raises
        ------
        InputError
            If an axis does not exist, or is given twice.
        """
        axes = self.axes
        columns = axes.columns_of(wanted)
        picked = self._mapped(lambda values: values[:, columns], axes.subset(columns))
        if self.population is None or self.population.axis_count != len(axes):
            return picked
        return replace(picked, population=self.population.with_axes(columns))

    def in_units(self, units: Sequence[str]) -> "Recording":
        """Convert the position between degrees and radians.

        Parameters
        ----------
        units : sequence of str
            The unit that each axis is to have.

        Returns
        -------
        Recording
            Its position, velocity, targets and spans are in those units.

        Raises
        ------
        InputError
            If an axis has another unit that cannot be converted.
        """
        axes = self.axes
        factors = axes.factors_to(units)
        if factors is None:
            raise InputError(
                f"{self.name} has the axes {axes.describe()}, which cannot be converted to "
                f"{', '.join(units)}. Give their true unit with {option('position_unit')}."
            )
        if axes.units == tuple(units):
            return self
        spans = tuple((factors * axes.spans).tolist())
        return self._mapped(lambda values: values * factors, Axes(axes.names, tuple(units), spans))

    def _mapped(self, change: Callable[[Floats], Floats], axes: Axes) -> "Recording":
        """Apply a linear `change` to all (rows, axes) values, after which they have these axes."""
        targets = self.targets
        if targets is not None and targets.position_m.shape[1] == len(self.axis_names):
            targets = replace(targets, position_m=change(targets.position_m))
        else:
            targets = None
        return replace(
            self,
            segments=tuple(segment.mapped(change) for segment in self.segments),
            targets=targets,
            axis_names=axes.names,
            axis_units=axes.units,
            axis_spans=axes.spans if self.axis_spans else (),
            in_pixels=set(axes.units) == {PIXELS},
        )


def label_runs(labels: ArrayLike | None, length: int) -> list[tuple[int, int]]:
    """Return the [start, stop) of each run of equal labels. With no labels there is one run."""
    values = np.zeros(length) if labels is None else np.asarray(labels)
    if values.shape != (length,):
        raise InputError(f"segments needs one label per bin ({length}); got shape {values.shape}.")
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    return list(pairwise([0, *changes.tolist(), length]))


def check_bin_width(bin_s: float) -> None:
    """Refuse a bin width that is out of range, or NaN."""
    if not NARROWEST_BIN_S <= bin_s <= WIDEST_BIN_S:
        raise InputError(f"The bin width must be from 1 to 1000 ms; got {bin_s * 1000:g} ms.")


def as_counts(values: ArrayLike, name: str) -> Counts:
    """Return a (bins, units) matrix of spike counts as int16, or refuse it by its `name`."""
    matrix = np.asarray(values)
    if matrix.ndim != 2 or matrix.size == 0:
        raise InputError(f"{name} must be a (bins, units) matrix; got shape {matrix.shape}.")
    is_in_range = matrix.min() >= 0 and matrix.max() <= MOST_SPIKES_PER_BIN
    if not is_in_range or _has_fractions(matrix):
        raise InputError(
            f"{name} must hold spike counts: whole numbers from 0 to {MOST_SPIKES_PER_BIN}. "
            "If it holds rates, save the raw counts; if other features, give "
            f"{option('spike_values', 'features')}."
        )
    return np.ascontiguousarray(matrix, dtype=np.int16)


def as_features(values: ArrayLike, name: str) -> Numbers:
    """Return a (bins, channels) matrix of features as float32, or refuse it by its `name`."""
    matrix = np.ascontiguousarray(values, dtype=np.float32)
    if matrix.ndim != 2 or matrix.size == 0 or not np.isfinite(matrix).all():
        raise InputError(f"{name} must be a finite (bins, channels) matrix; got {matrix.shape}.")
    return matrix


def _has_fractions(matrix: Numbers) -> bool:
    return matrix.dtype.kind == "f" and bool((matrix % 1).any())


def _as_axes(names: Sequence[str] | None, units: str | Sequence[str], count: int) -> Axes:
    """Check the names and the units that are given for `count` axes."""
    if names is not None and len(names) != count:
        raise InputError(f"axis_names needs a name for each of {count} axes; got {len(names)}.")
    return Axes(
        names=usual_names(count) if names is None else tuple(names),
        units=(units,) * count if isinstance(units, str) else tuple(units),
        spans=(LAYOUT_SPAN_M,) * count,
    )


def _as_position(position_m: ArrayLike, bin_count: int) -> Floats:
    """Return a finite (bins, axes) matrix. A vector is taken as one axis."""
    position = np.asarray(position_m, dtype=float)
    if position.ndim == 1:
        position = position[:, None]
    if position.ndim != 2 or len(position) != bin_count or not np.isfinite(position).all():
        raise InputError(
            f"position_m must be finite with one row for each of the {bin_count} bins; got "
            f"shape {position.shape}. Leave out unobserved rows and mark gaps with `segments`."
        )
    return position

"""Spikes and position as a file holds them, before they are put on one grid of bins.

The readers return these types, and `data.loading` makes a `Recording` of them. Until
`data.loading.clocks` has converted them, times whose names end in `_s` are in the file's own unit.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import Any, Generic, TypeVar

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.axes import Axes
from data.extraction import Extraction
from data.population import Population
from data.recording import Targets

# The next five texts are written into NWB files and looked for by the reader, so they are part
# of the stored formats.
# The session description of a run's log starts with this.
RUN_DESCRIPTION = "leadbmi run."
# The key of a run's settings, in the JSON of its log's notes.
SETTINGS_KEY = "leadbmi_run"
# The JSON in an NWB file's `data_collection` has this key.
COLLECTION_KEY = "leadbmi"
# The JSON in the `comments` of a position that leadbmi wrote has its axes under this key.
AXES_KEY = "leadbmi_axes"
# A TimeSeries of counts that leadbmi wrote has this description.
BINNED_DESCRIPTION = "Spike counts, stamped with each bin's end. A change of `control` is a gap."

# The fields of NWB's Subject that are read from a file, and carried over when it is converted.
SUBJECT_DETAILS = (
    "subject_id",
    "species",
    "sex",
    "age",
    "date_of_birth",
    "description",
    "genotype",
    "strain",
    "weight",
)

# A stream goes on unbroken over a loss of up to this length, which could hide two spikes at most.
# The last digit allows for the rounding of timestamps.
_LONGEST_BRIDGED_LOSS_S = 0.00201
# Samples that start this long before the last ones ended have a clock that restarted. A smaller
# overlap is put down to jitter.
LONGEST_OVERLAP_S = 0.01


def _no_intervals() -> Floats:
    return np.empty((0, 2))


@dataclass(frozen=True, kw_only=True)
class SorterInput:
    """What a sorter's folder says of the voltage whose samples it counted."""

    # The rate by which its sample numbers are turned into seconds.
    rate_hz: float
    # The files that it read, or "" if it does not say, and its own folder. Both use "/".
    path: str
    folder: str


@dataclass(frozen=True, eq=False)
class SpikeTrains:
    """The spike times of each unit."""

    trains_s: "Sequence[Floats]"
    unit_ids: tuple[int, ...]
    # The (n, 2) intervals in which every unit was observed, or None if the file does not say.
    observed_s: Floats | None = None
    # The (n, 2) intervals that the file marks as unusable.
    invalid_s: Floats = field(default_factory=_no_intervals)
    # The tuning of the neurons, if they are simulated.
    population: Population | None = None
    # What the reader found that may make results misleading.
    warnings: tuple[str, ...] = ()
    # The resolution of the times. It is a whole bin if they were made up from counts.
    counted_in_s: float | None = None
    # Whether the file leaves no doubt that the times are in seconds.
    clock_is_certain: bool = False
    # The file's name for each unit id.
    unit_names: Mapping[int, str] = field(default_factory=dict)
    # The choices that the reader made.
    notes: tuple[str, ...] = ()
    # How the spikes were detected, if leadbmi did that from voltage.
    extraction: Extraction | None = None
    # Set while the times are a sorter's count of samples, and not yet on the recording's clock.
    sorter_input: SorterInput | None = None

    @property
    def ids(self) -> tuple[int, ...]:
        """The id of each unit, under the same name as in `BinnedSpikes`."""
        return self.unit_ids


@dataclass(frozen=True, eq=False)
class BinnedSpikes:
    """Spikes that are already in bins. Fields without a comment are as in `SpikeTrains`."""

    # (bins, units), as stored: it may hold rates, and NaN where nothing was observed.
    counts: Numbers
    # The timestamp of each bin. `Reading.bin_stamp` says which part of the bin it marks.
    stamps_s: Floats | None = None
    # The width of a bin, if the file states it.
    bin_s: float | None = None
    # A label for each bin, such as its trial. Each change of label is a gap.
    segment_labels: Numbers | None = None
    unit_ids: tuple[int, ...] | None = None
    invalid_s: Floats = field(default_factory=_no_intervals)
    warnings: tuple[str, ...] = ()
    clock_is_certain: bool = False
    unit_names: Mapping[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    # Whether the timestamps were worked out from a sampling rate, and so cannot show a gap.
    from_rate: bool = False
    population: Population | None = None
    # Whether `counts` holds a feature that may be any number, such as spike-band power.
    are_features: bool = False
    extraction: Extraction | None = None

    @property
    def ids(self) -> tuple[int, ...]:
        """The id of each unit, which is its column if the file gives none."""
        return self.unit_ids or tuple(range(self.counts.shape[1]))


@dataclass(frozen=True, eq=False)
class PositionSeries:
    """The samples of a position, in the file's own units."""

    # (samples, axes).
    values: Floats
    # The time of each sample. If there is none, the series has one row for each bin of spikes.
    times_s: Floats | None = None
    # The unit of the values, as the file spells it, or that of each column with commas between.
    unit: str | None = None
    # What the reader found that may make results misleading.
    warnings: tuple[str, ...] = ()
    # Whether the file leaves no doubt that the times are in seconds.
    clock_is_certain: bool = False
    # Whether the times were worked out from a sampling rate, and so cannot show a gap.
    from_rate: bool = False
    # A video tracker's frame number for each sample.
    frames: Floats | None = None
    # A video tracker's confidence in each sample, from 0 to 1.
    confidence: Floats | None = None
    # Whether the values are an analog input, whose scale only the user can give.
    is_analog: bool = False
    # The file's name for each column, if it has any.
    names: tuple[str, ...] = ()
    # The axes of a position that leadbmi writes, or wrote. They override `unit` and `names`.
    axes: Axes | None = None


@dataclass(frozen=True, eq=False)
class Trials:
    """Spikes or position that a file stores trial by trial."""

    # One of three forms: a list with a dense or sparse matrix for each trial, with time along
    # either side; one 3-D array, with its axes in any order; or, if `are_times` is set, a list
    # that has a list of spike trains for each trial.
    parts: Sequence[Any] | Numbers
    # The times of each trial's rows, or a single clock that serves for every trial.
    clocks: Sequence[Floats] | None = None
    # The time from one row to the next, if the file states it.
    bin_s: float | None = None
    # The unit of a position, as the file spells it.
    unit: str | None = None
    # The file's name for each axis of a position, if it has any.
    names: tuple[str, ...] = ()
    # Whether `parts` holds spike times.
    are_times: bool = False
    # The variables that have one value for each trial, as text. `trials_where` chooses by them.
    fields: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # Lists that may hold the units' names. Which one fits is known once the units are counted.
    name_lists: Sequence[Sequence[str]] = ()
    # What the reader found that may make results misleading.
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Stretch:
    """A run of voltage samples with no pause in it."""

    # The time of the first sample.
    start_s: float
    # The number of samples in each channel.
    samples: int
    # `read(first, stop)` returns those samples as a (samples, channels) array in microvolts.
    read: Callable[[int, int], Numbers]


@dataclass(frozen=True, eq=False)
class Voltage:
    """Wide-band voltage. The samples stay in their file, and can be read only while it is open."""

    stretches: Sequence[Stretch]
    rate_hz: float
    # The name of each channel.
    names: Sequence[str]
    # The rest are as in `SpikeTrains`.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    population: Population | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class EventTimes:
    """The times of one kind of event, such as the rising edges of a digital line."""

    times_s: Floats
    # Whether the file leaves no doubt that the times are in seconds.
    clock_is_certain: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class SampleClock:
    """When each sample of a stream was taken, as stretches of evenly spaced samples.

    A new stretch starts after a pause or a loss, and wherever the timestamps have drifted from the
    rate. The samples are numbered straight through all stretches, as rows.
    """

    # The stream, as the file calls it.
    name: str
    rate_hz: float
    # For each stretch, the time of its first sample on the recording's clock, and its samples.
    starts_s: Floats
    samples: Numbers
    # The name and the first row of each file, by which a sorter may say what it read.
    files: tuple[tuple[str, int], ...] = ()
    # Whether a sorter could have read it.
    has_electrodes: bool = True

    @cached_property
    def rows(self) -> int:
        """The number of samples in all stretches."""
        return int(self.samples.sum())

    @cached_property
    def first_rows(self) -> Ints:
        """The row at which each stretch starts."""
        return np.asarray(np.cumsum(self.samples) - self.samples, np.int64)

    @property
    def stops_s(self) -> Floats:
        """When each stretch ends, which is one period after its last sample."""
        return np.asarray(self.starts_s + self.samples / self.rate_hz)

    def times_s(self, rows: Numbers) -> Floats:
        """The time of each row. Rows beyond either end go on at the rate."""
        stretch = np.maximum(np.searchsorted(self.first_rows, rows, side="right") - 1, 0)
        return np.asarray(self.starts_s[stretch] + (rows - self.first_rows[stretch]) / self.rate_hz)

    def unbroken_runs(self, longest_loss_s: float = _LONGEST_BRIDGED_LOSS_S) -> list[slice]:
        """Group the stretches that follow each other with no more than a brief loss between."""
        if not self.rows:
            return []
        losses_s = self.starts_s[1:] - self.stops_s[:-1]
        breaks = np.flatnonzero((losses_s > longest_loss_s) | (losses_s < -LONGEST_OVERLAP_S)) + 1
        return [slice(*bounds) for bounds in pairwise([0, *breaks.tolist(), len(self.samples)])]

    def spans_s(self, longest_loss_s: float = _LONGEST_BRIDGED_LOSS_S) -> Floats:
        """The (start, stop) of each unbroken run."""
        stops_s = self.stops_s
        runs = self.unbroken_runs(longest_loss_s)
        return np.reshape(
            [(self.starts_s[run.start], stops_s[run.stop - 1]) for run in runs], (-1, 2)
        )


# What a reader may return for the spikes, and for the position.
AnySpikes = SpikeTrains | BinnedSpikes | Trials | Voltage
AnyPosition = PositionSeries | Trials
# Sync pulses or a mask: as the times of events, or as a sampled signal of one column.
Marker = EventTimes | PositionSeries


@dataclass(frozen=True)
class SessionMetadata:
    """What a file says about its session, which a converted file keeps."""

    # When the session began.
    started: datetime | None = None
    # The subject's details, with keys from `SUBJECT_DETAILS`.
    subject: Mapping[str, str] = field(default_factory=dict)
    # The instant that timestamps are counted from: NWB's `timestamps_reference_time`.
    clock_zero: datetime | None = None
    # Whether it is leadbmi's log of a run in which the subject controlled the cursor.
    closed_loop: bool = False


Spikes = TypeVar("Spikes", bound=SpikeTrains | BinnedSpikes | Voltage, covariant=True)


@dataclass(frozen=True, eq=False)
class RawRecording(Generic[Spikes]):
    """The contents of an NWB file that leadbmi writes, with times in seconds."""

    spikes: Spikes
    # In the units of its `axes`. With none, it is in metres.
    position: PositionSeries | None
    targets: Targets | None = None
    # NWB's `session_description`.
    description: str = "Spikes and position"
    session: SessionMetadata = field(default_factory=SessionMetadata)

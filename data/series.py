"""Spikes and position as a file holds them, before they are put on one grid of bins."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Generic, TypeVar

import numpy as np

from data.arrays import Floats, Numbers
from data.extraction import Extraction
from data.population import Population
from data.recording import Targets

# How the description of a run's log starts.
RUN_DESCRIPTION = "leadbmi run."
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
# The key of the JSON in an NWB file's `data_collection`.
COLLECTION_KEY = "leadbmi"
BINNED_DESCRIPTION = "Spike counts, stamped with each bin's end. A change of `control` is a gap."


@dataclass(frozen=True, eq=False)
class SpikeTrains:
    """Spike times for each unit. `observed_s` is None where the file does not say.

    `counted_in_s` is the resolution of the times, which is a whole bin if they came from counts.
    Here and below, a clock is certain if the file leaves no doubt that it is in seconds.
    """

    trains_s: "Sequence[Floats]"
    unit_ids: tuple[int, ...]
    observed_s: Floats | None = None
    invalid_s: Floats = field(default_factory=lambda: np.empty((0, 2)))
    population: Population | None = None
    warnings: tuple[str, ...] = ()
    counted_in_s: float | None = None
    clock_is_certain: bool = False
    unit_names: Mapping[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    extraction: Extraction | None = None

    @property
    def ids(self) -> tuple[int, ...]:
        return self.unit_ids


@dataclass(frozen=True, eq=False)
class BinnedSpikes:
    """A (bins, units) matrix, with whatever the file says of its clock and its trials."""

    counts: Numbers
    stamps_s: Floats | None = None
    bin_s: float | None = None
    segment_labels: Numbers | None = None
    unit_ids: tuple[int, ...] | None = None
    invalid_s: Floats = field(default_factory=lambda: np.empty((0, 2)))
    warnings: tuple[str, ...] = ()
    clock_is_certain: bool = False
    unit_names: Mapping[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    from_rate: bool = False
    population: Population | None = None
    are_features: bool = False
    extraction: Extraction | None = None

    @property
    def ids(self) -> tuple[int, ...]:
        return self.unit_ids or tuple(range(self.counts.shape[1]))


@dataclass(frozen=True, eq=False)
class PositionSeries:
    """(samples, axes) values in `unit`. With no times of its own, it has one row for each bin.

    Times that come `from_rate` were not stored. A tracker gives `frames` and a `confidence`.
    """

    values: Floats
    times_s: Floats | None = None
    unit: str | None = None
    warnings: tuple[str, ...] = ()
    clock_is_certain: bool = False
    from_rate: bool = False
    frames: Floats | None = None
    confidence: Floats | None = None
    is_analog: bool = False


@dataclass(frozen=True, eq=False)
class Trials:
    """Spikes or position, with a matrix for each trial, either way round, or one array of them all.

    If they `are_times`, each trial has a list of spike trains instead. `fields` has a value for
    each trial, and `name_lists` whatever may name the units.
    """

    parts: Any
    clocks: Sequence[Floats] | None = None
    bin_s: float | None = None
    unit: str | None = None
    are_times: bool = False
    fields: Mapping[str, Sequence[str]] = field(default_factory=dict)
    name_lists: Sequence[Sequence[str]] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Stretch:
    """Voltage with no pause in it. `read(first, stop)` gives (samples, channels) in microvolts."""

    start_s: float
    samples: int
    read: Callable[[int, int], Numbers]


@dataclass(frozen=True, eq=False)
class Voltage:
    """It stays in its file, and can be read only while that is open."""

    stretches: Sequence[Stretch]
    rate_hz: float
    names: Sequence[str]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    population: Population | None = None


AnySpikes = SpikeTrains | BinnedSpikes | Trials | Voltage
AnyPosition = PositionSeries | Trials


@dataclass(frozen=True)
class SessionMetadata:
    """When a recording started, and NWB's details of its subject."""

    started: datetime | None = None
    subject: Mapping[str, str] = field(default_factory=dict)
    clock_zero: datetime | None = None


Spikes = TypeVar("Spikes", bound=SpikeTrains | BinnedSpikes | Voltage, covariant=True)


@dataclass(frozen=True, eq=False)
class RawRecording(Generic[Spikes]):
    """What an NWB file of ours holds: spikes, position in metres, and targets."""

    spikes: Spikes
    position: PositionSeries | None
    targets: Targets | None = None
    description: str = "Spikes and position"
    session: SessionMetadata = field(default_factory=SessionMetadata)

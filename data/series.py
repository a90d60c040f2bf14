"""Spikes and position as a file holds them, before they are put on one grid of bins."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from data.arrays import Floats, Numbers
from data.population import Population
from data.recording import Targets

# How the description of a run's log starts.
RUN_DESCRIPTION = "leadbmi run."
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

    @property
    def ids(self) -> tuple[int, ...]:
        return self.unit_ids or tuple(range(self.counts.shape[1]))


@dataclass(frozen=True, eq=False)
class PositionSeries:
    """(samples, axes) values in `unit`. With no times of its own, it has one row for each bin."""

    values: Floats
    times_s: Floats | None = None
    unit: str | None = None
    warnings: tuple[str, ...] = ()
    clock_is_certain: bool = False


Spikes = TypeVar("Spikes", bound=SpikeTrains | BinnedSpikes, covariant=True)


@dataclass(frozen=True, eq=False)
class RawRecording(Generic[Spikes]):
    """What an NWB file of ours holds: spikes, position in metres, and targets."""

    spikes: Spikes
    position: PositionSeries | None
    targets: Targets | None = None
    description: str = "Spikes and position"

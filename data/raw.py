"""Spikes and position as a file holds them, before they are put on one grid of bins."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from data.arrays import Floats, Numbers
from data.neurons import Population
from data.recording import Targets

# How the description of a run's log starts.
RUN_DESCRIPTION = "leadbmi run."


@dataclass(frozen=True, eq=False)
class SpikeTrains:
    """Spike times for each unit. `observed_s` is None where the file does not say.

    `counted_in_s` is the resolution of the times, which is a whole bin if they came from counts.
    """

    trains_s: "Sequence[Floats]"
    unit_ids: tuple[int, ...]
    observed_s: Floats | None = None
    invalid_s: Floats = field(default_factory=lambda: np.empty((0, 2)))
    population: Population | None = None
    warnings: tuple[str, ...] = ()
    counted_in_s: float | None = None


@dataclass(frozen=True, eq=False)
class BinnedSpikes:
    """A (bins, units) matrix, with whatever the file says of its clock and its trials."""

    counts: Numbers
    stamps_s: Floats | None = None
    bin_s: float | None = None
    segment_labels: Numbers | None = None


@dataclass(frozen=True, eq=False)
class PositionSeries:
    """(samples, axes) values in `unit`. With no times of its own, it has one row for each bin."""

    values: Floats
    times_s: Floats | None = None
    unit: str | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class RawRecording:
    """What an NWB file of ours holds: spike times, position in metres, and targets."""

    spikes: SpikeTrains
    position: PositionSeries | None
    targets: Targets | None = None
    description: str = "Spikes and position"

"""The series that were chosen from a file, before they are put on one grid of bins."""

from dataclasses import dataclass

from data.recording import Targets
from data.series import BinnedSpikes, PositionSeries, SessionMetadata, SpikeTrains


@dataclass(frozen=True, eq=False)
class Chosen:
    """The series that were read from a file, with every clock in seconds."""

    name: str  # The file's name.
    spikes: SpikeTrains | BinnedSpikes
    position: PositionSeries | None
    targets: Targets | PositionSeries | None  # As intervals, or as a sampled position.
    note: str  # A sentence that says which series were taken.
    session: SessionMetadata
    velocity: PositionSeries | None = None

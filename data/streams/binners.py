"""What all binners of live data share.

A binner is given samples as they arrive, and hands out each bin once no more can be expected for
it. Every time that it takes or gives is in seconds on the sender's clock.
"""

from typing import NamedTuple, Protocol

from data.arrays import Floats, Numbers

# Timestamps further than this from the present cannot be on the clock that they claim. A smaller
# value would mistake a backlog for a wrong clock.
WRONG_CLOCK_S = 2.0


class ClosedBin(NamedTuple):
    """A closed bin takes no more samples."""

    # One value for each of the decoder's units, or None if the stream was not delivering.
    counts: Numbers | None
    end_s: float
    # When the bin could first be used, which is later than its end by the wait for samples.
    closed_s: float
    # Whether this is the first bin with counts after some without.
    after_gap: bool = False


class Binner(Protocol):
    """A binner turns one kind of stream into bins. Its caller reads and resets the three totals."""

    # Spikes that came too late to be decoded.
    late: int
    # Spikes on channels that the decoder does not read.
    unknown: int
    # Samples that never came.
    lost: int

    def add(self, samples: Numbers, stamps_s: Floats, now_s: float) -> None:
        """Take a (samples, channels) chunk that has just arrived, with a timestamp for each row."""

    def due_s(self) -> float:
        """Tell when `close` will next give a bin if nothing more arrives. It may be infinite."""

    def close(self, now_s: float) -> ClosedBin | None:
        """Close and return the oldest open bin, or return None if it is not due yet."""

    def waiting(self) -> int:
        """Count the spikes in the bins that are still open."""


def spikes_in(row: Numbers) -> int:
    """Count the spikes in one row of counts. A row of features counts as one spike."""
    is_features = row.dtype.kind == "f"
    return 1 if is_features else int(row.sum())

"""What every spike source offers."""

from dataclasses import KW_ONLY, dataclass
from typing import Protocol

from data.arrays import Floats, Numbers


@dataclass(frozen=True, eq=False)
class Bin:
    """The counts of a bin that has ended, one for each unit. With None, the arm holds still.

    Everything else is optional. `end_s` is on the source's own clock. `ended_at_s` and
    `closed_at_s` are when the bin ended and when it could first be used, on the clock of
    `time.perf_counter`. `late` and `unknown` count spikes that were left out, and `lost`
    samples that never came. `intent_m` is the
    intended position at the end of this bin and of the next, and `target_m` a recorded target.
    """

    counts: Numbers | None
    _: KW_ONLY
    end_s: float | None = None
    after_gap: bool = False
    ended_at_s: float | None = None
    closed_at_s: float | None = None
    late: int = 0
    unknown: int = 0
    lost: int = 0
    alert: str = ""
    intent_m: Floats | None = None
    target_m: Floats | None = None


class SpikeSource(Protocol):
    def next_bin(self) -> Bin | None:
        """The next bin, or None when there will be no more."""

    def close(self) -> None:
        """Called once, however the run ends."""

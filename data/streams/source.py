"""What every spike source offers."""

from dataclasses import dataclass
from typing import Protocol

from data.arrays import Floats, Numbers


@dataclass(frozen=True, eq=False)
class Bin:
    """The counts of a bin that has ended, with `end_s` on the source's own clock.

    `closed_at_s` is when it could first be used, on `time.perf_counter`'s clock. Where they are
    known, `intent_m` samples the intended path evenly from this bin's end to the next one's,
    and `target_m` is the target that was recorded.
    """

    counts: Numbers
    end_s: float
    after_gap: bool = False
    closed_at_s: float | None = None
    intent_m: Floats | None = None
    target_m: Floats | None = None


class SpikeSource(Protocol):
    def next_bin(self) -> Bin | None:
        """The next bin, or None when there will be no more."""

    def close(self) -> None: ...

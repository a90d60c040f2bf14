"""Turns live spike events into bins. Every time here is on the sender's clock."""

import math
from collections import defaultdict
from typing import NamedTuple, Protocol

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.binning import BinGrid
from data.errors import InputError
from data.recording import MOST_SPIKES_PER_BIN
from data.streams.channels import ChannelMap

# Stamps further than this from the present cannot be on the clock that they claim.
WRONG_CLOCK_S = 2.0
_TELLING_SILENCE_SPIKES = 30
_DENSE_SPIKES = 5


class Closed(NamedTuple):
    """`counts` is None if the stream was not delivering."""

    counts: Numbers | None
    end_s: float
    closed_s: float
    after_gap: bool = False


def spikes_in(row: Numbers) -> int:
    """A row of features counts as one."""
    return 1 if row.dtype.kind == "f" else int(row.sum())


class Binner(Protocol):
    """`late` and `unknown` count spikes that were left out, and `lost` samples that never came.

    The caller resets them.
    """

    late: int
    unknown: int
    lost: int

    def add(self, samples: Numbers, stamps_s: Floats, now_s: float) -> None: ...

    def due_s(self) -> float:
        """When `close` may next give a bin, if nothing more arrives."""

    def close(self, now_s: float) -> Closed | None: ...

    def waiting(self) -> int:
        """The spikes that are in no closed bin yet."""


class EventBinner:
    """One sample for each spike, in any order. A bin closes `allowance_s` after its end.

    Its edges fall on `origin_s` if the sender states one, and else on the first spike.
    """

    def __init__(
        self, channels: ChannelMap, bin_s: float, allowance_s: float, origin_s: float | None
    ):
        self._channels, self._bin_s, self._allowance_s = channels, bin_s, allowance_s
        self._origin_s = origin_s
        self._grid: BinGrid | None = None
        self._open = 0
        self._bins: defaultdict[int, Ints] = defaultdict(lambda: np.zeros(len(channels), np.int64))
        self._newest_s = -math.inf
        self._usual_spikes, self._empty_bins, self._stalled = 0.0, 0, False
        self.late = self.unknown = self.lost = 0

    def add(self, samples: Numbers, stamps_s: Floats, now_s: float) -> None:
        columns = self._channels.columns(samples)
        oldest_s = (
            now_s - WRONG_CLOCK_S if self._grid is None else self._grid.start_s(self._open) - 1
        )
        timely = (stamps_s > oldest_s) & (stamps_s < now_s + WRONG_CLOCK_S)
        known = columns >= 0
        self.unknown += int((~known).sum())
        self.late += int(known.sum())
        if not timely.any():
            return
        if self._grid is None:
            first_s = float(stamps_s[timely].min())
            self._grid = BinGrid(first_s if self._origin_s is None else self._origin_s, self._bin_s)
            self._open = int(self._grid.index(np.array(first_s)))
        self._newest_s = max(self._newest_s, float(stamps_s[timely].max()))
        columns, bins = columns[timely & known], self._grid.index(stamps_s[timely & known])
        for index in set(bins[bins >= self._open].tolist()):
            fired = columns[bins == index]
            self._bins[index] += np.bincount(fired, minlength=len(self._channels))
            self.late -= len(fired)

    def due_s(self) -> float:
        if self._grid is None:
            return math.inf
        end_s = self._grid.start_s(self._open + 1)
        # A busy stream with nothing past the bin's end is running behind: give it one more bin.
        dense = self._usual_spikes * self._allowance_s / self._bin_s >= _DENSE_SPIKES
        behind = dense and self._newest_s < end_s and not self._stalled
        return end_s + self._allowance_s + self._bin_s * behind

    def close(self, now_s: float) -> Closed | None:
        due_s = self.due_s()
        if self._grid is None or now_s < due_s:
            return None
        counts = self._bins[self._open]
        del self._bins[self._open]
        self._open += 1
        if counts.max() > MOST_SPIKES_PER_BIN:
            raise InputError(f"One unit sent {counts.max():,} spikes in one bin. Check the sender.")
        spikes, was_stalled = int(counts.sum()), self._stalled
        self._empty_bins = 0 if spikes else self._empty_bins + 1
        # A stalled stream and a silent one differ only in how unlikely the silence is.
        silence = self._empty_bins * self._usual_spikes
        self._stalled = silence >= _TELLING_SILENCE_SPIKES
        if spikes:
            self._usual_spikes += (spikes - self._usual_spikes) * (0.1 if self._usual_spikes else 1)
        end_s = self._grid.start_s(self._open)
        return Closed(
            None if self._stalled else counts, end_s, due_s, was_stalled and not self._stalled
        )

    def waiting(self) -> int:
        return sum(int(counts.sum()) for counts in self._bins.values())

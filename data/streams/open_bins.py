"""Collects numbered rows of counts or features in bins, and closes each when it is whole or due."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from data.arrays import Ints, Numbers
from data.errors import InputError
from data.recording import MOST_SPIKES_PER_BIN
from data.streams.binners import ClosedBin, spikes_in

# An incomplete bin waits for this many bins beyond the allowance. A longer wait would save more
# delayed samples, and would move the arm on older ones.
_WAITED_BINS = 2


class OpenBins:
    """These are the bins of a regular stream that have not been handed out yet.

    A bin closes as soon as the stream has passed its last row, or else when its wait is over. A bin
    with a row missing has no counts, so that the arm holds.

    Parameters
    ----------
    end_s : callable
        Gives the end of the bin with a given index.
    bin_s : float
        The width of a bin.
    rows_per_bin : int
        How many rows make a bin. Counts are summed, and features averaged.
    allowance_s : float
        An incomplete bin waits for this long and for two bins more.
    are_features : bool
        Whether the rows are features such as spike-band power, and not counts.
    """

    def __init__(
        self,
        end_s: Callable[[int], float],
        bin_s: float,
        rows_per_bin: int,
        allowance_s: float,
        are_features: bool,
    ) -> None:
        self._end_s = end_s
        self._rows_per_bin = rows_per_bin
        self._are_features = are_features
        self._longest_wait_s = allowance_s + _WAITED_BINS * bin_s

        self._next_row = 0
        self._oldest_open_bin = 0
        self._rows_by_bin: dict[int, list[Numbers]] = {}
        self._last_arrival_s_by_bin: dict[int, float] = {}
        # Whether any row has come in time for its bin.
        self._has_started = False
        self._is_in_gap = False
        self._late = 0

    def add(self, number: int, row: Numbers, now_s: float) -> None:
        """Put a row that `checked` has passed into its bin, or count it as late."""
        self._next_row = number + 1
        index = number // self._rows_per_bin
        if not self._has_started and index >= self._oldest_open_bin:
            # A backlog at the start is passed over, and is not time in which the arm held.
            self._has_started = now_s <= self._deadline_s(index)
            self._oldest_open_bin = index if self._has_started else index + 1
        if index < self._oldest_open_bin:
            self._late += spikes_in(row)
            return
        self._rows_by_bin.setdefault(index, []).append(row)
        self._last_arrival_s_by_bin[index] = now_s

    def take_late(self) -> int:
        """Count the spikes that have come too late since this was last asked."""
        late = self._late
        self._late = 0
        return late

    def _deadline_s(self, index: int) -> float:
        return self._end_s(index) + self._longest_wait_s

    def due_s(self) -> float:
        if not self._has_started:
            return math.inf
        first_row_of_next_bin = (self._oldest_open_bin + 1) * self._rows_per_bin
        if self._next_row >= first_row_of_next_bin:
            return -math.inf
        return self._deadline_s(self._oldest_open_bin)

    def close(self, now_s: float) -> ClosedBin | None:
        if not self._has_started or now_s < self.due_s():
            return None
        index = self._oldest_open_bin
        self._oldest_open_bin += 1
        rows = self._rows_by_bin.pop(index, [])
        end_s = self._end_s(index)
        gave_up_s = min(now_s, self._deadline_s(index))
        closed_s = self._last_arrival_s_by_bin.pop(index, gave_up_s)

        if len(rows) < self._rows_per_bin:
            self._late += spikes_in_rows(rows)
            self._is_in_gap = True
            return ClosedBin(counts=None, end_s=end_s, closed_s=closed_s)

        after_gap = self._is_in_gap
        self._is_in_gap = False
        merged = np.mean(rows, axis=0) if self._are_features else np.sum(rows, axis=0)
        return ClosedBin(
            counts=self.checked(merged), end_s=end_s, closed_s=closed_s, after_gap=after_gap
        )

    def waiting(self) -> int:
        return sum(spikes_in_rows(rows) for rows in self._rows_by_bin.values())

    def checked(self, values: Numbers) -> Numbers:
        """Refuse values that are not counts or features, and give the others their type."""
        return _as_features(values) if self._are_features else _as_counts(values)


def spikes_in_rows(rows: Iterable[Numbers]) -> int:
    """Count the spikes in several rows, as `spikes_in` does in one."""
    return sum(spikes_in(row) for row in rows)


def _as_features(values: Numbers) -> Numbers:
    if not np.isfinite(values).all():
        raise InputError("The stream sent a feature that is not a number. Mend the sender.")
    return values.astype(np.float32)


def _as_counts(values: Numbers) -> Ints:
    is_count = (values >= 0) & (values <= MOST_SPIKES_PER_BIN) & (values == np.floor(values))
    if not is_count.all():
        first_wrong = values[~is_count][0]
        raise InputError(
            f"The stream sent a count of {first_wrong:g}. Counts must be whole numbers "
            f"from 0 to {MOST_SPIKES_PER_BIN}, never NaN or negative: send raw spike counts, or "
            "train on such features."
        )
    return values.astype(np.int64)

"""A position series on a clock that runs forward, and the spans that it covers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError


@dataclass(frozen=True, eq=False)
class Track:
    """Finite samples at strictly increasing times. `origin_s` is the first time, finite or not."""

    times_s: Floats
    values: Floats
    origin_s: float

    @classmethod
    def from_samples(cls, times_s: Floats, values: Floats, name: str) -> "Track":
        """Drop NaN rows and repeated timestamps. A clock that runs backwards is refused."""
        stamped = np.isfinite(times_s)
        check_forward(times_s if stamped.all() else times_s[stamped], name)
        origin_s = float(times_s[stamped.argmax()]) if len(times_s) else 0.0
        # Column by column, which is several times quicker than along the short axis.
        finite = np.logical_and.reduce([stamped, *(np.isfinite(column) for column in values.T)])
        if not finite.all():
            times_s, values = times_s[finite], values[finite]
        fresh = np.diff(times_s, prepend=-np.inf) > 0
        if fresh.sum() < 2:
            raise InputError(
                f"{name} has fewer than two position samples without NaN. Choose another "
                "series with --position, or leave out empty columns with --position-columns."
            )
        kept = slice(None) if fresh.all() else fresh
        return cls(times_s[kept], values[kept], origin_s)

    @cached_property
    def period_s(self) -> float:
        stride = max(1, len(self.times_s) // 100_000)
        return float(np.median(self.times_s[1::stride] - self.times_s[:-1:stride]))

    @cached_property
    def bounds(self) -> Floats:
        """The lowest and the highest value of each column."""
        return np.array([(column.min(), column.max()) for column in self.values.T]).T

    def covers(self, starts_s: Floats, ends_s: Floats, bin_s: float) -> Numbers:
        spans_s = self.spans_s(bin_s)
        span = np.searchsorted(spans_s[:, 0], starts_s, side="right") - 1
        return np.asarray((span >= 0) & (ends_s <= spans_s[span, 1]))

    def spans_s(self, bin_s: float) -> Floats:
        """Where bins may lie. A dropout of up to one bin is bridged; a longer one is a gap."""
        steps_s, period_s = np.diff(self.times_s), self.period_s
        gaps = np.flatnonzero(steps_s > max(1.5 * period_s, 1.02 * bin_s))
        # A sample stands for the period before it, as a bin's stamp does.
        covered_s = min(period_s, bin_s)
        jitter_s = 0.02 * covered_s
        starts_s = self.times_s[np.append(0, gaps + 1)] - covered_s - jitter_s
        return np.column_stack([starts_s, self.times_s[np.append(gaps, -1)] + jitter_s])

    def at(self, times_s: Floats) -> Floats:
        """Linear interpolation, for times inside `spans_s`."""
        after = np.clip(np.searchsorted(self.times_s, times_s), 1, len(self.times_s) - 1)
        start_s, stop_s = self.times_s[after - 1], self.times_s[after]
        share = np.clip((times_s - start_s) / (stop_s - start_s), 0, 1)[:, None]
        values: Floats = (1 - share) * self.values[after - 1] + share * self.values[after]
        return values


def check_forward(times_s: Floats, name: str) -> None:
    backwards = np.flatnonzero(np.diff(times_s) < 0)
    if len(backwards):
        before_s, after_s = times_s[backwards[0] : backwards[0] + 2]
        raise InputError(
            f"The clock of {name} runs backwards, from {before_s:g} s to {after_s:g} s. Sorting "
            "would mix blocks, so save each block as a file, or put the blocks on one clock."
        )

"""A position series on a clock that runs forward, and the spans of time that it covers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.naming import option

# The sampling period is the median of about this many steps, which bounds its cost.
_STEPS_FOR_PERIOD = 100_000
# A step this long is midway between a regular one and one that has lost a sample.
_DROPOUT_PERIODS = 1.5
# Timestamps may be off by this share of a step, so that jitter and rounding cost no bins.
_JITTER_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Track:
    """Finite samples of a position at strictly increasing times."""

    times_s: Floats
    # Shape (samples, axes), in the file's own unit.
    values: Floats
    # The series' first timestamp, even if that sample was dropped for being NaN.
    origin_s: float

    @classmethod
    def from_samples(cls, times_s: Floats, values: Floats, name: str) -> "Track":
        """Make a track without the rows that have NaN or repeat a timestamp.

        Raises InputError if the clock runs backwards, or fewer than two samples remain.
        """
        has_time = np.isfinite(times_s)
        check_forward(times_s if has_time.all() else times_s[has_time], name)
        origin_s = float(times_s[has_time.argmax()]) if len(times_s) else 0.0

        # Testing column by column is several times quicker than along the short axis.
        finite_columns = [np.isfinite(column) for column in values.T]
        is_finite = np.logical_and.reduce([has_time, *finite_columns])
        # Masking copies a long series, so it is done only where it drops something.
        if not is_finite.all():
            times_s = times_s[is_finite]
            values = values[is_finite]

        is_new_time = np.diff(times_s, prepend=-np.inf) > 0
        if is_new_time.sum() < 2:
            raise InputError(
                f"{name} has fewer than two position samples without NaN. Choose another "
                f"series with {option('position')}, or leave out empty columns with "
                f"{option('position_columns')}."
            )
        if not is_new_time.all():
            times_s = times_s[is_new_time]
            values = values[is_new_time]
        return cls(times_s=times_s, values=values, origin_s=origin_s)

    @cached_property
    def period_s(self) -> float:
        """The median time from one sample to the next."""
        stride = max(1, len(self.times_s) // _STEPS_FOR_PERIOD)
        steps_s = self.times_s[1::stride] - self.times_s[:-1:stride]
        return float(np.median(steps_s))

    @cached_property
    def bounds(self) -> Floats:
        """The lowest (row 0) and the highest (row 1) value of each axis."""
        return np.array([(column.min(), column.max()) for column in self.values.T]).T

    def covers(
        self, starts_s: Floats, ends_s: Floats, bin_s: float, bridged_s: float = 0.0
    ) -> Numbers:
        """For each interval, whether it lies wholly inside one of `spans_s`."""
        span_starts_s, span_ends_s = self.spans_s(bin_s, bridged_s).T
        latest_span = np.searchsorted(span_starts_s, starts_s, side="right") - 1
        return np.asarray((latest_span >= 0) & (ends_s <= span_ends_s[latest_span]))

    def spans_s(self, bin_s: float, bridged_s: float = 0.0) -> Floats:
        """The (start, end) of each span in which bins may lie.

        A dropout of up to one bin, or up to `bridged_s`, is bridged. A longer one ends a span.
        """
        bridged_s = max(bin_s, bridged_s)
        longest_step_s = max(_DROPOUT_PERIODS * self.period_s, (1 + _JITTER_SHARE) * bridged_s)
        before_gaps = np.flatnonzero(np.diff(self.times_s) > longest_step_s)
        first_samples = np.append(0, before_gaps + 1)
        last_samples = np.append(before_gaps, -1)

        # A sample stands for the period before it, as a bin's timestamp does.
        covered_s = min(self.period_s, bin_s)
        jitter_s = _JITTER_SHARE * covered_s
        starts_s = self.times_s[first_samples] - covered_s - jitter_s
        ends_s = self.times_s[last_samples] + jitter_s
        return np.column_stack([starts_s, ends_s])

    def at(self, times_s: Floats) -> Floats:
        """Interpolate linearly. This bridges gaps too, so give only times inside `spans_s`."""
        after = np.clip(np.searchsorted(self.times_s, times_s), 1, len(self.times_s) - 1)
        before = after - 1
        before_s = self.times_s[before]
        after_s = self.times_s[after]
        weight = np.clip((times_s - before_s) / (after_s - before_s), 0, 1)[:, None]
        values: Floats = (1 - weight) * self.values[before] + weight * self.values[after]
        return values


def check_forward(times_s: Floats, name: str) -> None:
    """Refuse a clock that runs backwards anywhere. Repeated times are allowed."""
    backward_steps = np.flatnonzero(np.diff(times_s) < 0)
    if len(backward_steps):
        row = backward_steps[0]
        raise InputError(
            f"The clock of {name} runs backwards, from {times_s[row]:g} s to "
            f"{times_s[row + 1]:g} s. Sorting would mix blocks, so save each block as a file, or "
            "put the blocks on one clock."
        )

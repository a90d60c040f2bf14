"""The rows that a decoder learns from: bins with a whole history and every lead in one segment."""

from dataclasses import dataclass, field

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.errors import InputError
from data.recording import Recording, label_runs
from decoders.layout import Layout

FEWEST_ROWS = 100


@dataclass(frozen=True, eq=False)
class Dataset:
    """Segments laid end to end: (bins, units) `counts`, and (bins, axes) `position` in metres.

    `rows` are the usable bins, in order: those whose history and leads cross no gap.
    """

    counts: Numbers
    position: Floats
    layout: Layout
    rows: Ints
    remedy: str = field(default="", kw_only=True)
    are_features: bool = field(default=False, kw_only=True)

    @classmethod
    def from_recording(cls, recording: Recording, layout: Layout) -> "Dataset":
        if not recording.axis_names:
            raise InputError(f"{recording.name} has no position, which training needs.")
        bounds = label_runs(recording.segment_labels, recording.bin_count)
        rows = usable_rows(bounds, layout)
        require_rows(bounds, layout, FEWEST_ROWS, recording.name)
        remedy = shorter_layout(bounds, layout)
        return cls(
            recording.counts,
            recording.position_m,
            layout,
            rows,
            remedy=remedy,
            are_features=recording.are_features,
        )

    @property
    def usable_share(self) -> float:
        return len(self.rows) / len(self.counts)

    @property
    def warnings(self) -> list[str]:
        share = self.usable_share
        advice = (
            f"Only {share:.0%} of the bins are usable, because each row needs "
            f"{self.layout.span_bins * self.layout.bin_s:g} s without a gap. {self.remedy}"
        )
        return [advice] if share < 0.5 else []

    def rows_outside(self, without: Ints | None) -> Ints:
        return self.rows if without is None else np.setdiff1d(self.rows, without)

    def only(self, rows: Ints) -> "Dataset":
        """With these rows, and only the bins that they read or predict."""
        before, after = self.layout.history_bins - 1, self.layout.lead_bins[-1]
        spans = [np.arange(first - before, stop + after) for first, stop in consecutive_runs(rows)]
        bins = np.unique(np.concatenate(spans))
        kept = np.searchsorted(bins, rows)
        return Dataset(self.counts[bins], self.position[bins], self.layout, kept)

    def histories(self, rows: Ints) -> Numbers:
        """(rows, history, units): the counts that each row reads, oldest first."""
        return self.counts[np.add.outer(rows, np.arange(1 - self.layout.history_bins, 1))]

    def targets(self, rows: Ints) -> Floats:
        """(rows, leads, axes): the position at each lead."""
        return self.position[np.add.outer(rows, self.layout.lead_bins)]


def usable_rows(bounds: list[tuple[int, int]], layout: Layout) -> Ints:
    """The usable bins of segments that occupy the given [start, stop) ranges."""
    before, after = layout.history_bins - 1, layout.lead_bins[-1]
    return np.concatenate([np.arange(start + before, stop - after) for start, stop in bounds])


def require_rows(bounds: list[tuple[int, int]], layout: Layout, fewest: int, name: str) -> None:
    found = len(usable_rows(bounds, layout))
    if found < fewest:
        longest_s = max(stop - start for start, stop in bounds) * layout.bin_s
        raise InputError(
            f"{name} has too little data: {found} usable rows, where {fewest} are needed. Each "
            f"row needs {layout.span_bins * layout.bin_s:g} s without a gap, and the longest "
            f"segment lasts {longest_s:g} s. {shorter_layout(bounds, layout)}"
        )


def shorter_layout(bounds: list[tuple[int, int]], layout: Layout) -> str:
    """Advice that leaves half of a typical segment usable."""
    room = int(np.median([stop - start for start, stop in bounds])) // 2
    if not 2 <= room < layout.span_bins or len(bounds) < 2:
        return "Use more data, or shorten --history-ms or --leads-ms."
    lead, bin_ms = min(layout.lead_bins[-1], room // 2), 1000 * layout.bin_s
    step = max(1, round(50 / bin_ms))
    return (
        f"For segments this short, use --history-ms {(room - lead) * bin_ms:g} "
        f"--leads-ms 0:{lead // step * step * bin_ms:g}:{step * bin_ms:g}"
    )


def consecutive_runs(rows: Ints) -> list[tuple[int, int]]:
    """The [first, stop) bins of each stretch of consecutive rows."""
    stretches = label_runs(rows - np.arange(len(rows)), len(rows))
    return [(int(rows[start]), int(rows[stop - 1]) + 1) for start, stop in stretches]

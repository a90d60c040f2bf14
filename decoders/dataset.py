"""The rows that a decoder learns from: bins with a whole history and every lead in one segment.

A row is known by the index of its bin, counted over all segments laid end to end. A segment's
`bounds` are the [start, stop) range of its bins.
"""

from dataclasses import dataclass, field

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.errors import InputError
from data.naming import either, option
from data.recording import Recording, label_runs
from decoders.layout import Layout

# No decoder is fitted on fewer rows than this, which are 5 s of 50 ms bins. It only stops fits
# that are hopeless: a good one needs minutes.
FEWEST_ROWS = 100
NO_SPIKES = "The training rows hold no spikes. Check the spikes' clock and units."

# The user is warned when gaps cost most of the data.
_LEAST_USABLE_SHARE = 0.5
# Suggested leads are about as far apart as the default ones.
_SUGGESTED_LEAD_STEP_MS = 50


@dataclass(frozen=True, eq=False)
class Dataset:
    """Spike counts and positions to learn from, and the bins at which they may be used.

    A `Learner` is given one. Its segments are laid end to end, so neighbouring bins may have a gap
    between them. Learn only from `histories(rows)` and `targets(rows)`, which never cross one.

    Parameters
    ----------
    counts : ndarray of shape (bins, units)
        The spike counts, or the features, of each bin.
    position : ndarray of shape (bins, axes)
        The position at the end of each bin, in each axis's unit. For velocity control it holds the
        velocity, so a learner needs no change.
    layout : Layout
        The width of a bin (`bin_s`), the history (`history_bins`) and the leads (`lead_bins`).
    rows : ndarray of int
        The indices of the usable bins, in rising order: those whose history and leads cross no gap.
    remedy : str, default ""
        The advice that `warnings` gives if few of the bins are usable.
    are_features : bool, default False
        Whether `counts` holds features that are not spike counts, such as band power.
    units_per_m : ndarray of shape (axes,) or float, default 1.0
        As in `Axes`. Divide the position by it before comparing or pooling its axes.

    Examples
    --------
    Of these 600 bins, the first 3 lack a history, and the last 2 lack the longest lead.

    >>> import bmi
    >>> recording = bmi.synthesize(units=10, seconds=30)
    >>> layout = bmi.train(recording, history_s=0.2, leads_s=[0, 0.1]).layout
    >>> dataset = bmi.Dataset.from_recording(recording, layout)
    >>> dataset.histories(dataset.rows).shape
    (595, 4, 10)
    >>> dataset.targets(dataset.rows).shape
    (595, 2, 2)
    """

    counts: Numbers
    position: Floats
    layout: Layout
    rows: Ints
    remedy: str = field(default="", kw_only=True)
    are_features: bool = field(default=False, kw_only=True)
    units_per_m: Floats | float = field(default=1.0, kw_only=True)

    @classmethod
    def from_recording(cls, recording: Recording, layout: Layout) -> "Dataset":
        """Find the usable rows of a recording.

        Parameters
        ----------
        recording : Recording
            Spikes with position, in bins of the layout's width.
        layout : Layout
            The history and the leads, such as a `Decoder.layout`.

        Returns
        -------
        Dataset
            It has all of the recording's bins.

        Raises
        ------
        InputError
            If the recording has no position, or fewer than 100 usable rows.
        """
        if recording.velocity_only:
            raise InputError(
                f"{recording.name} has a velocity and no position. Decode that with "
                f"{option('control', 'velocity')}."
            )
        return cls._of(recording, recording.position_m, layout)

    @classmethod
    def of_velocity(cls, recording: Recording, layout: Layout) -> "Dataset":
        """Find the usable rows of a recording, with its velocity in place of its position.

        Parameters
        ----------
        recording : Recording
            Spikes with position or velocity, in bins of the layout's width.
        layout : Layout
            The history and the leads.

        Returns
        -------
        Dataset
            It has all of the recording's bins.
        """
        return cls._of(recording, recording.velocity_m_per_s, layout)

    @classmethod
    def _of(cls, recording: Recording, movement: Floats, layout: Layout) -> "Dataset":
        if not recording.axis_names:
            raise InputError(f"{recording.name} has no position, which training needs.")
        bounds = label_runs(recording.segment_labels, recording.bin_count)
        rows = usable_rows(bounds, layout)
        require_rows(bounds, layout, fewest=FEWEST_ROWS, name=recording.name)
        return cls(
            counts=recording.counts,
            position=movement,
            layout=layout,
            rows=rows,
            remedy=_advice_for_more_rows(bounds, layout),
            are_features=recording.are_features,
            units_per_m=recording.axes.units_per_m,
        )

    @property
    def usable_share(self) -> float:
        """The share of the bins that are rows, from 0 to 1."""
        return len(self.rows) / len(self.counts)

    @property
    def warnings(self) -> list[str]:
        """A warning if under half of the bins are usable, and otherwise none."""
        if self.usable_share >= _LEAST_USABLE_SHARE:
            return []
        span_s = self.layout.span_bins * self.layout.bin_s
        return [
            f"Only {self.usable_share:.0%} of the bins are usable, because each row needs "
            f"{span_s:g} s without a gap. {self.remedy}"
        ]

    def rows_outside(self, without: Ints | None) -> Ints:
        """Return the rows that are left when some are withheld.

        Parameters
        ----------
        without : ndarray of int or None
            The rows to leave out. None leaves out none.

        Returns
        -------
        ndarray of int
            The other rows, in rising order.
        """
        if without is None:
            return self.rows
        return np.setdiff1d(self.rows, without)

    def only(self, rows: Ints) -> "Dataset":
        """Cut the dataset down to some of its rows.

        Parameters
        ----------
        rows : ndarray of int
            The rows to keep, in rising order.

        Returns
        -------
        Dataset
            It has only the bins that those rows read or predict, numbered afresh.
        """
        bins_before = self.layout.history_bins - 1
        bins_after = self.layout.lead_bins[-1]
        spans = [
            np.arange(first - bins_before, stop + bins_after)
            for first, stop in consecutive_runs(rows)
        ]
        kept_bins = np.unique(np.concatenate(spans))
        return Dataset(
            counts=self.counts[kept_bins],
            position=self.position[kept_bins],
            layout=self.layout,
            rows=np.searchsorted(kept_bins, rows),
            units_per_m=self.units_per_m,
        )

    def histories(self, rows: Ints) -> Numbers:
        """Return the counts that each row reads.

        Parameters
        ----------
        rows : ndarray of int
            Some or all of the dataset's `rows`.

        Returns
        -------
        ndarray of shape (rows, history, units)
            The oldest bin comes first, and the row's own bin last.
        """
        offsets = np.arange(1 - self.layout.history_bins, 1)
        return self.counts[np.add.outer(rows, offsets)]

    def targets(self, rows: Ints) -> Floats:
        """Return the positions that each row should predict.

        Parameters
        ----------
        rows : ndarray of int
            Some or all of the dataset's `rows`.

        Returns
        -------
        ndarray of shape (rows, leads, axes)
            The position at each lead, in each axis's unit.
        """
        return self.position[np.add.outer(rows, self.layout.lead_bins)]


def usable_rows(bounds: list[tuple[int, int]], layout: Layout) -> Ints:
    """Return the bins whose history and longest lead lie inside one of the segments."""
    bins_before = layout.history_bins - 1
    bins_after = layout.lead_bins[-1]
    by_segment = [np.arange(start + bins_before, stop - bins_after) for start, stop in bounds]
    return np.concatenate(by_segment)


def consecutive_runs(rows: Ints) -> list[tuple[int, int]]:
    """Split rising rows into runs of consecutive bins, and return each as [first, stop)."""
    # A row less its place in the list stays the same for as long as no bin is skipped.
    run_labels = rows - np.arange(len(rows))
    places = label_runs(run_labels, len(rows))
    return [(int(rows[start]), int(rows[stop - 1]) + 1) for start, stop in places]


def require_rows(bounds: list[tuple[int, int]], layout: Layout, fewest: int, name: str) -> None:
    """Refuse segments that have fewer than `fewest` usable rows. Messages call them `name`."""
    row_count = len(usable_rows(bounds, layout))
    if row_count >= fewest:
        return
    span_s = layout.span_bins * layout.bin_s
    longest_s = max(stop - start for start, stop in bounds) * layout.bin_s
    raise InputError(
        f"{name} has too little data: {row_count} usable rows, where {fewest} are needed. Each "
        f"row needs {span_s:g} s without a gap, and the longest segment lasts {longest_s:g} s. "
        f"{_advice_for_more_rows(bounds, layout)}"
    )


def _advice_for_more_rows(bounds: list[tuple[int, int]], layout: Layout) -> str:
    """Say how to get more rows. For short segments, suggest a layout that leaves half usable."""
    median_bins = int(np.median([stop - start for start, stop in bounds]))
    suggested_span_bins = median_bins // 2
    has_gaps = len(bounds) > 1
    # The span must have room for one bin of history and one of lead.
    would_help = 2 <= suggested_span_bins < layout.span_bins
    if has_gaps and would_help:
        return f"For segments this short, use {_settings_with_span(suggested_span_bins, layout)}"
    return f"Use more data, or shorten {option('history_s')} or {option('leads_s')}."


def _settings_with_span(span_bins: int, layout: Layout) -> str:
    """Write out a history and leads that fit in a span, of which the leads take at most half."""
    bin_ms = 1000 * layout.bin_s
    lead_room_bins = min(layout.lead_bins[-1], span_bins // 2)
    history_bins = span_bins - lead_room_bins
    step_bins = max(1, round(_SUGGESTED_LEAD_STEP_MS / bin_ms))
    lead_bins = range(0, lead_room_bins + 1, step_bins)

    leads_s = ", ".join(f"{lead * layout.bin_s:g}" for lead in lead_bins)
    return either(
        command_line=(
            f"--history-ms {history_bins * bin_ms:g} "
            f"--leads-ms 0:{lead_bins[-1] * bin_ms:g}:{step_bins * bin_ms:g}"
        ),
        python=f"history_s={history_bins * layout.bin_s:g}, leads_s=[{leads_s}]",
    )

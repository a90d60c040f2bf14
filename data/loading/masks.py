"""Leaves out the time in which a mask, such as a benchmark's `eval_mask`, is 0."""

from dataclasses import replace

import numpy as np

from data import intervals
from data.arrays import Bools, Floats
from data.errors import InputError
from data.loading.alignment import BINS_FROM_STAMP_TO_END, TIME_TOLERANCE_S
from data.naming import option
from data.readers.options import Reading
from data.recording import label_runs
from data.series import BinnedSpikes, Marker, PositionSeries, SpikeTrains


def as_mask(series: Marker, label: str) -> PositionSeries:
    """Refuse a series that is not of zeros and ones, or keeps nothing. NaN counts as 0."""
    if isinstance(series, PositionSeries):
        values = np.nan_to_num(series.values)
        if not values.any():
            raise InputError(f"{label} is 0 throughout, so {option('keep')} would leave nothing.")
        if np.isin(values, (0, 1)).all():
            return replace(series, values=values)
    raise InputError(f"{label} is not a mask of zeros and ones. Name one with {option('keep')}.")


def masked(
    spikes: SpikeTrains | BinnedSpikes, mask: PositionSeries, label: str, reading: Reading
) -> SpikeTrains | BinnedSpikes:
    """Make gaps where the mask is 0. It must have a clock, which is that of the spikes."""
    assert mask.times_s is not None
    is_kept = mask.values[:, 0] == 1
    note = f"{label} keeps {is_kept.mean():.0%} of its samples, and the rest are gaps."
    spikes = replace(spikes, notes=(*spikes.notes, note))
    if isinstance(spikes, BinnedSpikes) and _has_row_for_each_bin(mask.times_s, spikes):
        # Dropping the rows themselves is exact, however much their stamps jitter.
        labels = spikes.segment_labels
        return replace(
            spikes,
            counts=spikes.counts[is_kept],
            stamps_s=mask.times_s[is_kept],
            segment_labels=None if labels is None else labels[is_kept],
        )
    left_out_s = intervals.complement(_kept_spans_s(mask.times_s, is_kept, reading))
    return replace(spikes, invalid_s=np.vstack([spikes.invalid_s, left_out_s]))


def _has_row_for_each_bin(times_s: Floats, spikes: BinnedSpikes) -> bool:
    if spikes.stamps_s is None or len(times_s) != len(spikes.stamps_s):
        return False
    return np.allclose(times_s, spikes.stamps_s, rtol=0, atol=TIME_TOLERANCE_S, equal_nan=True)


def _kept_spans_s(times_s: Floats, is_kept: Bools, reading: Reading) -> Floats:
    """The span of each run of ones. A sample stands for a period, as a bin's timestamp does."""
    has_time = np.isfinite(times_s)
    times_s = times_s[has_time]
    is_kept = is_kept[has_time]
    period_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else 0.0
    ends_s = times_s + period_s * BINS_FROM_STAMP_TO_END[reading.bin_stamp]
    runs = [(start, stop) for start, stop in label_runs(is_kept, len(is_kept)) if is_kept[start]]
    spans_s = [(ends_s[start] - period_s, ends_s[stop - 1]) for start, stop in runs]
    return np.array(spans_s).reshape(-1, 2)

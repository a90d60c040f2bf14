"""Tells a trial counter in a continuous recording from the labels of trials that were glued."""

from dataclasses import replace

import numpy as np

from data.arrays import Bools, Floats, Ints
from data.readers.track import Track
from data.series import BinnedSpikes, PositionSeries

# A change of trial is a break if the position's step there stands out from the steps beside it by
# more than this multiple of this percentile within trials. Chance does that to few changes.
_BREAK_MULTIPLE = 2
_USUAL_PERCENTILE = 99
# With breaks at more than this share of the changes, the trials were glued together, and so the
# other changes are seams at which the position only happens to meet.
_MOST_BROKEN_SHARE = 0.2
# The step at a change, and those beside it, take four bins.
_BINS_AROUND_CHANGE = 4


def without_needless_cuts(
    spikes: BinnedSpikes, position: PositionSeries, name: str
) -> BinnedSpikes:
    """Join the trials between which the movement runs on. A jump of the clock is still a gap.

    With no clock in the file, nothing shows that the trials follow each other, and all stay apart.
    """
    labels = spikes.segment_labels
    at_stamps = _position_at_stamps(spikes, position, name)
    if labels is None or at_stamps is None or len(labels) < _BINS_AROUND_CHANGE:
        return spikes
    changes = np.flatnonzero(labels[1:] != labels[:-1])
    if not len(changes):
        return spikes

    is_break = _are_breaks(at_stamps, changes)
    if is_break.mean() > _MOST_BROKEN_SHARE:
        return spikes
    note = (
        f"The movement runs on through {(~is_break).sum():,} of {len(changes):,} changes of "
        "trial, so those are gaps only where the clock jumps."
    )
    joined_labels = np.searchsorted(changes[is_break], np.arange(len(labels)))
    return replace(spikes, segment_labels=joined_labels, notes=(*spikes.notes, note))


def _position_at_stamps(spikes: BinnedSpikes, position: PositionSeries, name: str) -> Floats | None:
    """The position in each bin, or None if the bins have no labels or no clock."""
    if spikes.segment_labels is None:
        return None
    has_row_for_each_bin = len(position.values) == len(spikes.counts)
    if position.times_s is None or spikes.stamps_s is None:
        has_clock = position.times_s is not None or spikes.stamps_s is not None
        return position.values if has_clock and has_row_for_each_bin else None
    if len(position.times_s) != len(position.values):
        return None
    is_filled = ~np.isnan(position.values).all(axis=0)
    track = Track.from_samples(position.times_s, position.values[:, is_filled], name)
    return track.at(spikes.stamps_s)


def _are_breaks(position: Floats, changes: Ints) -> Bools:
    """Whether the position jumps after each of these rows, or its speed does."""
    steps = np.diff(np.nan_to_num(position), axis=0)
    # Element k is the change of velocity at row k + 1, on each axis.
    kinks = np.abs(np.diff(steps, axis=0))
    before = np.clip(changes - 1, 0, len(kinks) - 1)
    after = np.clip(changes, 0, len(kinks) - 1)
    within_trials = np.delete(kinks, np.concatenate([before, after]), axis=0)
    if not len(within_trials):
        return np.ones(len(changes), dtype=bool)
    usual = np.percentile(within_trials, _USUAL_PERCENTILE, axis=0)
    at_changes = np.maximum(kinks[before], kinks[after])
    return np.asarray((at_changes > _BREAK_MULTIPLE * usual).any(axis=1))

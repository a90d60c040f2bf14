"""The statistics of each channel in training, and a report of how later spikes differ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from data.arrays import Floats, Numbers
from data.naming import option
from data.recording import Recording
from decoders.conditioning import Conditioning, burst_total

# The window of a slow mean: long enough to average out much of the spiking noise, and short
# enough to follow a reach.
_SLOW_WINDOW_S = 0.5
# A longer recording is sampled down to about this many bins, to bound the time and memory.
_MOST_BINS = 40_000
# It is sampled in continuous blocks of about this length, since a slow mean needs adjacent bins.
_BLOCK_BINS = 2000
# A message names at most this many channels of each kind, to stay readable.
_MOST_NAMED = 8
RENUMBERED_REMEDY = (
    "Sort the days together, give the units their old numbers or names, or train on one day alone."
)


def slow_means(values: Numbers, bin_s: float) -> Floats:
    """Average (bins, units) values over consecutive windows, and return (windows, units).

    In these means a unit's tuning stands out from its spiking noise. Bins left over are dropped.
    """
    window_bins = _slow_window_bins(bin_s)
    whole_windows = len(values) // window_bins
    windows = values[: whole_windows * window_bins].reshape(-1, window_bins, values.shape[1])
    return np.asarray(windows.mean(axis=1, dtype=float))


def _slow_window_bins(bin_s: float) -> int:
    return max(1, round(_SLOW_WINDOW_S / bin_s))


def without_bursts(counts: Numbers, are_features: bool) -> Numbers:
    """Drop the bins whose total count is too high to be anything but an artifact.

    Features are all kept, since movement can raise them all together.
    """
    if are_features:
        return counts
    is_calm = counts.sum(axis=1) <= burst_total(counts)
    return np.asarray(counts[is_calm])


@dataclass(frozen=True, eq=False)
class Baseline:
    """The channels as the model saw them in training. Decoder files store the fields by name."""

    # (units,): the mean value in a bin, after conditioning.
    mean: Floats
    # (units, units): the covariance of the slow means.
    covariance: Numbers

    @classmethod
    def of(cls, recording: Recording, conditioning: Conditioning | None) -> "Baseline":
        """Measure a recording's channels, after any conditioning."""
        counts = recording.counts
        blocks = np.array_split(counts, max(1, len(counts) // _BLOCK_BINS))
        stride = math.ceil(len(counts) / _MOST_BINS)
        blocks = blocks[::stride]
        if conditioning is not None:
            blocks = [conditioning.apply(block) for block in blocks]
        values = np.vstack(blocks)

        slow = slow_means(values, recording.bin_s)
        centred = slow - slow.mean(axis=0)
        covariance = centred.T @ centred / len(slow)
        return cls(mean=values.mean(axis=0, dtype=float), covariance=covariance.astype(np.float32))

    @classmethod
    def poisson(cls, mean: Floats, bin_s: float) -> "Baseline":
        """Assume independent Poisson units, for a decoder file that has only the mean counts."""
        slow_variance = mean / _slow_window_bins(bin_s)
        return cls(mean=mean, covariance=np.diag(slow_variance))

    @property
    def spread(self) -> Floats:
        """The standard deviation of each channel's slow means."""
        variance = self.covariance.diagonal().astype(float)
        return np.asarray(np.sqrt(variance))


@dataclass(frozen=True)
class Drift:
    """How new spikes differ from those that a decoder was trained on.

    Attributes
    ----------
    dead : sequence of str
        The names of the channels that have fallen silent.
    changed : sequence of str
        The names of the other channels whose rate is far from its training rate.
    channels : int
        How many channels the decoder has.
    shift_m : float
        How far the new mean rates alone move the decoder's output, in metres. It is NaN unless
        every axis is a length.
    is_far : bool
        Whether that shift is more than half the diagonal of the workspace.
    is_velocity : bool
        Whether the output is a velocity. The shift is then in m/s before the gain, and is far if it
        is more than the typical peak speed.
    renumbered : sequence of str
        The names of the units that are not those that had these numbers or names in training.
    has_other_units : bool
        Whether those are half or more of the active units, so that adapting is refused.
    shift_share : float
        The same shift as a share of the axes' spans, which has a meaning in any unit.
    """

    dead: Sequence[str]
    changed: Sequence[str]
    channels: int
    shift_m: float
    is_far: bool
    is_velocity: bool = False
    renumbered: Sequence[str] = ()
    has_other_units: bool = False
    shift_share: float = 0.0

    @property
    def finding(self) -> str:
        """A description of the drift, which is empty if there is none to speak of."""
        if self.renumbered:
            return renumbered_finding(self.renumbered, "the decoder's")
        clauses = []
        if self.dead:
            clauses.append(count_and_name(self.dead, "died"))
        if self.changed:
            clauses.append(count_and_name(self.changed, "changed"))
        if not clauses and not self.is_far:
            return ""
        what_happened = " and ".join(clauses) or "many drifted"
        if np.isnan(self.shift_m):
            shift = f"{self.shift_share:.0%} of its range{' a second' if self.is_velocity else ''}"
        else:
            shift = f"{100 * self.shift_m:.1f} {'cm/s' if self.is_velocity else 'cm'}"
        return (
            f"Of the decoder's {self.channels} channels, {what_happened}. The new rates shift its "
            f"output by about {shift}."
        )

    @property
    def warning(self) -> str:
        """The finding followed by its remedy, which is empty if there is no finding."""
        if not self.finding:
            return ""
        if self.renumbered:
            return f"{self.finding} {RENUMBERED_REMEDY}"
        return (
            f"{self.finding} Carry it over with `bmi adapt` or {option('adapt', 'unlabelled')}, "
            "or train it again."
        )


def renumbered_finding(names: Sequence[str], whose: str) -> str:
    """Say that some units are not the same as another day's. `whose` is as in "the decoder's"."""
    units = count_and_name(names, f"units are not {whose}")
    return (
        f"{units}: neither their rates nor the way they vary together match. They seem to have "
        "been renumbered, as when spikes are sorted again, or to be of another array."
    )


def count_and_name(names: Sequence[str], fault: str, most_named: int = _MOST_NAMED) -> str:
    """Write a clause such as "2 died (e3, e17)"."""
    listed = ", ".join(names[:most_named])
    if len(names) > most_named:
        listed += ", …"
    return f"{len(names)} {fault} ({listed})"

"""Finds the channels that have died or changed since training, and describes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from data.arrays import Floats
from data.naming import option
from decoders.baseline import Baseline

# Each limit trades the changes that are missed against false alarms on a steady array.
# A channel has died if its rate is under this share of its training rate.
_DEAD_RATE_SHARE = 0.05
# Only a channel whose mean was above this many standard deviations can be called dead. One that
# fired in rare bouts may just be between them.
_STEADY_MEAN_SD = 0.5
# A channel has changed if its rate is higher or lower by more than this factor.
_CHANGED_RATE_RATIO = 2.5
# Either verdict must rest on more than this many missing or extra spikes.
_FEWEST_SPIKES = 30
# A feature has no true zero, and so no ratio. It must move by this many standard deviations.
_CHANGED_FEATURE_SD = 3
# A change must exceed one standard deviation, which tuning explains, by this many standard errors.
_CHANCE_STANDARD_ERRORS = 5
# A mean over this long is about as uncertain as one slow mean.
_INDEPENDENT_SAMPLE_S = 2.0

# A message names at most this many channels of each kind, to stay readable.
_MOST_NAMED = 8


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
        How far the new mean rates alone move the decoder's output, in metres.
    is_far : bool
        Whether that shift is more than half the diagonal of the workspace.
    """

    dead: Sequence[str]
    changed: Sequence[str]
    channels: int
    shift_m: float
    is_far: bool

    @property
    def finding(self) -> str:
        """A description of the drift, which is empty if there is none to speak of."""
        clauses = []
        if self.dead:
            clauses.append(_count_and_name(self.dead, "died"))
        if self.changed:
            clauses.append(_count_and_name(self.changed, "changed"))
        if not clauses and not self.is_far:
            return ""
        what_happened = " and ".join(clauses) or "many drifted"
        return (
            f"Of the decoder's {self.channels} channels, {what_happened}. The new rates shift its "
            f"output by about {100 * self.shift_m:.1f} cm."
        )

    @property
    def warning(self) -> str:
        """The finding followed by its remedy, which is empty if there is no finding."""
        if not self.finding:
            return ""
        return (
            f"{self.finding} Carry it over with `bmi adapt` or {option('adapt', 'unlabelled')}, "
            "or train it again."
        )


def _count_and_name(names: Sequence[str], verb: str) -> str:
    """Write a clause such as "2 died (e3, e17)"."""
    listed = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        listed += ", …"
    return f"{len(names)} {verb} ({listed})"


class ChannelChanges(NamedTuple):
    """Two (units,) masks. No channel is marked in both."""

    is_dead: NDArray[np.bool_]
    is_changed: NDArray[np.bool_]


def find_channel_changes(
    baseline: Baseline, means: Floats, *, bins: int, bin_s: float, are_features: bool
) -> ChannelChanges:
    """Compare each channel's conditioned mean over `bins` new bins with its baseline."""
    difference = np.abs(means - baseline.mean)
    standard_error_sd = np.sqrt(_INDEPENDENT_SAMPLE_S / (bins * bin_s))
    chance_difference = baseline.spread * (1 + _CHANCE_STANDARD_ERRORS * standard_error_sd)
    is_beyond_chance = difference > chance_difference

    if are_features:
        is_large = difference > _CHANGED_FEATURE_SD * baseline.spread
        return ChannelChanges(
            is_dead=np.zeros(len(means), bool), is_changed=is_beyond_chance & is_large
        )

    is_silent = means < _DEAD_RATE_SHARE * baseline.mean
    should_have_fired = baseline.mean * bins > _FEWEST_SPIKES
    fired_steadily = baseline.mean > _STEADY_MEAN_SD * baseline.spread
    is_dead = is_silent & should_have_fired & fired_steadily

    lower_rate = np.minimum(means, baseline.mean)
    higher_rate = np.maximum(means, baseline.mean)
    is_large = higher_rate > _CHANGED_RATE_RATIO * lower_rate
    has_enough_spikes = difference * bins > _FEWEST_SPIKES
    is_changed = is_beyond_chance & is_large & has_enough_spikes & ~is_dead
    return ChannelChanges(is_dead=is_dead, is_changed=is_changed)

"""Finds the channels that have died or changed since training."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from data.arrays import Floats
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

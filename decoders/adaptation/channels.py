"""Makes a new day's channels look like those of the training day, from spikes alone.

There are three steps:

1. `rescale_channels` brings each channel back to its training mean and standard deviation.
2. `channel_reliability` asks how far each channel still covaries with the others as in training.
3. `mixing_matrix` estimates the unreliable part of each channel from the reliable channels.

All three assume that the subject moves about as much as on the training day. Standard deviations
and covariances are those of slow means (see `decoders.baseline`), where tuning outweighs noise.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from data.arrays import Floats, Numbers
from decoders.baseline import Baseline, slow_means, without_bursts
from decoders.conditioning import Conditioning

# Added to a mean or a standard deviation, in counts per bin, before it divides anything. It keeps
# the ratios of nearly silent channels from being all noise.
_QUIET_COUNTS = 0.02
# Amplifying a weakened channel amplifies its noise too, so a weak one is only partly restored.
_MAX_GAIN = 2.0

# Even on the training day, the median channel's mean over `_CHANCE_DURATION_S` lies about this
# many standard deviations from its mean over the whole day.
_CHANCE_SHIFT_SD = 0.15
_CHANCE_DURATION_S = 120.0
# The chance shift falls with the duration to this power. Independent samples would give 0.5, but
# rates also wander slowly.
_CHANCE_EXPONENT = 0.25
# One channel alone is corrected only if it has shifted by this multiple of the chance shift.
_SINGLE_CHANNEL_MARGIN = 3

# The ridge penalty for predicting one standardised channel from the others. More of it makes the
# weights steadier, and the prediction less exact.
_PREDICTION_PENALTY = 0.3
# Added to both correlations of a ratio, so that a channel which never followed the others is not
# distrusted for failing to follow them.
_CORRELATION_SLACK = 0.05
# The second pass predicts each channel without the channels that the first found unreliable.
_RELIABILITY_PASSES = 2
# The share of every channel that is distrusted on another day, for changes too small to detect.
_NEW_DAY_DISTRUST = 0.1

# These only keep divisions finite and matrices invertible.
_TINY_SHIFT_SD = 1e-9
_TINY_VARIANCE = 1e-12
_TINY_RELIABILITY = 1e-3
_DIAGONAL_LOADING = 1e-6


class Rescaling(NamedTuple):
    """The result of `rescale_channels`."""

    # It takes the new day's counts to the scale that the model was trained on.
    conditioning: Conditioning
    # From 0, if the means are within chance of the training day's, to 1, if far beyond it.
    new_day_confidence: float


def rescale_channels(
    trained: Conditioning,
    baseline: Baseline,
    counts: Numbers,
    *,
    bin_s: float,
    are_features: bool,
    baseline_is_measured: bool = True,
) -> Rescaling:
    """Find each channel's gain and offset that bring (bins, units) `counts` to the baseline.

    `trained` is the conditioning so far. It is changed only as far as the counts differ from the
    baseline by more than chance. A baseline that is not measured has only its means.
    """
    calm_counts = without_bursts(counts, are_features)
    mean = calm_counts.mean(axis=0, dtype=float)
    spread = slow_means(calm_counts, bin_s).std(axis=0)
    is_active = spread > 0

    # The gain and offset that would match the baseline in full.
    if are_features:
        full_gain = baseline.spread / np.where(is_active, spread, 1.0)
    elif baseline_is_measured:
        spread_ratio = (baseline.spread + _QUIET_COUNTS) / (spread + _QUIET_COUNTS)
        full_gain = np.minimum(spread_ratio, _MAX_GAIN)
    else:
        # The standard deviation of Poisson counts is the root of their mean.
        mean_ratio = (baseline.mean + _QUIET_COUNTS) / (mean + _QUIET_COUNTS)
        full_gain = np.minimum(np.sqrt(mean_ratio), _MAX_GAIN)
    # A silent channel gets no gain, which holds it at its baseline mean.
    full_gain = full_gain * is_active
    full_offset = baseline.mean - full_gain * mean

    # A short stretch differs from a whole day by chance too, and that is not to be corrected.
    uncorrected_mean = trained.gain * mean + trained.offset
    shift_sd = np.abs(uncorrected_mean - baseline.mean) / (baseline.spread + _QUIET_COUNTS)
    duration_s = len(calm_counts) * bin_s
    chance_sd = _CHANCE_SHIFT_SD * (_CHANCE_DURATION_S / duration_s) ** _CHANCE_EXPONENT
    new_day_confidence = _confidence_in_new_day(shift_sd, chance_sd)
    confidence = np.maximum(new_day_confidence, _confidence_in_each_shift(shift_sd, chance_sd))
    corrected_share = np.where(is_active, confidence, 1.0)

    conditioning = replace(
        trained,
        gain=trained.gain + corrected_share * (full_gain - trained.gain),
        offset=trained.offset + corrected_share * (full_offset - trained.offset),
    )
    return Rescaling(conditioning=conditioning, new_day_confidence=new_day_confidence)


def _confidence_in_new_day(shift_sd: Floats, chance_sd: float) -> float:
    """Judge the array by its median channel: 0 up to the chance shift, and 0.94 at twice that."""
    explained_by_chance = min(chance_sd / (np.median(shift_sd) + _TINY_SHIFT_SD), 1)
    return float(1 - explained_by_chance**4)


def _confidence_in_each_shift(shift_sd: Floats, chance_sd: float) -> Floats:
    """Judge each channel alone, from 0 to 1, so that one can be corrected on a steady array."""
    margin_sd = _SINGLE_CHANNEL_MARGIN * chance_sd
    explained_by_chance = np.minimum(margin_sd / (shift_sd + _TINY_SHIFT_SD), 1)
    return np.asarray(1 - explained_by_chance**2)


def channel_reliability(
    baseline: Baseline, rescaled_counts: Floats, *, bin_s: float, new_day_confidence: float
) -> Floats:
    """Estimate, from 0 to 1, how much of each channel still means what it did in training.

    Each channel is predicted from the others with the training day's weights. Its reliability is
    its correlation with that prediction in the (bins, units) `rescaled_counts`, as a share of the
    same correlation in training.
    """
    scale, trained_covariance = _standardise(baseline)
    slow = slow_means(rescaled_counts, bin_s) / scale
    new_covariance = np.atleast_2d(np.cov(slow.T))

    weights = _weights_from_other_channels(trained_covariance)
    trained_correlation = np.maximum(_correlation_with_prediction(trained_covariance, weights), 0)
    # Each channel has the benefit of one standard error of a correlation, 1 / √samples.
    standard_error = len(slow) ** -0.5
    is_active = new_covariance.diagonal() > _TINY_VARIANCE

    reliability = np.ones(len(scale))
    for _ in range(_RELIABILITY_PASSES):
        reliable_weights = reliability[:, None] * weights
        correlation = _correlation_with_prediction(new_covariance, reliable_weights)
        generous_correlation = correlation + _CORRELATION_SLACK + standard_error
        ratio = generous_correlation / (trained_correlation + _CORRELATION_SLACK)
        reliability = np.clip(ratio, 0, 1) * is_active
    return reliability * (1 - _NEW_DAY_DISTRUST * new_day_confidence)


def _weights_from_other_channels(covariance: Floats) -> Floats:
    """Return (units, units) weights, whose column j predicts channel j from all the others.

    One inverse P of the penalised covariance solves all these ridge regressions: the weight of
    channel i in the prediction of channel j is −P[i, j] / P[j, j].
    """
    identity = np.eye(len(covariance))
    precision = np.linalg.inv(covariance + _PREDICTION_PENALTY * identity)
    return np.asarray(identity - precision / precision.diagonal())


def _correlation_with_prediction(covariance: Floats, weights: Floats) -> Floats:
    """Return the correlation of each channel with the prediction that its column makes."""
    # Entry [i, j] is the covariance of channel i with the prediction of channel j.
    cross_covariance = covariance @ weights
    prediction_variance = (weights * cross_covariance).sum(axis=0)
    variance_product = covariance.diagonal() * prediction_variance
    return np.asarray(cross_covariance.diagonal() / np.sqrt(variance_product + _TINY_VARIANCE))


def mixing_matrix(baseline: Baseline, reliability: Floats) -> Floats:
    """Return the (units, units) matrix that takes centred new channels to those of training.

    Each standardised channel is taken to be its training-day signal plus independent noise, so
    much that the signal's share of the variance is the channel's reliability. With the signals'
    covariance C and the noise's N, the least-squares (Wiener) estimate is new · (C + N)⁻¹ C.
    """
    scale, covariance = _standardise(baseline)
    covariance = covariance + _DIAGONAL_LOADING * np.eye(len(covariance))
    noise_variance = (1 - reliability) / (reliability + _TINY_RELIABILITY)
    standardised_mix = np.linalg.solve(covariance + np.diag(noise_variance), covariance)
    return np.asarray(standardised_mix * scale / scale[:, None])


def _standardise(baseline: Baseline) -> tuple[Floats, Floats]:
    """Return each channel's scale, and the covariance of the channels when divided by it."""
    scale = baseline.spread + _QUIET_COUNTS
    return scale, baseline.covariance / np.outer(scale, scale)

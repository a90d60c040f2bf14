"""Carries a decoder's channels over to a new day, from spikes alone.

Each channel is brought back to its old mean and spread. Then each is trusted as far as it still
varies with the others as it used to, and the rest of it is filled in from those that are trusted.
"""

from dataclasses import replace

import numpy as np

from data.arrays import Floats, Numbers
from decoders.baseline import Baseline, slow_means
from decoders.conditioning import Conditioning, burst_total

_QUIET, _MOST_GAIN = 0.02, 2.0
# How far the median channel's mean lies from its own day's, in its spreads, over this long.
_CHANCE, _CHANCE_S = 0.15, 120.0
_RIDGE, _SLACK, _DOUBT = 0.3, 0.05, 0.1


def calm_bins(counts: Numbers, are_features: bool) -> Numbers:
    return counts if are_features else counts[counts.sum(axis=1) <= burst_total(counts)]


def rescaled(
    old: Conditioning,
    usual: Baseline,
    counts: Numbers,
    bin_s: float,
    are_features: bool,
    knows_spread: bool = True,
) -> tuple[Conditioning, float]:
    """And how surely it is another day, from 0 to 1."""
    calm = calm_bins(counts, are_features)
    mean, spread = calm.mean(axis=0, dtype=float), slow_means(calm, bin_s).std(axis=0)
    if are_features:
        gain = usual.spread / np.where(spread > 0, spread, 1.0)
    elif knows_spread:
        gain = np.minimum((usual.spread + _QUIET) / (spread + _QUIET), _MOST_GAIN)
    else:
        gain = np.minimum(np.sqrt((usual.mean + _QUIET) / (mean + _QUIET)), _MOST_GAIN)
    gain, offset = gain * (spread > 0), usual.mean - gain * mean * (spread > 0)
    # A short stretch differs from a whole day by chance too, and that is not to be corrected.
    moved = np.abs(old.gain * mean + old.offset - usual.mean) / (usual.spread + _QUIET)
    chance = _CHANCE * (_CHANCE_S / (len(calm) * bin_s)) ** 0.25
    overall = 1 - min(chance / (np.median(moved) + 1e-9), 1) ** 4
    share = np.where(
        spread > 0, np.maximum(overall, 1 - np.minimum(3 * chance / (moved + 1e-9), 1) ** 2), 1.0
    )
    gain, offset = old.gain + share * (gain - old.gain), old.offset + share * (offset - old.offset)
    return replace(old, gain=gain, offset=offset), float(overall)


def trust(usual: Baseline, values: Floats, bin_s: float, another_day: float) -> Floats:
    """From 0 to 1 for each channel of these rescaled values."""
    scale, old = _standardised(usual)
    slow = slow_means(values, bin_s) / scale
    new, inverse = np.atleast_2d(np.cov(slow.T)), np.linalg.inv(old + _RIDGE * np.eye(len(old)))
    from_others = np.eye(len(old)) - inverse / inverse.diagonal()

    def agreement(covariance: Floats, weights: Floats) -> Floats:
        """The correlation of each channel with what the others say of it."""
        along = covariance @ weights
        return np.asarray(
            along.diagonal()
            / np.sqrt(covariance.diagonal() * (weights * along).sum(axis=0) + 1e-12)
        )

    expected, trusted = np.maximum(agreement(old, from_others), 0), np.ones(len(old))
    for _ in range(2):
        found = agreement(new, trusted[:, None] * from_others)
        trusted = np.clip((found + _SLACK + len(slow) ** -0.5) / (expected + _SLACK), 0, 1) * (
            new.diagonal() > 1e-12
        )
    return trusted * (1 - _DOUBT * another_day)


def mixing(usual: Baseline, trusted: Floats) -> Floats:
    """The best linear estimate of the old channels, if what is not trusted of each is noise."""
    scale, old = _standardised(usual)
    old = old + 1e-6 * np.eye(len(old))
    mix = np.linalg.solve(old + np.diag((1 - trusted) / (trusted + 1e-3)), old)
    return np.asarray(mix * scale / scale[:, None])


def _standardised(usual: Baseline) -> tuple[Floats, Floats]:
    scale = usual.spread + _QUIET
    return scale, usual.covariance / np.outer(scale, scale)

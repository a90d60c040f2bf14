"""Notices that a day's units have been numbered anew, as when spikes are sorted again.

A unit is known by its rate, and by how it varies with the others. Drift changes either of those,
and a subject who rests changes the second. Only other numbers scramble both.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from data.arrays import Bools, Floats, Ints, Numbers
from decoders.baseline import slow_means

# Only this much of the start is compared. Late in a session, an array may sleep or be unplugged.
_COMPARED_S = 120.0
# Fewer units, or fewer slow means (14 s), agree or disagree too much by chance.
_FEWEST_UNITS = 8
_FEWEST_WINDOWS = 28
# The likeness of two days is the correlation of their rates, plus this many times that of their
# covariation, which scatters half as much. It is 0 on average for shuffled units.
_COVARIATION_WEIGHT = 2.0
# On six days of a real array, up to a month apart, it is about this. With N of the channels it is
# hardly ever lower by more than the margin over √N.
_USUAL_LIKENESS = 1.25
_LIKENESS_MARGIN = 3.2
# However many units there are, a likeness above this is no sign of other numbers.
_ENOUGH_LIKENESS = 0.6
# Units can be told apart only by differences of this many times their sampling error.
_TELLING_RATIO = 2.0

# On a steady array, some units can be traced to their old numbers. A rate and a correlation are
# then expected to repeat within these.
_RATE_TOLERANCE_SHARE = 0.1
_CORRELATION_TOLERANCE = 0.1
# Each pass compares the units' correlations under the pairing of the pass before.
_TRACING_PASSES = 4
# Fewer traced units may be chance.
_FEWEST_TRACED = 4
# Their covariation must agree above the first figure under the old numbers, and below the second
# under their own.
_TRACED_AGREEMENT = 0.7
_UNTRACED_AGREEMENT = 0.35
# A correlation of N rates is within chance up to this many times 1 / √N.
_CHANCE_STANDARD_ERRORS = 3.0
# Keeps divisions finite.
_TINY = 1e-30


class Renumbering(NamedTuple):
    """Which units are not those that had their numbers before."""

    # (units,)
    is_renumbered: Bools
    # Whether they are half or more of the units that could be compared.
    is_widespread: bool = False


def find_renumbering(
    usual_means: Sequence[Floats], usual_covariance: Numbers, counts: Numbers, bin_s: float
) -> Renumbering:
    """Compare (bins, units) counts without bursts with an earlier day's statistics.

    `usual_means` holds one or more sets of (units,) means, of which the most alike counts.
    `usual_covariance` is that of the slow means.
    """
    is_renumbered = np.zeros(counts.shape[1], bool)
    slow = slow_means(counts[: round(_COMPARED_S / bin_s)], bin_s)
    if len(slow) < _FEWEST_WINDOWS:
        return Renumbering(is_renumbered)
    units = np.flatnonzero((np.ptp(slow, axis=0) > 0) & (usual_covariance.diagonal() > 0))
    if len(units) < _FEWEST_UNITS:
        return Renumbering(is_renumbered)
    slow = slow[:, units]

    means = slow.mean(axis=0)
    old_means = max((each[units] for each in usual_means), key=lambda old: _rank_cosine(old, means))
    old_covariation = _covariation(usual_covariance[np.ix_(units, units)].astype(float))
    covariation = _covariation(np.cov(slow.T))
    likeness = _rank_cosine(old_means, means)
    likeness += _COVARIATION_WEIGHT * _cosine(old_covariation, covariation)
    least_likeness = min(_USUAL_LIKENESS - _LIKENESS_MARGIN / np.sqrt(len(units)), _ENOUGH_LIKENESS)
    if likeness < least_likeness and _are_distinct(old_means, old_covariation, slow, covariation):
        is_renumbered[units] = True
        return Renumbering(is_renumbered, is_widespread=True)

    traced = _trace(old_means, old_covariation, means, covariation)
    is_renumbered[units[traced]] = True
    return Renumbering(is_renumbered, is_widespread=2 * len(traced) >= len(units))


def _covariation(covariance: Floats) -> Floats:
    """Give the correlations between units, less each unit's mean one, and 0 on the diagonal."""
    spread = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(spread, spread)
    is_pair = ~np.eye(len(spread), dtype=bool)
    unit_means = correlation.mean(axis=0, where=is_pair)
    centred = correlation - unit_means - unit_means[:, None] + unit_means.mean()
    return np.asarray(centred * is_pair)


def _cosine(first: Floats, second: Floats) -> float:
    lengths = np.linalg.norm(first) * np.linalg.norm(second)
    return float((first * second).sum() / (lengths + _TINY))


def _rank_cosine(first: Floats, second: Floats) -> float:
    """Give Spearman's correlation."""
    middle = (len(first) - 1) / 2
    ranks = np.argsort(np.argsort([first, second])).astype(float)
    return _cosine(ranks[0] - middle, ranks[1] - middle)


def _are_distinct(
    old_means: Floats, old_covariation: Floats, slow: Floats, covariation: Floats
) -> bool:
    """Tell whether the units differ enough on both days that they would have been recognised."""
    correlation_error = len(slow) ** -0.5
    mean_error = np.median(slow.std(axis=0)) * correlation_error
    rates_differ = min(old_means.std(), slow.mean(axis=0).std()) > _TELLING_RATIO * mean_error
    pairs_differ = (
        min(old_covariation.std(), covariation.std()) > _TELLING_RATIO * correlation_error
    )
    return bool(rates_differ or pairs_differ)


def _trace(old_means: Floats, old_covariation: Floats, means: Floats, covariation: Floats) -> Ints:
    """List the units that are clearly other units of the earlier day, and not themselves."""
    own = np.arange(len(means))
    # Entry [i, j] compares today's unit i with the earlier day's unit j.
    sizes = (np.abs(means)[:, None] + np.abs(old_means)) / 2
    rate_misfits = np.abs(means[:, None] - old_means) / (_RATE_TOLERANCE_SHARE * sizes + _TINY)
    rate_costs = np.log1p(rate_misfits**2)
    # The units' own numbers are a good start if few have moved, and their rates alone if most have.
    pairings = [
        _improved_pairing(start, rate_costs, old_covariation, covariation)
        for start in (own, linear_sum_assignment(rate_costs)[1])
    ]
    sources = max(
        pairings, key=lambda each: _cosine(covariation, old_covariation[np.ix_(each, each)])
    )

    # Two units that are alike may have been paired crosswise, so one that fits itself stays.
    fits_itself = [
        rate_misfits[unit, unit] < 1
        and _cosine(covariation[unit], old_covariation[unit, sources]) > _TRACED_AGREEMENT
        for unit in own
    ]
    moved = np.flatnonzero((sources != own) & np.logical_not(fits_itself))
    if len(moved) < _FEWEST_TRACED:
        return own[:0]
    as_traced = old_covariation[np.ix_(sources[moved], sources)]
    rates_fit = np.median(rate_misfits[moved, sources[moved]]) < 1
    pairs_fit = _cosine(covariation[moved], as_traced) > _TRACED_AGREEMENT

    # In a large array that has drifted, some pairing always fits. But the units' own numbers then
    # still fit better than chance.
    chance_agreement = min(_CHANCE_STANDARD_ERRORS / np.sqrt(len(moved)), _TRACED_AGREEMENT)
    own_rates_fit = _rank_cosine(means[moved], old_means[moved]) > chance_agreement
    own_pairs_fit = _cosine(covariation[moved], old_covariation[moved]) > _UNTRACED_AGREEMENT
    is_clear = rates_fit and pairs_fit and not (own_rates_fit or own_pairs_fit)
    return moved if is_clear else own[:0]


def _improved_pairing(
    sources: Ints, rate_costs: Floats, old_covariation: Floats, covariation: Floats
) -> Ints:
    """Improve a guess at the earlier unit that each of today's is."""
    for _ in range(_TRACING_PASSES):
        # Of the mean squared difference of two units' correlations, only this product depends on
        # the pairing.
        products = covariation @ old_covariation[sources] / len(sources)
        _, sources = linear_sum_assignment(rate_costs - 2 * products / _CORRELATION_TOLERANCE**2)
    return sources

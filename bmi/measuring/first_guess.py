"""Finds a delay to start a fit from, by the correlation of the command with the response."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from bmi.loop.timeline import interpolate
from bmi.measuring.model import TINY_SUM_OF_SQUARES
from bmi.measuring.signals import Signals
from data.arrays import Floats, Ints
from data.errors import InputError
from data.naming import option

# No fit starts from a shorter delay, since with none the lag's parameters would have no effect.
SHORTEST_START_S = 0.01
# A fit starts from here if the correlation gives no hint.
_FALLBACK_DELAY_S = 0.1

# The delays that are tried. The negative ones reveal a command and a response that are swapped.
_TRIED_DELAYS_S = np.arange(-1.0, 3.0, 0.02)
# This lies between two tried delays, so that 0 counts as causal however it was rounded.
_EARLIEST_CAUSAL_S = -0.015
# The response is thinned to this many samples, which is enough for a rough answer.
_MOST_SAMPLES = 3000

# A rig may be mirrored, but most are not, and half a period of a sine would look the same. So a
# negative correlation counts for a little less than a positive one.
_MIRRORED_WEIGHT = 0.97
# A periodic movement has several peaks. Those that reach this share of the highest are as good.
_TIED_PEAK_SHARE = 0.99
# A response that leads the command is an error only if they correlate this well. A weaker peak may
# be chance, and the fit then reports that the response does not follow.
_CLEAR_CORRELATION = 0.8

# Two axes that share less of their variance than this are not taken to belong together.
_LEAST_SHARED_VARIANCE = 0.3
# This breaks ties in favour of the order in which the axes were named.
_NAMED_ORDER_BONUS = 1e-3


def guess_delay_s(signals: Signals) -> float:
    """Give the shortest causal delay at which the correlation has one of its highest peaks."""
    candidates_s = _causal_peaks_s(_score_by_delay(signals))
    if len(candidates_s) > 0:
        return max(float(candidates_s[0]), SHORTEST_START_S)
    return _FALLBACK_DELAY_S


def refuse_early_response(signals: Signals) -> None:
    """Raise InputError if the response clearly comes before the command."""
    scores = _score_by_delay(signals)
    if len(_causal_peaks_s(scores)) == 0 and scores.max() > _CLEAR_CORRELATION:
        lead_ms = -1000 * _TRIED_DELAYS_S[scores.argmax()]
        raise InputError(
            f"In {signals.name} the response comes {lead_ms:.0f} ms before the command. Swap "
            f"{option('command')} and {option('response')}, or put the two on one clock."
        )


def likeliest_order(signals: Signals) -> Ints:
    """Give each axis of the command the response's axis that it matches best, all at one delay."""
    bonus = _NAMED_ORDER_BONUS * np.eye(signals.response.shape[1])
    totals = []
    orders = []
    for correlations in _correlations_by_delay(signals):
        shared = correlations**2
        scores = np.where(shared > _LEAST_SHARED_VARIANCE, shared, 0) + bonus
        axes, order = linear_sum_assignment(scores, maximize=True)
        totals.append(scores[axes, order].sum())
        orders.append(order)
    return np.asarray(orders[np.argmax(totals)])


def _causal_peaks_s(scores: Floats) -> Floats:
    padded = np.pad(scores, 1)
    is_peak = scores >= np.maximum(padded[2:], padded[:-2])
    is_high = scores > _TIED_PEAK_SHARE * scores.max()
    is_causal = _TRIED_DELAYS_S > _EARLIEST_CAUSAL_S
    return np.asarray(_TRIED_DELAYS_S[is_peak & is_high & is_causal])


def _score_by_delay(signals: Signals) -> Floats:
    """Score from 0 to 1 how well the command matches the response, at each tried delay.

    That is the mean size of the axes' correlations, with a mirrored rig marked down.
    """
    by_axis = np.array([np.diag(each) for each in _correlations_by_delay(signals)])
    weights = np.where(by_axis.sum(axis=1) < 0, _MIRRORED_WEIGHT, 1)
    return np.asarray(weights * np.abs(by_axis).mean(axis=1))


def _correlations_by_delay(signals: Signals) -> Iterator[Floats]:
    """Yield Pearson's correlations at each tried delay, as (command's axes, response's axes)."""
    stride = math.ceil(signals.sample_count / _MOST_SAMPLES)
    times_s = signals.response_times_s[::stride]
    response = _standardised(signals.response[::stride])
    command_times_s = signals.command_times_s
    # With each axis in one piece of memory, interpolating copies nothing.
    command = np.asfortranarray(signals.command)
    for delay_s in _TRIED_DELAYS_S:
        delayed = interpolate(times_s - delay_s, command_times_s, command)
        yield _standardised(delayed).T @ response


def _standardised(values: Floats) -> Floats:
    """Give each column a mean of 0 and a length of 1. A constant one becomes zeros."""
    # Sums are several times quicker along rows.
    rows = np.ascontiguousarray((values - values[0]).T)
    rows -= rows.mean(axis=1, keepdims=True)
    lengths = np.sqrt(np.square(rows).sum(axis=1, keepdims=True) + TINY_SUM_OF_SQUARES)
    return np.asarray((rows / lengths).T)

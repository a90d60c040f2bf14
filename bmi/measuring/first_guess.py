"""Finds a delay to start a fit from, by the correlation of the command with the response."""

import math

import numpy as np

from bmi.loop.timeline import interpolate
from bmi.measuring.model import TINY_SUM_OF_SQUARES
from bmi.measuring.signals import Signals
from data.arrays import Floats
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


def guess_delay_s(signals: Signals) -> float:
    """Give the shortest causal delay at which the correlation has one of its highest peaks."""
    scores = _score_by_delay(signals)
    padded = np.pad(scores, 1)
    is_peak = scores >= np.maximum(padded[2:], padded[:-2])
    is_high = scores > _TIED_PEAK_SHARE * scores.max()
    is_causal = _TRIED_DELAYS_S > _EARLIEST_CAUSAL_S
    candidates_s = _TRIED_DELAYS_S[is_peak & is_high & is_causal]
    if len(candidates_s) > 0:
        return max(float(candidates_s[0]), SHORTEST_START_S)

    if scores.max() > _CLEAR_CORRELATION:
        lead_ms = -1000 * _TRIED_DELAYS_S[scores.argmax()]
        raise InputError(
            f"In {signals.name} the response comes {lead_ms:.0f} ms before the command. Swap "
            f"{option('command')} and {option('response')}, or put the two on one clock."
        )
    return _FALLBACK_DELAY_S


def _score_by_delay(signals: Signals) -> Floats:
    """Score from 0 to 1 how well the command matches the response, at each tried delay."""
    stride = math.ceil(signals.sample_count / _MOST_SAMPLES)
    thinned = signals.with_samples(np.arange(0, signals.sample_count, stride))
    command_times_s = signals.command_times_s

    scores = []
    for delay_s in _TRIED_DELAYS_S:
        earlier_s = thinned.response_times_s - delay_s
        delayed_command = interpolate(earlier_s, command_times_s, signals.command)
        scores.append(_score(delayed_command, thinned.response))
    return np.array(scores)


def _score(command: Floats, response: Floats) -> float:
    """Average the size of Pearson's correlation over the axes, and mark a mirrored rig down."""
    x = command - command.mean(axis=0)
    y = response - response.mean(axis=0)
    scale = np.sqrt((x**2).sum(axis=0) * (y**2).sum(axis=0) + TINY_SUM_OF_SQUARES)
    correlation_by_axis = (x * y).sum(axis=0) / scale

    mean_size = float(np.abs(correlation_by_axis).mean())
    is_mirrored = correlation_by_axis.sum() < 0
    return _MIRRORED_WEIGHT * mean_size if is_mirrored else mean_size

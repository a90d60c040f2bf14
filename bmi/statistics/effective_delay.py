"""Effective delay: the lag at which the cursor best correlates with the true position.

Each lag gets a Pearson correlation of its own over the samples that overlap there. One
normalisation for all lags would pull the peak towards zero on short stretches.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from data.arrays import Floats
from data.errors import InputError

# The cursor then explains a tenth of the variance.
_WEAKEST_CORRELATION = 0.32
_CHANCE_MARGIN = 4.0
_ENOUGH_SAMPLE_S = 0.05


def effective_delay(
    true: ArrayLike, cursor: ArrayLike, sample_s: float, *, longest_s: float = 1.5
) -> float:
    """Seconds by which `cursor` trails `true`, both (samples, axes); negative if it leads.

    NaN rows are left out. The result is NaN if there is no peak within ±`longest_s`.

    >>> time_s = np.arange(2000) * 0.01
    >>> round(effective_delay(np.sin(time_s), np.sin(time_s - 0.123), 0.01), 3)
    0.123
    """
    actual, shown = np.asarray(true, dtype=float), np.asarray(cursor, dtype=float)
    if actual.shape != shown.shape or actual.ndim not in (1, 2) or not actual.size:
        raise InputError(
            f"true and cursor need one shape, time first; got {actual.shape} and {shown.shape}."
        )
    if not 0 < sample_s <= longest_s < math.inf:
        raise InputError(f"sample_s must be above 0 and at most longest_s; got {sample_s}.")
    actual, shown = actual.reshape(len(actual), -1), shown.reshape(len(shown), -1)
    seen = np.isfinite(actual).all(axis=1) & np.isfinite(shown).all(axis=1)
    if not seen.any():
        return math.nan
    actual, shown = (signal - signal[seen].mean(axis=0) for signal in (actual, shown))
    return peak_lag(lag_sums(actual, shown, math.ceil(longest_s / sample_s))) * sample_s


def lag_sums(true: Floats, cursor: Floats, lags: int) -> Floats:
    """Sums over pairs (true[t − lag], cursor[t]) for lag = −lags … lags, which add across folds.

    The rows are n, Σ|x|², Σ|y|², Σx·y, then Σx and Σy for each axis.
    """
    size = fft.next_fast_len(len(true) + 2 * lags + 1, real=True)

    def spectra(signal: Floats) -> Floats:
        seen = np.isfinite(signal).all(axis=1)
        values = np.where(seen, signal.T, 0.0)
        result: Floats = fft.rfft(np.vstack([seen, np.square(values).sum(axis=0), values]), size)
        return result

    x, y = spectra(true).conj(), spectra(cursor)
    products = [x[0] * y[0], x[1] * y[0], x[0] * y[1], (x[2:] * y[2:]).sum(axis=0)]
    sums: Floats = fft.irfft(np.vstack([*products, x[2:] * y[0], x[0] * y[2:]]), size)
    return sums[:, np.arange(-lags, lags + 1)]


def peak_lag(sums: Floats) -> float:
    """The peak's lag in samples, from a parabola through its neighbours. NaN if there is none."""
    pairs, true_squares, cursor_squares, products = sums[:4]
    true_sum, cursor_sum = np.split(sums[4:], 2)
    # Lags with little overlap would win by chance.
    pairs = np.where(pairs > max(0.5 * pairs.max(), 2.5), pairs, np.nan)
    true_spread = true_squares - np.square(true_sum).sum(axis=0) / pairs
    cursor_spread = cursor_squares - np.square(cursor_sum).sum(axis=0) / pairs
    varies = (true_spread > 1e-9 * true_squares) & (cursor_spread > 1e-9 * cursor_squares)
    covariance = products - (true_sum * cursor_sum).sum(axis=0) / pairs
    correlation = covariance / np.sqrt(np.where(varies, true_spread * cursor_spread, np.nan))
    if not (correlation > 0).any():
        return math.nan
    peak = int(np.nanargmax(correlation))
    if not 0 < peak < len(correlation) - 1:
        return math.nan
    before, top, after = correlation[peak - 1 : peak + 2]
    return float(peak - len(correlation) // 2 + (before - after) / (2 * (before - 2 * top + after)))


class Trust(NamedTuple):
    """Whether there is a delay to report at all, and whether to believe it."""

    follows: bool
    reliable: bool
    reason: str


def trust_in(true: Floats, cursor: Floats, delay_s: float, sample_s: float) -> Trust:
    """Judges a measured delay by the correlation at that lag."""
    if math.isnan(delay_s):
        return Trust(False, False, "The cursor's correlation with the movement has no peak.")
    stride = max(1, round(_ENOUGH_SAMPLE_S / sample_s))
    pair = np.stack([np.roll(true, round(delay_s / sample_s), axis=0), cursor])[:, ::stride]
    pair = pair[:, np.isfinite(pair).all(axis=(0, 2))]
    x, y = pair - pair.sum(axis=1, keepdims=True) / max(pair.shape[1], 1)
    scale = math.sqrt(np.square(x).sum() * np.square(y).sum())
    correlation = float((x * y).sum() / scale) if scale else 0.0
    found = f"correlation {correlation:.2f}"
    if correlation < _WEAKEST_CORRELATION:
        return Trust(False, False, f"The cursor does not follow the movement ({found}).")
    # Smooth signals correlate by chance, by as much as they do over all circular shifts.
    shifted = fft.irfft((fft.rfft(x.T).conj() * fft.rfft(y.T)).sum(axis=0), len(x)) / scale
    if correlation < math.tanh(_CHANCE_MARGIN * shifted.std()):
        return Trust(True, False, f"There is too little movement to rule out chance ({found}).")
    return Trust(True, True, f"The cursor follows the movement ({found}).")

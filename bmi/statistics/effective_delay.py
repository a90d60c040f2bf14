"""Effective delay: the lag at which the cursor best correlates with the true position.

Each lag gets a Pearson correlation of its own over the samples that overlap there. One
normalisation for all lags would pull the peak towards zero on short stretches. The axes are
pooled: products and squares are summed over them, after each has lost its own mean.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from data.arrays import Floats
from data.errors import InputError

# A lag needs more than this share of the best lag's pairs, or it could win by chance.
_LEAST_OVERLAP_SHARE = 0.5
# It also needs three pairs. Their counts come out of an FFT, and so are not quite whole.
_LEAST_PAIRS = 2.5
# A variance below this share of the mean square is rounding error, and the signal is constant.
_CONSTANT_SHARE = 1e-9

# At this correlation the cursor explains a tenth of the variance.
_WEAKEST_CORRELATION = 0.32
# To be believed, a correlation must lie this many standard deviations above chance.
_CHANCE_MARGIN_SD = 4.0
# Arm movements are smooth, so a delay is judged on samples about this far apart, to save time.
_JUDGED_SAMPLE_S = 0.05
# Short trials hide the longer lags. They must still show this much to each side of the peak, ...
_SHORTEST_FLANK_S = 0.4
# ... and there the correlation must have fallen to this share of the peak's. Both are set so that
# M1 and synthetic recordings, cut around their reaches, pass only with about their whole delay.
_HIGHEST_FLANK_SHARE = 0.9


def effective_delay(
    true: ArrayLike, cursor: ArrayLike, sample_s: float, *, longest_s: float = 1.5
) -> float:
    """Measure how late a cursor is, from the peak of its correlation with the true position.

    Means are removed, the axes are pooled, and a parabola places the peak between two samples.

    Parameters
    ----------
    true : array_like of shape (samples,) or (samples, axes)
        The true position, in any unit. Rows with NaN are left out.
    cursor : array_like of the same shape
        The displayed position at the same instants. Rows with NaN are left out.
    sample_s : float
        The seconds between two rows, above 0 and at most `longest_s`.
    longest_s : float, default 1.5
        The longest delay or lead to look for, in seconds.

    Returns
    -------
    float
        The seconds by which `cursor` trails `true`. It is negative if the cursor leads, and NaN if
        the correlation has no positive peak within ±`longest_s`.

    Raises
    ------
    InputError
        If the arrays are empty or differ in shape, or if `sample_s` is out of range.

    Examples
    --------
    A delay is found to a fraction of the 10 ms between samples.

    >>> import bmi
    >>> import numpy as np
    >>> time_s = np.arange(2000) * 0.01
    >>> round(bmi.effective_delay(np.sin(time_s), np.sin(time_s - 0.123), 0.01), 3)
    0.123
    """
    true_rows = np.asarray(true, dtype=float)
    cursor_rows = np.asarray(cursor, dtype=float)
    if true_rows.shape != cursor_rows.shape or true_rows.ndim not in (1, 2) or not true_rows.size:
        raise InputError(
            "true and cursor need one shape, time first; got "
            f"{true_rows.shape} and {cursor_rows.shape}."
        )
    if not 0 < sample_s <= longest_s < math.inf:
        raise InputError(f"sample_s must be above 0 and at most longest_s; got {sample_s}.")
    true_rows = true_rows.reshape(len(true_rows), -1)
    cursor_rows = cursor_rows.reshape(len(cursor_rows), -1)

    has_both = np.isfinite(true_rows).all(axis=1) & np.isfinite(cursor_rows).all(axis=1)
    if not has_both.any():
        return math.nan
    # Each lag removes its own means later. This keeps a large offset from costing precision.
    true_centred = true_rows - true_rows[has_both].mean(axis=0)
    cursor_centred = cursor_rows - cursor_rows[has_both].mean(axis=0)
    sums = lag_sums(true_centred, cursor_centred, lags=math.ceil(longest_s / sample_s))
    return peak_lag(sums) * sample_s


class _Spectra(NamedTuple):
    """These are the Fourier transforms of what a correlation sums. Missing rows count as zero."""

    # Of 1 for each row that is present.
    present: NDArray[np.complex128]
    # Of each row's squared length.
    squares: NDArray[np.complex128]
    # Of the values, with a row for each axis.
    values: NDArray[np.complex128]


def lag_sums(true: Floats, cursor: Floats, lags: int) -> Floats:
    """Sum what a correlation needs over the pairs x = true[t − lag], y = cursor[t], for each lag.

    Both signals are (samples, axes), and pairs with NaN are left out. The result has a column for
    each lag from −`lags` to `lags`. Its rows are the number of pairs, Σ|x|², Σ|y|², Σx·y, then Σx
    for each axis, and then Σy for each axis. The results of several folds can be added up.
    """
    # The padding keeps the FFT's circular correlation from wrapping round.
    fft_size = fft.next_fast_len(len(true) + 2 * lags + 1, real=True)
    x = _spectra(true, fft_size)
    y = _spectra(cursor, fft_size)

    # Each sum is a cross-correlation, whose transform is conj(X)·Y.
    cross_spectra = np.vstack(
        [
            x.present.conj() * y.present,
            x.squares.conj() * y.present,
            x.present.conj() * y.squares,
            (x.values.conj() * y.values).sum(axis=0),
            x.values.conj() * y.present,
            x.present.conj() * y.values,
        ]
    )
    sums: Floats = fft.irfft(cross_spectra, fft_size)
    # The negative lags lie at the end.
    return sums[:, np.arange(-lags, lags + 1)]


def _spectra(signal: Floats, fft_size: int) -> _Spectra:
    is_present = np.isfinite(signal).all(axis=1)
    values = np.where(is_present, signal.T, 0.0)
    squares = np.square(values).sum(axis=0)
    transforms = fft.rfft(np.vstack([is_present, squares, values]), fft_size)
    return _Spectra(present=transforms[0], squares=transforms[1], values=transforms[2:])


def peak_lag(sums: Floats) -> float:
    """Find the lag of the highest correlation, in samples, from the result of `lag_sums`.

    It is NaN if no correlation is positive, or if the highest lies at either end of the lags.
    """
    correlation = _correlation_by_lag(sums)
    if not (correlation > 0).any():
        return math.nan
    peak = int(np.nanargmax(correlation))
    if not 0 < peak < len(correlation) - 1:
        return math.nan

    # The vertex of the parabola through the peak and its two neighbours.
    before, top, after = correlation[peak - 1 : peak + 2]
    vertex_offset = (before - after) / (2 * (before - 2 * top + after))
    zero_lag = len(correlation) // 2
    return float(peak - zero_lag + vertex_offset)


def _correlation_by_lag(sums: Floats) -> Floats:
    """Give Pearson's correlation at each lag, or NaN where there is too little to go on."""
    pairs, true_squares, cursor_squares, products = sums[:4]
    true_sum, cursor_sum = np.split(sums[4:], 2)
    has_enough = pairs > max(_LEAST_OVERLAP_SHARE * pairs.max(), _LEAST_PAIRS)
    pairs = np.where(has_enough, pairs, np.nan)

    # Sums of squares and of products about the means, by Σ(x − x̄)(y − ȳ) = Σxy − Σx·Σy / n.
    true_scatter = true_squares - np.square(true_sum).sum(axis=0) / pairs
    cursor_scatter = cursor_squares - np.square(cursor_sum).sum(axis=0) / pairs
    joint_scatter = products - (true_sum * cursor_sum).sum(axis=0) / pairs

    true_moves = true_scatter > _CONSTANT_SHARE * true_squares
    cursor_moves = cursor_scatter > _CONSTANT_SHARE * cursor_squares
    scale = np.sqrt(np.where(true_moves & cursor_moves, true_scatter * cursor_scatter, np.nan))
    correlation: Floats = joint_scatter / scale
    return correlation


class Trust(NamedTuple):
    """This says how far a measured delay can be believed."""

    # Whether the cursor follows the movement at all. If not, there is no delay to report.
    follows: bool
    # Whether it also follows better than chance could explain.
    reliable: bool
    # A sentence for the report.
    reason: str


def hides_peak(sums: Floats, sample_s: float) -> bool:
    """Tell from the result of `lag_sums` whether gaps cut the correlation off near its peak.

    A trial of one reach is about a ramp, and a late ramp correlates as well as a smaller one. The
    peak is then flat, and lies where the shape of the trials puts it, however many there are.
    """
    correlation = _correlation_by_lag(sums)
    if not (correlation > _WEAKEST_CORRELATION).any():
        return False
    peak = np.nanargmax(correlation)
    shown_lags = np.flatnonzero(np.isfinite(correlation))
    for last_shown in shown_lags[[0, -1]]:
        is_cut_off = 0 < last_shown < len(correlation) - 1
        is_near = abs(last_shown - peak) * sample_s < _SHORTEST_FLANK_S
        is_flat = correlation[last_shown] > _HIGHEST_FLANK_SHARE * correlation[peak]
        if is_cut_off and (is_near or is_flat):
            return True
    return False


def trust_in(true: Floats, cursor: Floats, delay_s: float, sample_s: float) -> Trust:
    """Judge a measured delay by the correlation of two (samples, axes) signals at that lag."""
    if math.isnan(delay_s):
        reason = "The cursor's correlation with the movement has no peak."
        return Trust(follows=False, reliable=False, reason=reason)

    x, y = _aligned_and_centred(true, cursor, delay_s, sample_s)
    scale = math.sqrt(np.square(x).sum() * np.square(y).sum())
    correlation = float((x * y).sum() / scale) if scale else 0.0
    evidence = f"correlation {correlation:.2f}"
    if correlation < _WEAKEST_CORRELATION:
        reason = f"The cursor does not follow the movement ({evidence})."
        return Trust(follows=False, reliable=False, reason=reason)

    # Smooth signals correlate by chance, by about as much as they do over all circular shifts.
    # The margin is laid out on Fisher's z, which tanh turns back into a correlation.
    cross_spectrum = (fft.rfft(x.T).conj() * fft.rfft(y.T)).sum(axis=0)
    correlation_by_shift = fft.irfft(cross_spectrum, len(x)) / scale
    if correlation < math.tanh(_CHANCE_MARGIN_SD * correlation_by_shift.std()):
        reason = f"There is too little movement to rule out chance ({evidence})."
        return Trust(follows=True, reliable=False, reason=reason)

    reason = f"The cursor follows the movement ({evidence})."
    return Trust(follows=True, reliable=True, reason=reason)


def _aligned_and_centred(
    true: Floats, cursor: Floats, delay_s: float, sample_s: float
) -> tuple[Floats, Floats]:
    """Delay `true` to meet `cursor`, thin both, and remove their incomplete rows and means."""
    delayed_true = np.roll(true, round(delay_s / sample_s), axis=0)
    stride = max(1, round(_JUDGED_SAMPLE_S / sample_s))
    # The shape is (2, samples, axes).
    both = np.stack([delayed_true, cursor])[:, ::stride]
    both = both[:, np.isfinite(both).all(axis=(0, 2))]
    # Unlike `mean`, this gives no warning if no row is left.
    means = both.sum(axis=1, keepdims=True) / max(both.shape[1], 1)
    true_centred, cursor_centred = both - means
    return true_centred, cursor_centred

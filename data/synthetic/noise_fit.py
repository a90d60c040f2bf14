"""Fits slow, shared noise to the counts that a twin's tuning leaves unexplained.

The fit uses covariances between different bins only. Poisson variation is independent from bin to
bin, so it does not enter them.
"""

import numpy as np
from scipy.optimize import nnls

from data.arrays import Floats, Ints
from data.population import SlowNoise

# The noise is a sum of parts that last about two bins, about a reach, and several reaches.
_TIME_CONSTANTS_S = np.array([0.1, 0.5, 5.0])
# The lags at which covariances are taken. They are densest where the quickest part decays.
_LAGS_S = (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0, 1.5, 2.0, 3.0, 5.0)
# A lag is used only if this many pairs of bins share a segment: half the shortest recording's bins.
_FEWEST_PAIRS = 250
# These floors prevent a division by zero for a silent unit.
_SMALLEST_MEAN_COUNT = 1e-9
_SMALLEST_VARIANCE = 1e-12


def fit_noise(
    relative_residuals: Floats, mean_counts: Floats, segment_labels: Ints, bin_s: float
) -> SlowNoise:
    """Fit noise to (bins, units) residuals that are given as shares of each unit's mean count.

    The noise is zero if the segments are too short for every lag.
    """
    unit_count = len(mean_counts)
    # With these weights every unit's Poisson sampling error has the same size.
    weights = np.sqrt(np.maximum(mean_counts, _SMALLEST_MEAN_COUNT))
    weighted = relative_residuals * weights
    covariance_by_lag = _lagged_covariances(weighted, segment_labels, bin_s)
    if not covariance_by_lag:
        no_loadings = np.zeros((len(_TIME_CONSTANTS_S), unit_count, unit_count))
        return SlowNoise(loadings=no_loadings, times_s=_TIME_CONSTANTS_S)

    _, eigenvectors = np.linalg.eigh(np.mean(list(covariance_by_lag.values()), axis=0))
    variances = _variances_by_time_constant(covariance_by_lag, eigenvectors, bin_s)
    # (time constants, units, eigenvectors), with the weights taken out again.
    loadings = eigenvectors / weights[:, None] * np.sqrt(variances)[:, None]
    loadings[:, ~weighted.any(axis=0)] *= 0.0  # A unit without residuals gets no noise.

    # The loadings act on log rates. The log of a log-normal factor with mean 1 and variance v has
    # the variance ln(1 + v).
    unit_variances = np.maximum(np.square(loadings).sum(axis=(0, 2)), _SMALLEST_VARIANCE)
    loadings *= np.sqrt(np.log1p(unit_variances) / unit_variances)[:, None]
    return SlowNoise(loadings=loadings, times_s=_TIME_CONSTANTS_S)


def _lagged_covariances(residuals: Floats, segment_labels: Ints, bin_s: float) -> dict[int, Floats]:
    """Map each usable lag, in bins, to the symmetric part of the units' covariance at that lag."""
    lags = sorted({max(1, round(lag_s / bin_s)) for lag_s in _LAGS_S})
    covariance_by_lag = {}
    for lag in lags:
        rows = np.flatnonzero(segment_labels[lag:] == segment_labels[:-lag])
        if len(rows) >= _FEWEST_PAIRS:
            covariance = residuals[rows].T @ residuals[rows + lag] / len(rows)
            covariance_by_lag[lag] = (covariance + covariance.T) / 2
    return covariance_by_lag


def _variances_by_time_constant(
    covariance_by_lag: dict[int, Floats], eigenvectors: Floats, bin_s: float
) -> Floats:
    """Split the autocovariance along each eigenvector into one exponential per time constant.

    The result is (time constants, eigenvectors). The fit allows no negative variance.
    """
    lags = np.array(list(covariance_by_lag))
    exponentials = np.exp(-bin_s * lags[:, None] / _TIME_CONSTANTS_S)
    autocovariances = np.array(
        [
            np.einsum("ud,ud->d", eigenvectors, covariance @ eigenvectors)
            for covariance in covariance_by_lag.values()
        ]
    )
    by_eigenvector = []
    for autocovariance in autocovariances.T:
        variances, _ = nnls(exponentials, autocovariance)
        by_eigenvector.append(variances)
    return np.array(by_eigenvector).T

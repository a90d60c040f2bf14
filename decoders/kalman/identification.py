"""Fits the Kalman filter's state-space model by least squares, as in Wu et al. 2006.

The state at a bin is the position at a few offsets from that bin, so it is known for every
training row. It is whitened, because positions at nearby times are nearly collinear.
"""

from typing import NamedTuple

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.errors import InputError
from data.naming import option
from decoders.dataset import NO_SPIKES, Dataset, consecutive_runs
from decoders.kalman.filter import StateSpace

# A fit needs at least this many rows for each entry of the state: a rule of thumb for regression.
_FEWEST_ROWS_PER_STATE = 10
# A direction of the state with less than this share of the largest variance is dropped as empty.
_RANK_TOLERANCE = 1e-9
# Most of the state is the previous one moved along, which has no noise. This variance keeps the
# process noise positive definite.
_LEAST_PROCESS_NOISE = 1e-9
# Counts are converted to floats this many rows at a time, which bounds the memory.
_CHUNK_ROWS = 8192


class IdentifiedSystem(NamedTuple):
    """A state-space model of centred counts, and the (units,) means that centre them."""

    system: StateSpace
    mean_counts: Floats


class _CountMoments(NamedTuple):
    """The first and second moments of the counts."""

    # (units,)
    mean: Floats
    # (units, units)
    covariance: Floats
    # (units, states)
    covariance_with_state: Floats


def identify(
    dataset: Dataset, offset_bins: tuple[int, ...], without: Ints | None = None
) -> IdentifiedSystem:
    """Fit a model whose state holds the position at `offset_bins`, in order, from each bin."""
    rows = _rows_with_known_state(dataset, offset_bins, without)
    previous_states, states = _whitened_states(dataset, offset_bins, rows)

    # The dynamics regress each state on the one before it. The process noise is what they miss.
    gram = previous_states.T @ previous_states
    cross = previous_states.T @ states
    solution = np.linalg.lstsq(gram, cross, rcond=_RANK_TOLERANCE)[0]
    dynamics = np.asarray(solution, dtype=float).T
    residuals = states - previous_states @ dynamics.T
    residual_covariance = np.atleast_2d(np.cov(residuals.T))
    process_noise = residual_covariance + _LEAST_PROCESS_NOISE * np.eye(len(dynamics))

    # The state's covariance is the identity, so the regression of the counts on it is just their
    # covariance with it, H. That explains H Hᵀ of their own covariance, and the rest is noise.
    count_moments = _count_moments(dataset.counts, rows, states)
    if not count_moments.covariance.any():
        raise InputError(NO_SPIKES)
    tuning = count_moments.covariance_with_state
    system = StateSpace(
        dynamics=dynamics,
        process_noise=process_noise,
        tuning=tuning,
        count_noise=count_moments.covariance - tuning @ tuning.T,
    )
    return IdentifiedSystem(system=system, mean_counts=count_moments.mean)


def _rows_with_known_state(
    dataset: Dataset, offset_bins: tuple[int, ...], without: Ints | None
) -> Ints:
    """Return the rows whose state, and the one before it, lie in bins that training rows cover.

    A row covers its history and its leads. A state that reaches further would reach across a gap
    or into a test fold, so rows are trimmed from the ends of each run.
    """
    layout = dataset.layout
    bins_needed_before = 1 - offset_bins[0]  # The previous state starts one bin earlier.
    trimmed_at_start = max(0, bins_needed_before - (layout.history_bins - 1))
    trimmed_at_end = max(0, offset_bins[-1] - layout.lead_bins[-1])
    runs = consecutive_runs(dataset.rows_outside(without))
    rows = np.concatenate(
        [np.arange(first + trimmed_at_start, stop - trimmed_at_end) for first, stop in runs]
    )
    state_size = len(offset_bins) * dataset.position.shape[1]
    if len(rows) < _FEWEST_ROWS_PER_STATE * state_size:
        raise InputError(
            "The Kalman filter needs longer stretches of usable rows. Shorten "
            f"{option('history_s')} or {option('leads_s')}."
        )
    return rows


def _whitened_states(
    dataset: Dataset, offset_bins: tuple[int, ...], rows: Ints
) -> tuple[Floats, Floats]:
    """Return the (rows, states) states one bin before the rows, and at the rows.

    Both are in the principal components of the second, each scaled to a variance of 1.
    """

    def positions_around(bins: Ints) -> Floats:
        # In the layout frame, or an axis in small numbers would be dropped as empty.
        positions_m = dataset.position[np.add.outer(bins, offset_bins)] / dataset.units_per_m
        return positions_m.reshape(len(bins), -1)

    previous_m = positions_around(rows - 1)
    current_m = positions_around(rows)
    mean_m = current_m.mean(axis=0)
    eigenvalues, eigenvectors = np.linalg.eigh(np.cov(current_m.T, bias=True))
    is_kept = eigenvalues > _RANK_TOLERANCE * eigenvalues[-1]
    whitening = eigenvectors[:, is_kept] / np.sqrt(eigenvalues[is_kept])
    return (previous_m - mean_m) @ whitening, (current_m - mean_m) @ whitening


def _count_moments(counts: Numbers, rows: Ints, states: Floats) -> _CountMoments:
    """Compute the moments of the counts at `rows`, whose (rows, states) states are centred."""
    units = counts.shape[1]
    # One product gives all three sums: countsᵀ · [1, counts, states].
    sums = np.zeros((units, 1 + units + states.shape[1]))
    for start in range(0, len(rows), _CHUNK_ROWS):
        chunk = slice(start, start + _CHUNK_ROWS)
        chunk_counts = counts[rows[chunk]].astype(float)
        ones = np.ones((len(chunk_counts), 1))
        sums += chunk_counts.T @ np.hstack([ones, chunk_counts, states[chunk]])
    mean_column, mean_products, with_state = np.split(sums / len(rows), [1, 1 + units], axis=1)
    return _CountMoments(
        mean=mean_column[:, 0].copy(),
        covariance=mean_products - mean_column * mean_column.T,
        covariance_with_state=with_state,
    )

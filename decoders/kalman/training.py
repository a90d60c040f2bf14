"""Fits the Kalman decoder, and chooses its form by validation inside the training rows.

Spikes come before the movement that they encode, so a state of only the present position and
velocity wastes them. The forms that are tried hold the position at several times around the
present. The preview is not taken from the state's entries: each lead is regressed on the filtered
state, so it need not be one of those times.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError
from threadpoolctl import threadpool_limits

from data.arrays import Floats, Ints
from data.errors import InputError
from decoders.crossval import Fold, inner_folds, previews_of
from decoders.dataset import Dataset, consecutive_runs
from decoders.kalman.filter import KalmanFilter, KalmanModel
from decoders.kalman.identification import IdentifiedSystem, identify


class NoiseAdjustment(NamedTuple):
    """Makes the filter trust the counts less than their fitted noise would have it."""

    # The noise covariance is multiplied by this. Real noise lasts from bin to bin, so the counts
    # say less than the filter takes them to.
    inflation: float
    # This share of the mean noise variance is first added to each unit's, so that a unit that
    # hardly fired is not trusted too much.
    floor_share: float


# Validation chooses between these two.
_LIGHT_ADJUSTMENT = NoiseAdjustment(inflation=1.0, floor_share=0.1)
_HEAVY_ADJUSTMENT = NoiseAdjustment(inflation=3.0, floor_share=0.5)

# The textbook state: the last two positions, which amount to position and velocity.
_TEXTBOOK_OFFSET_BINS = (-1, 0)
# The other states that are tried, as the times of their positions from the present.
_STATE_TIMES_S = (
    # Position and velocity a little ahead, by about the lead of motor cortex over the hand.
    (0.1, 0.15),
    # The path over the default leads, and just before them.
    (-0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 0.4, 0.5),
    # A longer path, at half the resolution.
    (-0.8, -0.6, -0.4, -0.2, 0.0, 0.2, 0.4, 0.6),
)

# Every form is fitted and scored on each fold, so more of either would steady the choice at a
# cost in time.
_VALIDATION_FOLDS = 2
_MOST_VALIDATION_ROWS = 4000
# The readout's ridge penalty, as a share of the mean diagonal of its Gram matrix. It is only for
# directions of the state that the counts hardly move.
_READOUT_PENALTY_SHARE = 1e-4


@dataclass(frozen=True)
class Form:
    """The settings of a Kalman decoder that validation chooses."""

    # The state holds the position at these bins from the present one, in order.
    offset_bins: tuple[int, ...] = _TEXTBOOK_OFFSET_BINS
    noise: NoiseAdjustment = _LIGHT_ADJUSTMENT


class KalmanTrainer:
    """Fits Kalman decoders to one dataset."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset

    def fit(self, without: Ints | None = None) -> KalmanModel:
        """Choose a form and fit it, on the dataset's rows but those in `without`."""
        with threadpool_limits(1):  # Its matrices are too small to share out.
            return self.fit_form(self._best_form(without), without)

    def fit_form(self, form: Form, without: Ints | None = None) -> KalmanModel:
        """Fit a given form, on the dataset's rows but those in `without`."""
        identified = identify(self._dataset, form.offset_bins, without)
        return self._fit_readout(_steady_filter(identified, form.noise), without)

    def _best_form(self, without: Ints | None) -> Form:
        """Find the form with the best validated FVAF, or the textbook's if none can be scored."""
        dataset = self._dataset
        folds = inner_folds(
            dataset, without, count=_VALIDATION_FOLDS, most_rows=_MOST_VALIDATION_ROWS
        )
        if not folds:
            return Form()
        # Dividing by the variance weighs the axes as FVAF does. A still axis counts for nothing.
        variance_m2 = dataset.position[dataset.rows_outside(without)].var(axis=0)
        error_scale_m2 = np.where(variance_m2 > 0, variance_m2, np.inf)

        errors: dict[Form, float] = {}
        for offset_bins in _candidate_offsets(dataset.layout.bin_s):
            try:
                systems = [identify(dataset, offset_bins, fold.withheld) for fold in folds]
                for noise in (_LIGHT_ADJUSTMENT, _HEAVY_ADJUSTMENT):
                    errors_m = self._held_out_errors_m(systems, noise, folds)
                    form = Form(offset_bins=offset_bins, noise=noise)
                    errors[form] = float((errors_m**2 / error_scale_m2).sum())
            except (InputError, LinAlgError, ValueError):
                continue  # The runs of rows are too short for this state, or the path too simple.
        return min(errors, key=lambda form: errors[form], default=Form())

    def _held_out_errors_m(
        self, systems: list[IdentifiedSystem], noise: NoiseAdjustment, folds: list[Fold]
    ) -> Floats:
        """Return the (test rows, leads, axes) errors of the folds, each by its own system."""
        errors_m = []
        for identified, fold in zip(systems, folds, strict=True):
            model = self._fit_readout(_steady_filter(identified, noise), fold.withheld)
            previews_m = previews_of(model, self._dataset, fold.test)
            errors_m.append(previews_m - self._dataset.targets(fold.test))
        return np.vstack(errors_m)

    def _fit_readout(self, kalman_filter: KalmanFilter, without: Ints | None) -> KalmanModel:
        """Regress the position at every lead on the filtered state of the training rows."""
        rows = self._dataset.rows_outside(without)
        states = self._filtered_states(kalman_filter, rows)
        targets_m = self._dataset.targets(rows)

        mean_state = states.mean(axis=0)
        centred = states - mean_state
        gram = centred.T @ centred
        gram += _READOUT_PENALTY_SHARE * gram.diagonal().mean() * np.eye(len(gram))
        cross = centred.T @ targets_m.reshape(len(rows), -1)
        weights = np.linalg.solve(gram, cross)  # (states, outputs)
        readout = weights.T.reshape(*targets_m.shape[1:], -1)
        return KalmanModel(
            carry=kalman_filter.carry,
            gain=kalman_filter.gain,
            mean_counts=kalman_filter.mean_counts,
            readout=readout,
            mean_position=targets_m.mean(axis=0) - readout @ mean_state,
        )

    def _filtered_states(self, kalman_filter: KalmanFilter, rows: Ints) -> Floats:
        """Return (rows, states). The filter starts afresh, one history before each run of rows."""
        warm_up_bins = self._dataset.layout.history_bins - 1
        by_run = []
        for first, stop in consecutive_runs(rows):
            states = kalman_filter.states(self._dataset.counts[first - warm_up_bins : stop])
            by_run.append(states[warm_up_bins:])
        return np.vstack(by_run)


def _candidate_offsets(bin_s: float) -> list[tuple[int, ...]]:
    """Return the distinct states to try, as offsets in whole bins."""
    candidates: list[tuple[int, ...]] = [_TEXTBOOK_OFFSET_BINS]
    for times_s in _STATE_TIMES_S:
        offsets = tuple(sorted({round(time_s / bin_s) for time_s in times_s}))
        if len(offsets) == 1:
            # Wide bins have merged the times, and a velocity needs two positions.
            offsets = (offsets[0] - 1, offsets[0])
        if offsets not in candidates:
            candidates.append(offsets)
    return candidates


def _steady_filter(identified: IdentifiedSystem, noise: NoiseAdjustment) -> KalmanFilter:
    """Build the steady-state filter of a system, after adjusting the noise of its counts."""
    system = identified.system
    fitted_noise = system.count_noise
    floor = noise.floor_share * fitted_noise.diagonal().mean()
    adjusted_noise = noise.inflation * (fitted_noise + floor * np.eye(len(fitted_noise)))
    gain = replace(system, count_noise=adjusted_noise).steady_gain()
    # The update A x + K (counts − H A x) has (A − K H A) as its factor of the previous state x.
    carry = system.dynamics - gain @ system.tuning @ system.dynamics
    return KalmanFilter(carry=carry, gain=gain, mean_counts=identified.mean_counts)

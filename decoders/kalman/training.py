"""Fits the Kalman filter, and chooses its form by validation inside the training rows.

Spikes come before the movement that they tell of, so a state of the present position and velocity
wastes them. A form says at which times, from now, the state holds the position.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError
from threadpoolctl import threadpool_limits

from data.arrays import Floats, Ints, Numbers
from data.errors import InputError
from decoders.crossval import inner_folds, previews_of
from decoders.dataset import Dataset, consecutive_runs
from decoders.kalman.filter import KalmanModel, StateSpace

_CHUNK_ROWS, _INNER_FOLDS, _MOST_ROWS = 8192, 2, 4000
_TIMES_S = (
    (0.1, 0.15),
    (-0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 0.4, 0.5),
    (-0.8, -0.6, -0.4, -0.2, 0.0, 0.2, 0.4, 0.6),
)
# Real noise lasts from bin to bin, so the counts say less than the filter takes them to. The floor,
# a share of the mean noise variance, keeps a unit that hardly fired from being trusted too much.
_DISTRUST_AND_FLOOR = ((1.0, 0.1), (3.0, 0.5))


@dataclass(frozen=True)
class Form:
    bins: tuple[int, ...] = (-1, 0)
    distrust: float = 1.0
    floor: float = 0.1


class KalmanTrainer:
    """Fits by least squares. Each lead is read from the filtered state by regression."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset

    def fit(self, without: Ints | None = None) -> KalmanModel:
        with threadpool_limits(1):  # Its matrices are too small to share out.
            return self.fit_form(self._best_form(without), without)

    def _best_form(self, without: Ints | None) -> Form:
        dataset = self._dataset
        errors: dict[Form, float] = {}
        folds = inner_folds(dataset, without, _INNER_FOLDS, _MOST_ROWS)
        spread = dataset.position[dataset.rows_outside(without)].var(axis=0)
        for bins in self._shapes() if folds else ():
            try:
                systems = [self.identify(bins, fold.withheld) for fold in folds]
                for form in (Form(bins, *noise) for noise in _DISTRUST_AND_FLOOR):
                    missed = [
                        previews_of(self._model(*system, form, fold.withheld), dataset, fold.test)
                        - dataset.targets(fold.test)
                        for system, fold in zip(systems, folds, strict=True)
                    ]
                    errors[form] = float(
                        (np.vstack(missed) ** 2 / np.where(spread > 0, spread, np.inf)).sum()
                    )
            except (InputError, LinAlgError, ValueError):
                continue  # The stretches are too short for this form, or the movement too plain.
        return min(errors, key=errors.__getitem__, default=Form())

    def fit_form(self, form: Form, without: Ints | None = None) -> KalmanModel:
        return self._model(*self.identify(form.bins, without), form, without)

    def _shapes(self) -> list[tuple[int, ...]]:
        bin_s = self._dataset.layout.bin_s
        shapes = (sorted({round(time_s / bin_s) for time_s in times_s}) for times_s in _TIMES_S)
        return list(
            dict.fromkeys([Form.bins, *((*s,) if s[1:] else (s[0] - 1, s[0]) for s in shapes)])
        )

    def identify(
        self, bins: tuple[int, ...], without: Ints | None = None
    ) -> tuple[StateSpace, Floats]:
        """For whitened states, and with the mean counts."""
        dataset, layout = self._dataset, self._dataset.layout
        # A state and the one before it must lie inside what the training rows cover.
        early, late = (
            max(0, 2 - layout.history_bins - bins[0]),
            max(0, bins[-1] - layout.lead_bins[-1]),
        )
        runs = consecutive_runs(dataset.rows_outside(without))
        rows = np.concatenate([np.arange(first + early, stop - late) for first, stop in runs])
        if len(rows) < 10 * len(bins) * dataset.position.shape[1]:
            raise InputError(
                "The Kalman filter needs longer stretches of usable rows. Shorten --history-ms "
                "or --leads-ms."
            )
        before, now = (
            dataset.position[np.add.outer(at, bins)].reshape(len(rows), -1)
            for at in (rows - 1, rows)
        )
        mean, (variances, ways) = now.mean(axis=0), np.linalg.eigh(np.cov(now.T, bias=True))
        kept = variances > 1e-9 * variances[-1]
        before, now = (
            (each - mean) @ (ways[:, kept] / np.sqrt(variances[kept])) for each in (before, now)
        )
        dynamics = np.linalg.lstsq(before.T @ before, before.T @ now, rcond=1e-9)[0].T
        process_noise = np.atleast_2d(np.cov((now - before @ dynamics.T).T)) + 1e-9 * np.eye(
            len(dynamics)
        )
        mean_counts, spread, tuning = _count_moments(dataset.counts, rows, now)
        if not spread.any():
            raise InputError("The training rows hold no spikes. Check the spikes' clock and units.")
        noise = spread - tuning @ tuning.T
        return StateSpace(dynamics, process_noise, tuning, noise), mean_counts

    def _model(
        self, system: StateSpace, mean_counts: Floats, form: Form, without: Ints | None
    ) -> KalmanModel:
        dataset, warm_up = self._dataset, self._dataset.layout.history_bins - 1
        noise = system.count_noise
        noise = form.distrust * (noise + form.floor * noise.diagonal().mean() * np.eye(len(noise)))
        gain = replace(system, count_noise=noise).steady_gain()
        carry = system.dynamics - gain @ system.tuning @ system.dynamics
        model, rows = (
            KalmanModel(carry, gain, mean_counts, np.empty(0), np.empty(0)),
            dataset.rows_outside(without),
        )
        states = np.vstack(
            [
                model.states(dataset.counts[a - warm_up : b])[warm_up:]
                for a, b in consecutive_runs(rows)
            ]
        )
        true, centred = dataset.targets(rows), states - states.mean(axis=0)
        products = centred.T @ centred
        products += 1e-4 * products.diagonal().mean() * np.eye(len(products))
        readout = np.linalg.solve(products, centred.T @ true.reshape(len(rows), -1)).T.reshape(
            *true.shape[1:], -1
        )
        return replace(
            model, readout=readout, mean_position=true.mean(axis=0) - readout @ states.mean(axis=0)
        )


def _count_moments(counts: Numbers, rows: Ints, states: Floats) -> tuple[Floats, Floats, Floats]:
    """The counts' mean and covariance, and their covariance with centred states."""
    units = counts.shape[1]
    sums = np.zeros((units, 1 + units + states.shape[1]))
    for start in range(0, len(rows), _CHUNK_ROWS):
        part = slice(start, start + _CHUNK_ROWS)
        chunk = counts[rows[part]].astype(float)
        sums += chunk.T @ np.hstack([np.ones((len(chunk), 1)), chunk, states[part]])
    mean, square, cross = np.split(sums / len(rows), [1, 1 + units], axis=1)
    return mean[:, 0].copy(), square - mean * mean.T, cross

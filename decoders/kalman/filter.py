"""The standard position and velocity Kalman filter, in steady state."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve, solve_discrete_are

from data.arrays import Floats, Ints, Numbers
from data.errors import InputError
from decoders.dataset import Dataset

_CHUNK_ROWS = 8192
# Of the mean noise variance. It keeps a unit that hardly fired from being trusted too much.
_NOISE_FLOOR = 1e-3


@dataclass(frozen=True, eq=False)
class KalmanModel:
    """state = carry · state + gain · (counts − mean counts); preview = readout · state + mean.

    `readout` is (leads, axes, states): the dynamics, run on for each lead.
    """

    carry: Floats
    gain: Floats
    mean_counts: Floats
    readout: Floats
    mean_position: Floats

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> "KalmanModel":
        return cls(**arrays)

    def arrays(self) -> dict[str, Floats]:
        return dict(vars(self))

    def learnt_settings(self) -> dict[str, float]:
        return {}

    def predict(self, counts: Numbers) -> Floats:
        states = np.einsum("tu,su->ts", counts, self.gain) - self.gain @ self.mean_counts
        for row in range(1, len(states)):
            states[row] += self.carry @ states[row - 1]
        return np.asarray(np.einsum("ts,las->tla", states, self.readout) + self.mean_position)

    def stream(self) -> "KalmanStream":
        return KalmanStream(self)


class KalmanStream:
    def __init__(self, model: KalmanModel) -> None:
        self._model, self._state = model, np.zeros(len(model.carry))

    def prepare(self) -> None:
        """There is nothing worth doing early."""

    def step(self, counts: Numbers) -> Floats:
        model = self._model
        self._state = model.carry @ self._state + model.gain @ (counts - model.mean_counts)
        return np.asarray(model.readout @ self._state + model.mean_position)


@dataclass(frozen=True, eq=False)
class StateSpace:
    """state' = dynamics · state + process noise; counts = tuning · state + count noise."""

    dynamics: Floats
    process_noise: Floats
    tuning: Floats
    count_noise: Floats

    def steady_gain(self) -> Floats:
        """In information form, so that the Riccati equation has the size of the state."""
        size = len(self.dynamics)
        weighed = solve(self.count_noise, self.tuning, assume_a="pos").T
        information = weighed @ self.tuning
        values, vectors = np.linalg.eigh(information)
        root = vectors * np.sqrt(np.maximum(values, 0))
        prior = solve_discrete_are(self.dynamics.T, root, self.process_noise, np.eye(size))
        return np.asarray(np.linalg.solve(np.eye(size) + prior @ information, prior) @ weighed)


class KalmanTrainer:
    """Fits by least squares. It has no penalty, and the history only sets how long it warms up."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset

    def fit(self, without: Ints | None = None) -> KalmanModel:
        system, mean_counts, mean, scale = self.identify(without)
        gain, axes = system.steady_gain(), len(mean) // 2
        powers = [
            np.linalg.matrix_power(system.dynamics, k) for k in self._dataset.layout.lead_bins
        ]
        readout = np.array(powers)[:, :axes] * scale[:axes, None]
        carry = system.dynamics - gain @ system.tuning @ system.dynamics
        return KalmanModel(carry, gain, mean_counts, readout, mean[:axes])

    def identify(self, without: Ints | None = None) -> tuple[StateSpace, Floats, Floats, Floats]:
        """For states that are standardised by the mean and scale that come last."""
        dataset = self._dataset
        rows = dataset.rows_outside(without)
        # A velocity needs the row before, and its change the one before that.
        rows = rows[2:][rows[2:] - rows[:-2] == 2]
        if len(rows) < 10 * dataset.position.shape[1]:
            raise InputError(
                "The Kalman filter needs stretches of three usable rows or more. Shorten "
                "--history-ms or --leads-ms."
            )
        before, now = (
            np.hstack([dataset.position[at], dataset.position[at] - dataset.position[at - 1]])
            for at in (rows - 1, rows)
        )
        mean, scale = now.mean(axis=0), np.where(np.ptp(now, axis=0) > 0, now.std(axis=0), 1.0)
        before, now = (before - mean) / scale, (now - mean) / scale
        dynamics = np.linalg.lstsq(before, now, rcond=1e-9)[0].T
        process_noise = np.cov((now - before @ dynamics.T).T) + 1e-10 * np.eye(len(mean))
        mean_counts, spread, cross = _count_moments(dataset.counts, rows, now)
        if not spread.any():
            raise InputError("The training rows hold no spikes. Check the spikes' clock and units.")
        tuning = cross @ np.linalg.pinv(now.T @ now / len(rows), rcond=1e-12)
        noise = spread - tuning @ cross.T
        noise += _NOISE_FLOOR * spread.diagonal().mean() * np.eye(len(noise))
        return StateSpace(dynamics, process_noise, tuning, noise), mean_counts, mean, scale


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

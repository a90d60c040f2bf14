"""A Kalman filter in steady state."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve, solve_discrete_are

from data.arrays import Floats, Numbers
from data.compiled import vectorised


@dataclass(frozen=True, eq=False)
class KalmanModel:
    """state = carry · state + gain · (counts − mean counts); preview = readout · state + mean.

    `readout` is (leads, axes, states).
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
        return np.asarray(
            np.tensordot(self.states(counts), self.readout, (1, 2)) + self.mean_position
        )

    def states(self, counts: Numbers) -> Floats:
        pushes = counts.astype(float) @ self.gain.T - self.gain @ self.mean_counts
        return _carried(np.ascontiguousarray(self.carry), pushes)

    def stream(self) -> "KalmanStream":
        return KalmanStream(self)


@vectorised
def _carried(carry: Floats, states: Floats) -> Floats:
    for row in range(1, len(states)):
        for state in range(len(carry)):
            total = 0.0
            for other in range(len(carry)):
                total += carry[state, other] * states[row - 1, other]
            states[row, state] += total
    return states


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

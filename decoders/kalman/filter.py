"""A Kalman filter in steady state, in batch and streaming form.

The gain of a Kalman filter soon converges, so its limit is used from the first bin (Malik et al.
2011, IEEE Trans. Neural Syst. Rehabil. Eng. 19:25). A step then needs no covariance and no solve.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve, solve_discrete_are

from data.arrays import Floats, Numbers
from data.compiled import vectorised


@dataclass(frozen=True, eq=False)
class StateSpace:
    """A linear Gaussian model of the movement and the spikes, both measured from their means.

        state[t]  = A · state[t − 1] + noise of covariance W
        counts[t] = H · state[t]     + noise of covariance Q

    The letters are those of Wu et al. 2006 (Neural Comput. 18:80).
    """

    # A: (states, states)
    dynamics: Floats
    # W: (states, states)
    process_noise: Floats
    # H: (units, states)
    tuning: Floats
    # Q: (units, units)
    count_noise: Floats

    def steady_gain(self) -> Floats:
        """Return the (states, units) limit K of the Kalman gain.

        It is found in information form, so that the Riccati equation has the size of the state,
        however many units there are.
        """
        identity = np.eye(len(self.dynamics))
        # HᵀQ⁻¹, and J = HᵀQ⁻¹H, which is the information that one bin gives about the state.
        weighted_tuning = solve(self.count_noise, self.tuning, assume_a="pos").T
        information = weighted_tuning @ self.tuning

        # If J = R Rᵀ, observing Rᵀ · state with unit noise tells as much as all the units do.
        eigenvalues, eigenvectors = np.linalg.eigh(information)
        information_root = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))

        # The covariance of the state's error before a bin is seen is P, and after it (I + P J)⁻¹ P.
        prior = solve_discrete_are(
            a=self.dynamics.T, b=information_root, q=self.process_noise, r=identity
        )
        posterior = np.linalg.solve(identity + prior @ information, prior)
        return np.asarray(posterior @ weighted_tuning)


@dataclass(frozen=True, eq=False)
class KalmanFilter:
    """Estimates the state from counts, starting at the mean state, which is zero.

    state[t] = carry · state[t − 1] + gain · (counts[t] − mean_counts)
    """

    # (states, states): A − K H A, which predicts the state and discounts what the counts will add.
    carry: Floats
    # K: (states, units)
    gain: Floats
    # (units,)
    mean_counts: Floats

    def states(self, counts: Numbers) -> Floats:
        """Filter one continuous stretch of (bins, units) counts, and return (bins, states)."""
        from_counts = counts.astype(float) @ self.gain.T - self.gain @ self.mean_counts
        return _add_carried_states(np.ascontiguousarray(self.carry), from_counts)


@vectorised
def _add_carried_states(carry: Floats, states: Floats) -> Floats:
    """Run states[t] += carry · states[t − 1] in place, from the first bin to the last."""
    for row in range(1, len(states)):
        for entry in range(len(carry)):
            carried = 0.0
            for source in range(len(carry)):
                carried += carry[entry, source] * states[row - 1, source]
            states[row, entry] += carried
    return states


@dataclass(frozen=True, eq=False)
class KalmanModel(KalmanFilter):
    """A filter with a linear readout of its state. Decoder files store the fields by name.

    preview[t] = readout · state[t] + mean_position
    """

    # (leads, axes, states)
    readout: Floats
    # (leads, axes): the preview at a state of zero, in metres.
    mean_position: Floats

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> "KalmanModel":
        return cls(**arrays)

    def arrays(self) -> dict[str, Floats]:
        return {
            "carry": self.carry,
            "gain": self.gain,
            "mean_counts": self.mean_counts,
            "readout": self.readout,
            "mean_position": self.mean_position,
        }

    def with_axes(self, columns: list[int]) -> "KalmanModel":
        return replace(
            self, readout=self.readout[:, columns], mean_position=self.mean_position[:, columns]
        )

    def learnt_settings(self) -> dict[str, float]:
        return {}

    def predict(self, counts: Numbers) -> Floats:
        from_mean_m = np.tensordot(self.states(counts), self.readout, axes=(1, 2))
        return np.asarray(from_mean_m + self.mean_position)

    def stream(self) -> "KalmanStream":
        return KalmanStream(self)


class KalmanStream:
    """Runs a `KalmanModel` bin by bin."""

    def __init__(self, model: KalmanModel) -> None:
        self._model = model
        self._state = np.zeros(len(model.carry))

    def prepare(self) -> None:
        """Do nothing, since a step has no work that is worth doing early."""

    def step(self, counts: Numbers) -> Floats:
        model = self._model
        self._state = model.carry @ self._state + model.gain @ (counts - model.mean_counts)
        return np.asarray(model.readout @ self._state + model.mean_position)

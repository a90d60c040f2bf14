"""Trains one scikit-learn network on standardised arrays, and keeps its best weights."""

from dataclasses import dataclass

import numpy as np
from sklearn.neural_network import MLPRegressor

from data.arrays import Ints, Numbers

_HIDDEN = (96, 64, 64)
_BATCH_ROWS, _ROUND_ROWS = 128, 6400
_MOST_ROUNDS, _PATIENCE_ROUNDS = 60, 12
# The share of units that each training row goes without, so that no few are relied on.
_DROPOUT = 0.3
# Weights are averaged over rounds, which takes the noise of the last steps out of them.
_MEMORY = 0.8


@dataclass(frozen=True, eq=False)
class Network:
    weights: list[Numbers]
    biases: list[Numbers]

    def predict(self, values: Numbers) -> Numbers:
        for weights, biases in zip(self.weights[:-1], self.biases[:-1], strict=True):
            values = np.maximum(values @ weights + biases, 0)
        return np.asarray(values @ self.weights[-1] + self.biases[-1])


def fit_network(
    features: Numbers, targets: Numbers, training: Ints, validation: Ints, rng: np.random.Generator
) -> Network:
    """`features` is (rows, filters, units). It stops when the validation rows stop improving."""
    learner = MLPRegressor(
        hidden_layer_sizes=_HIDDEN,
        alpha=0.3,
        batch_size=_BATCH_ROWS,
        learning_rate_init=2e-3,
        shuffle=False,
        random_state=int(rng.integers(2**31)),
    )
    checked, true = features[validation].reshape(len(validation), -1), targets[validation]
    average: list[Numbers] = []
    least_error, best_round, best = np.inf, 0, Network([], [])
    for done in range(_MOST_ROUNDS):
        rows = np.resize(rng.permutation(training), min(_ROUND_ROWS, 4 * len(training)))
        kept = rng.random((len(rows), 1, features.shape[2]), np.float32) >= _DROPOUT
        inputs = features[rows] * (kept / np.float32(1 - _DROPOUT))
        learner.partial_fit(inputs.reshape(len(rows), -1), np.squeeze(targets[rows]))
        latest, memory = learner.coefs_ + learner.intercepts_, min(_MEMORY, done / (done + 2))
        average = [
            memory * a + (1 - memory) * b for a, b in zip(average or latest, latest, strict=True)
        ]
        network = Network(average[: len(average) // 2], average[len(average) // 2 :])
        error = float(np.mean((network.predict(checked) - true) ** 2))
        if error < least_error:
            least_error, best_round, best = error, done, network
        elif done - best_round >= _PATIENCE_ROUNDS:
            break
    return best

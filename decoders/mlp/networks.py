"""Trains one network on standardised arrays, and keeps its best weights."""

import itertools
from dataclasses import dataclass

import numpy as np

from data.arrays import Ints, Numbers
from decoders.mlp.descent import descend, layer_of

_HIDDEN = (96, 64, 64)
_ROUND_ROWS, _RATE = 6400, 5e-3
_MOST_ROUNDS, _PATIENCE_ROUNDS = 38, 10
# The share of units that each training row goes without, so that no few are relied on.
_DROPPED_OF_256 = 77
# Weights are averaged over rounds, which takes the noise of the last steps out of them.
_MEMORY = 0.6


@dataclass(frozen=True, eq=False)
class Network:
    weights: list[Numbers]
    biases: list[Numbers]

    def predict(self, values: Numbers) -> Numbers:
        for weights, biases in zip(self.weights[:-1], self.biases[:-1], strict=True):
            values = np.maximum(values @ weights + biases, 0)
        return np.asarray(values @ self.weights[-1] + self.biases[-1])


def first_state(sizes: Ints, rng: np.random.Generator) -> Numbers:
    """Uniform weights and biases, as wide as Glorot and Bengio 2010 advise."""
    parts = [
        rng.uniform(-1, 1, (a + 1) * b) * np.sqrt(6 / (a + b)) for a, b in itertools.pairwise(sizes)
    ]
    return np.outer([1, 0, 0], np.concatenate(parts)).astype(np.float32)


def fit_network(
    features: Numbers, targets: Numbers, training: Ints, validation: Ints, rng: np.random.Generator
) -> Network:
    """`features` is (rows, filters, units). It stops when the validation rows stop improving."""
    sizes = np.array([features[0].size, *_HIDDEN, targets.shape[1]])
    state, steps = first_state(sizes, rng), 0
    checked, true = features[validation].reshape(len(validation), -1), targets[validation]
    average, least_error, best_round, best = state[0], np.inf, 0, Network([], [])
    for done in range(_MOST_ROUNDS):
        rows = np.resize(rng.permutation(training), min(_ROUND_ROWS, 4 * len(training)))
        draws = np.frombuffer(rng.bytes(len(rows) * features.shape[2]), np.uint8)
        kept = (draws.reshape(len(rows), -1) >= _DROPPED_OF_256) * np.float32(
            256 / (256 - _DROPPED_OF_256)
        )
        rate = _RATE * min(1.0, 2.2 - 2 * (done + 1) / _MOST_ROUNDS)  # Down to a fifth.
        steps = descend(state, sizes, features, targets, rows, kept, steps, rate)
        memory = min(_MEMORY, done / (done + 2))
        average = memory * average + (1 - memory) * state[0]
        layers = [layer_of(average, sizes, layer) for layer in range(len(sizes) - 1)]
        network = Network([weights for weights, _ in layers], [biases for _, biases in layers])
        error = float(np.mean((network.predict(checked) - true) ** 2))
        if error < least_error:
            least_error, best_round, best = error, done, network
        elif done - best_round >= _PATIENCE_ROUNDS:
            break
    return best

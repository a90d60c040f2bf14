"""Trains one network on standardised arrays, and keeps the weights that validate best.

Training goes in rounds of a bounded number of rows, so its time does not grow with the recording.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from data.arrays import Ints, Numbers
from decoders.mlp.descent import AdamState, descend, layer_of

# Wider layers could fit more, but the first one sets the time of every live step.
_HIDDEN_WIDTHS = (96, 64, 64)

# A round is 50 batches, unless that would pass over a short recording more often than allowed.
_ROUND_ROWS = 6400
_MOST_PASSES_IN_A_ROUND = 4
# These two trade the time of training against the last small gains in accuracy. Training stops
# early once that many rounds have brought no lower validation error.
_MOST_ROUNDS = 38
_PATIENCE_ROUNDS = 10

# Adam's learning rate at the start. It is five times the usual one, since the steps are few.
_LEARNING_RATE = 5e-3
# The rate is scaled by a falling line, capped at 1. It is whole for the first 60% of the rounds,
# and a fifth in the last.
_SCHEDULE_START = 2.2
_SCHEDULE_FALL = 2

# Each training row goes without 30% of the units, so that no few of them are relied on. The share
# is in 256ths, so that one random byte decides each unit.
_BYTE_VALUES = 256
_DROPPED_BYTE_VALUES = 77
# Weights are averaged over rounds, which takes the noise of the last steps out of them. In each
# round, the average keeps at most this share of its old value.
_AVERAGE_DECAY = 0.6


@dataclass(frozen=True, eq=False)
class Network:
    """Rectified hidden layers, and a linear output layer."""

    # (inputs, outputs) for each layer.
    weights: list[Numbers]
    # (outputs,) for each layer.
    biases: list[Numbers]

    @classmethod
    def from_parameters(cls, parameters: Numbers, sizes: Ints) -> "Network":
        """View a flat array of parameters as layers."""
        layers = [layer_of(parameters, sizes, layer) for layer in range(len(sizes) - 1)]
        return cls(
            weights=[weights for weights, _ in layers], biases=[biases for _, biases in layers]
        )

    def predict(self, features: Numbers) -> Numbers:
        """Take (rows, filters, units) features to (rows, outputs)."""
        values = features.reshape(len(features), -1)
        for weights, biases in zip(self.weights[:-1], self.biases[:-1], strict=True):
            values = np.maximum(values @ weights + biases, 0)
        return np.asarray(values @ self.weights[-1] + self.biases[-1])


def initial_state(sizes: Ints, rng: np.random.Generator) -> AdamState:
    """Draw uniform weights and biases, as wide as Glorot and Bengio 2010 advise (equation 16)."""
    layers = []
    for inputs, outputs in itertools.pairwise(sizes):
        half_width = np.sqrt(6 / (inputs + outputs))
        layers.append(rng.uniform(-1, 1, (inputs + 1) * outputs) * half_width)
    parameters = np.concatenate(layers).astype(np.float32)
    return AdamState(
        parameters=parameters,
        mean_gradients=np.zeros_like(parameters),
        mean_squares=np.zeros_like(parameters),
    )


def fit_network(
    features: Numbers,
    targets: Numbers,
    *,
    training_rows: Ints,
    validation_rows: Ints,
    rng: np.random.Generator,
) -> Network:
    """Train until the error on the validation rows stops falling, and return the best network.

    `features` is (rows, filters, units), and `targets` is (rows, outputs). Both are float32.
    """
    _, filters, units = features.shape
    sizes = np.array([filters * units, *_HIDDEN_WIDTHS, targets.shape[1]])
    round_rows = min(_ROUND_ROWS, _MOST_PASSES_IN_A_ROUND * len(training_rows))
    validation_features = features[validation_rows]
    validation_targets = targets[validation_rows]

    state = initial_state(sizes, rng)
    steps = 0
    averaged_parameters = state.parameters
    best_network = Network(weights=[], biases=[])
    best_error = np.inf
    best_round = 0
    for round_index in range(_MOST_ROUNDS):
        # Resizing cuts the shuffled rows short, or repeats them.
        rows = np.resize(rng.permutation(training_rows), round_rows)
        steps = descend(
            state=state,
            sizes=sizes,
            features=features,
            targets=targets,
            rows=rows,
            dropout_gains=_draw_dropout_gains(round_rows, units, rng),
            steps=steps,
            learning_rate=_learning_rate(round_index),
        )

        # The average forgets quickly at first, while the weights are still far from any good.
        decay = min(_AVERAGE_DECAY, round_index / (round_index + 2))
        averaged_parameters = decay * averaged_parameters + (1 - decay) * state.parameters
        network = Network.from_parameters(averaged_parameters, sizes)

        error = float(np.mean((network.predict(validation_features) - validation_targets) ** 2))
        if error < best_error:
            best_network = network
            best_error = error
            best_round = round_index
        elif round_index - best_round >= _PATIENCE_ROUNDS:
            break
    return best_network


def _draw_dropout_gains(rows: int, units: int, rng: np.random.Generator) -> Numbers:
    """Draw (rows, units) gains for dropout (Srivastava et al. 2014, J. Mach. Learn. Res. 15:1929).

    A dropped unit gets 0, and the others get enough to keep the mean gain at 1.
    """
    draws = np.frombuffer(rng.bytes(rows * units), np.uint8).reshape(rows, units)
    is_kept = draws >= _DROPPED_BYTE_VALUES
    kept_gain = np.float32(_BYTE_VALUES / (_BYTE_VALUES - _DROPPED_BYTE_VALUES))
    return is_kept * kept_gain


def _learning_rate(round_index: int) -> float:
    falling_line = _SCHEDULE_START - _SCHEDULE_FALL * (round_index + 1) / _MOST_ROUNDS
    return _LEARNING_RATE * min(1.0, falling_line)

"""Adam on a network of rectified layers, compiled, with all parameters in one flat array.

It takes the steps that scikit-learn's `MLPRegressor` takes, in a third of the time, and without
the interpreter's lock, so that networks train side by side.
"""

import numpy as np

from data.arrays import Ints, Numbers
from data.compiled import vectorised

_f = np.float32
BATCH_ROWS, PENALTY = 128, 0.3
_FIRST, _SECOND, _TINY = 0.9, 0.999, 1e-8


@vectorised
def layer_of(flat: Numbers, sizes: Ints, layer: int) -> tuple[Numbers, Numbers]:
    """Views of its (inputs, outputs) weights and its biases."""
    start = 0
    for before in range(layer):
        start += (sizes[before] + 1) * sizes[before + 1]
    inputs, outputs = sizes[layer], sizes[layer + 1]
    middle = start + inputs * outputs
    return flat[start:middle].reshape(inputs, outputs), flat[middle : middle + outputs]


@vectorised
def descend(
    state: Numbers,
    sizes: Ints,
    features: Numbers,
    targets: Numbers,
    rows: Ints,
    kept: Numbers,
    steps: int,
    pace: float,
) -> int:
    """One pass over `rows`, each multiplied by its row of `kept`. Returns the steps so far.

    `features` is (rows, filters, units). `state` has the parameters, and Adam's two means.
    """
    slopes, layers = np.empty_like(state[0]), len(sizes) - 1
    for start in range(0, len(rows), BATCH_ROWS):
        batch = rows[start : start + BATCH_ROWS]
        values = [_inputs(features, batch, kept[start : start + BATCH_ROWS])]
        for layer in range(layers):
            weights, biases = layer_of(state[0], sizes, layer)
            values.append(
                _activated(
                    np.dot(values[layer], weights), biases, _f(0 if layer < layers - 1 else -1e30)
                )
            )
        errors, steps = values[layers] - targets[batch], steps + 1
        rate = pace * np.sqrt(1 - _SECOND**steps) / (1 - _FIRST**steps)
        for layer in range(layers - 1, -1, -1):
            weight_slopes, bias_slopes = layer_of(slopes, sizes, layer)
            np.dot(values[layer].T, errors, weight_slopes)
            _column_sums(errors, bias_slopes)
            if layer:
                errors = _where_active(
                    np.dot(errors, layer_of(state[0], sizes, layer)[0].T), values[layer]
                )
        first = 0
        for layer in range(layers):
            for size, penalty in (
                (sizes[layer] * sizes[layer + 1], PENALTY),
                (sizes[layer + 1], 0.0),
            ):
                own = slice(first, first + size)
                _adam(
                    state[0, own],
                    state[1, own],
                    state[2, own],
                    slopes[own],
                    _f(penalty),
                    _f(1 / len(batch)),
                    _f(rate),
                )
                first += size
    return steps


@vectorised
def _inputs(features: Numbers, batch: Ints, kept: Numbers) -> Numbers:
    inputs = np.empty((len(batch), features.shape[1], features.shape[2]), np.float32)
    for row in range(len(batch)):
        for part in range(features.shape[1]):
            source, into, gains = features[batch[row], part], inputs[row, part], kept[row]
            for unit in range(len(gains)):
                into[unit] = source[unit] * gains[unit]
    return inputs.reshape(len(batch), -1)


@vectorised
def _activated(values: Numbers, biases: Numbers, lowest: np.float32) -> Numbers:
    for row in range(len(values)):
        for column in range(len(biases)):
            values[row, column] = max(values[row, column] + biases[column], lowest)
    return values


@vectorised
def _where_active(errors: Numbers, values: Numbers) -> Numbers:
    for row in range(len(errors)):
        for column in range(errors.shape[1]):
            errors[row, column] *= _f(values[row, column] > 0)
    return errors


@vectorised
def _column_sums(values: Numbers, sums: Numbers) -> None:
    sums[:] = 0
    for row in range(len(values)):
        for column in range(len(sums)):
            sums[column] += values[row, column]


@vectorised
def _adam(
    values: Numbers,
    means: Numbers,
    squares: Numbers,
    sums: Numbers,
    penalty: np.float32,
    share: np.float32,
    rate: np.float32,
) -> None:
    for i in range(len(values)):
        slope = (sums[i] + penalty * values[i]) * share
        # Denormal numbers are a hundred times slower, so nothing may decay that far.
        slope = slope if abs(slope) > _f(1e-12) else _f(1e-12)
        means[i] = _f(_FIRST) * means[i] + _f(1 - _FIRST) * slope
        squares[i] = _f(_SECOND) * squares[i] + _f(1 - _SECOND) * slope * slope
        values[i] -= rate * means[i] / (np.sqrt(squares[i]) + _f(_TINY))

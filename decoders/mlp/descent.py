"""Trains a network of rectified linear (ReLU) layers with Adam, in compiled code.

It takes the steps that scikit-learn's `MLPRegressor` takes, in a third of the time, and without
the interpreter's lock, so that networks train side by side. The loss of a batch is

    (|outputs − targets|² + L2_PENALTY · |weights|²) / (2 · rows)

All parameters lie in one flat array: the first layer's weights, its biases, the second layer's
weights, and so on. `sizes` lists the number of inputs, and then the width of each layer.
Everything is in single precision, so constants are cast lest they promote the arithmetic.
"""

from typing import NamedTuple

import numpy as np

from data.arrays import Ints, Numbers
from data.compiled import vectorised

# Larger batches make better use of the processor, and give fewer steps for the same rows.
BATCH_ROWS = 128
# This is `alpha` in `MLPRegressor`. It trades the fit of the training rows for smoothness.
L2_PENALTY = 0.3

# β₁, β₂ and ε, as advised by Kingma and Ba 2015 ("Adam: a method for stochastic optimization").
_MEAN_DECAY = 0.9
_SQUARE_DECAY = 0.999
_EPSILON = 1e-8
# Denormal numbers are a hundred times slower, so no gradient, nor its square, may decay that far.
_SMALLEST_GRADIENT = 1e-12
# A floor that no value reaches, which makes the output layer linear. The kernels assume finite
# numbers, so it cannot be −∞.
_NO_FLOOR = -1e30


class AdamState(NamedTuple):
    """Three flat arrays of one size, which `descend` updates in place."""

    parameters: Numbers
    # The running means of each parameter's gradient, and of its square.
    mean_gradients: Numbers
    mean_squares: Numbers


@vectorised
def layer_of(flat: Numbers, sizes: Ints, layer: int) -> tuple[Numbers, Numbers]:
    """Return views of one layer's (inputs, outputs) weights and (outputs,) biases."""
    weights_start = 0
    for earlier in range(layer):
        weights_start += (sizes[earlier] + 1) * sizes[earlier + 1]
    inputs = sizes[layer]
    outputs = sizes[layer + 1]
    biases_start = weights_start + inputs * outputs
    weights = flat[weights_start:biases_start].reshape(inputs, outputs)
    biases = flat[biases_start : biases_start + outputs]
    return weights, biases


@vectorised
def descend(
    state: AdamState,
    sizes: Ints,
    features: Numbers,
    targets: Numbers,
    rows: Ints,
    dropout_gains: Numbers,
    steps: int,
    learning_rate: float,
) -> int:
    """Take one step for each batch of `rows`, and return the number of steps so far.

    `features` is (all rows, filters, units), and `targets` is (all rows, outputs). The features of
    rows[i] are multiplied by dropout_gains[i], which has a number for each unit. `steps` counts
    the steps that were taken before this call.
    """
    gradients = np.empty_like(state.parameters)
    for start in range(0, len(rows), BATCH_ROWS):
        batch = rows[start : start + BATCH_ROWS]
        inputs = _gather_inputs(features, batch, dropout_gains[start : start + BATCH_ROWS])
        activations = _forward(state.parameters, sizes, inputs)
        errors = activations[-1] - targets[batch]
        _backward(state.parameters, sizes, activations, errors, gradients)

        # The running means start at zero, and the step size corrects for that bias (the end of
        # section 2 in Kingma and Ba).
        steps += 1
        step_size = learning_rate * np.sqrt(1 - _SQUARE_DECAY**steps) / (1 - _MEAN_DECAY**steps)
        _update_layers(state, sizes, gradients, np.float32(1 / len(batch)), np.float32(step_size))
    return steps


@vectorised
def _gather_inputs(features: Numbers, batch: Ints, dropout_gains: Numbers) -> Numbers:
    """Return (batch, filters × units) inputs. A dropped unit is lost through all its filters."""
    _, filters, units = features.shape
    inputs = np.empty((len(batch), filters, units), np.float32)
    for row in range(len(batch)):
        for filter_index in range(filters):
            source = features[batch[row], filter_index]
            destination = inputs[row, filter_index]
            gains = dropout_gains[row]
            for unit in range(len(gains)):
                destination[unit] = source[unit] * gains[unit]
    return inputs.reshape(len(batch), -1)


@vectorised
def _forward(parameters: Numbers, sizes: Ints, inputs: Numbers) -> list[Numbers]:
    """Return the inputs, followed by each layer's (batch, width) activations."""
    layers = len(sizes) - 1
    activations = [inputs]
    for layer in range(layers):
        weights, biases = layer_of(parameters, sizes, layer)
        is_hidden = layer < layers - 1
        floor = np.float32(0 if is_hidden else _NO_FLOOR)
        values = np.dot(activations[layer], weights)
        _add_biases_and_rectify(values, biases, floor)
        activations.append(values)
    return activations


@vectorised
def _add_biases_and_rectify(values: Numbers, biases: Numbers, floor: np.float32) -> None:
    for row in range(len(values)):
        for column in range(len(biases)):
            values[row, column] = max(values[row, column] + biases[column], floor)


@vectorised
def _backward(
    parameters: Numbers,
    sizes: Ints,
    activations: list[Numbers],
    errors: Numbers,
    gradients: Numbers,
) -> None:
    """Backpropagate the (batch, outputs) errors, and fill `gradients` with sums over the batch."""
    layers = len(sizes) - 1
    for layer in range(layers - 1, -1, -1):
        weight_gradients, bias_gradients = layer_of(gradients, sizes, layer)
        np.dot(activations[layer].T, errors, weight_gradients)  # The third array is the output.
        _sum_columns(errors, bias_gradients)
        if layer > 0:
            weights, _ = layer_of(parameters, sizes, layer)
            errors = np.dot(errors, weights.T)
            _apply_relu_derivative(errors, activations[layer])


@vectorised
def _sum_columns(values: Numbers, sums: Numbers) -> None:
    sums[:] = 0
    for row in range(len(values)):
        for column in range(len(sums)):
            sums[column] += values[row, column]


@vectorised
def _apply_relu_derivative(errors: Numbers, activations: Numbers) -> None:
    for row in range(len(errors)):
        for column in range(errors.shape[1]):
            derivative = np.float32(activations[row, column] > 0)
            errors[row, column] *= derivative


@vectorised
def _update_layers(
    state: AdamState, sizes: Ints, gradients: Numbers, row_weight: np.float32, step_size: np.float32
) -> None:
    """Take Adam's step on every layer. Weights are penalised, and biases are not."""
    start = 0
    for layer in range(len(sizes) - 1):
        weight_count = sizes[layer] * sizes[layer + 1]
        bias_count = sizes[layer + 1]
        for count, penalty in ((weight_count, L2_PENALTY), (bias_count, 0.0)):
            part = slice(start, start + count)
            _adam_step(
                parameters=state.parameters[part],
                mean_gradients=state.mean_gradients[part],
                mean_squares=state.mean_squares[part],
                gradient_sums=gradients[part],
                penalty=np.float32(penalty),
                row_weight=row_weight,
                step_size=step_size,
            )
            start += count


@vectorised
def _adam_step(
    parameters: Numbers,
    mean_gradients: Numbers,
    mean_squares: Numbers,
    gradient_sums: Numbers,
    penalty: np.float32,
    row_weight: np.float32,
    step_size: np.float32,
) -> None:
    """Apply algorithm 1 of Kingma and Ba. `row_weight` is 1 over the rows of the batch."""
    smallest = np.float32(_SMALLEST_GRADIENT)
    for i in range(len(parameters)):
        gradient = (gradient_sums[i] + penalty * parameters[i]) * row_weight
        gradient = gradient if abs(gradient) > smallest else smallest
        mean_gradients[i] = (
            np.float32(_MEAN_DECAY) * mean_gradients[i] + np.float32(1 - _MEAN_DECAY) * gradient
        )
        mean_squares[i] = (
            np.float32(_SQUARE_DECAY) * mean_squares[i]
            + np.float32(1 - _SQUARE_DECAY) * gradient * gradient
        )
        root_mean_square = np.sqrt(mean_squares[i]) + np.float32(_EPSILON)
        parameters[i] -= step_size * mean_gradients[i] / root_mean_square

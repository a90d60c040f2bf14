"""The FIR decoder at a single lead, for a loop that is compiled as a whole.

It gives what `FirStream` gives at that lead, up to rounding: the stream sums the history apart
from the newest bin, and this sums them together. It has a module of its own so that fitting a
ridge decoder does not import numba.
"""

from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.compiled import vectorised
from decoders.ridge.fir import FirModel


class FirState(NamedTuple):
    """One lead of a model with its recent counts, as `decode_bin` takes them."""

    # (axes, lags × units), with the newest bin first.
    weights: Floats
    # (axes,)
    intercept: Floats
    # (lags × units,), in the order of the weights. The kernel updates it in place.
    history: Floats


def fir_state(model: FirModel, lead_index: int) -> FirState:
    """Set up one lead of a model, as it is before its first bin."""
    lags, units, _, axes = model.weights.shape
    weights = model.weights[:, :, lead_index].reshape(lags * units, axes)
    return FirState(
        weights=np.ascontiguousarray(weights.T),
        intercept=model.intercept[lead_index].copy(),
        history=np.tile(model.mean_counts, lags),
    )


@vectorised
def decode_bin(fir: FirState, counts: Floats) -> Floats:
    """Take the (units,) counts of the bin that has just ended, and return the (axes,) position."""
    history = fir.history
    units = len(counts)
    # Every bin grows one lag older. Going backwards overwrites nothing that is still needed.
    for index in range(len(history) - 1, units - 1, -1):
        history[index] = history[index - units]
    for unit in range(units):
        history[unit] = counts[unit]

    position_m = np.empty(len(fir.intercept))
    for axis in range(len(position_m)):
        total = 0.0
        for index in range(len(history)):
            total += fir.weights[axis, index] * history[index]
        position_m[axis] = total + fir.intercept[axis]
    return position_m

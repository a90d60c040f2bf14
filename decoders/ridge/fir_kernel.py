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
    # (lags, units), with the newest bin first. The kernel updates it in place.
    history: Floats


def fir_state(model: FirModel, lead_index: int) -> FirState:
    """Set up one lead of a model, as it is before its first bin."""
    lags, units, _, axes = model.weights.shape
    weights = model.weights[:, :, lead_index].reshape(lags * units, axes)
    return FirState(
        weights=np.ascontiguousarray(weights.T),
        intercept=model.intercept[lead_index].copy(),
        history=np.tile(model.mean_counts, (lags, 1)),
    )


@vectorised
def decode_bin(fir: FirState, counts: Floats) -> Floats:
    """Take the (units,) counts of the bin that has just ended, and return the (axes,) position."""
    # Every bin grows one lag older. Going backwards overwrites nothing that is still needed.
    for lag in range(len(fir.history) - 1, 0, -1):
        older = fir.history[lag]
        newer = fir.history[lag - 1]
        for unit in range(len(counts)):
            older[unit] = newer[unit]
    for unit in range(len(counts)):
        fir.history[0, unit] = counts[unit]

    history = fir.history.ravel()
    position_m = np.empty(len(fir.intercept))
    for axis in range(len(position_m)):
        total = 0.0
        for index in range(len(history)):
            total += fir.weights[axis, index] * history[index]
        position_m[axis] = total + fir.intercept[axis]
    return position_m

"""The FIR decoder at some of its leads, for a loop that is compiled as a whole.

It gives what `FirStream` gives at those leads, up to rounding: the stream sums the history apart
from the newest bin, and this sums them together. It has a module of its own so that fitting a
ridge decoder does not import numba.
"""

from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.compiled import vectorised
from decoders.ridge.fir import FirModel


class FirState(NamedTuple):
    """Some leads of a model with its recent counts, as `decode_bin` takes them."""

    # (leads × axes, lags × units), with the newest bin first.
    weights: Floats
    # (leads × axes,)
    intercept: Floats
    # (lags, units), with the newest bin first. The kernel updates it in place.
    history: Floats


def fir_state(model: FirModel, leads: list[int]) -> FirState:
    """Set up the leads at these places of a model's preview, as they are before its first bin."""
    lags, units = model.weights.shape[:2]
    weights = model.weights[:, :, leads].reshape(lags * units, -1)
    return FirState(
        weights=np.ascontiguousarray(weights.T),
        intercept=model.intercept[leads].ravel(),
        history=np.tile(model.mean_counts, (lags, 1)),
    )


@vectorised
def decode_bin(fir: FirState, counts: Floats) -> Floats:
    """Take the (units,) counts of the bin that has just ended, and return each lead's axes."""
    # Every bin grows one lag older. Going backwards overwrites nothing that is still needed.
    for lag in range(len(fir.history) - 1, 0, -1):
        older = fir.history[lag]
        newer = fir.history[lag - 1]
        for unit in range(len(counts)):
            older[unit] = newer[unit]
    for unit in range(len(counts)):
        fir.history[0, unit] = counts[unit]

    history = fir.history.ravel()
    outputs = np.empty(len(fir.intercept))
    for output in range(len(outputs)):
        total = 0.0
        for index in range(len(history)):
            total += fir.weights[output, index] * history[index]
        outputs[output] = total + fir.intercept[output]
    return outputs

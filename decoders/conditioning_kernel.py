"""The kernel that scales and blanks bins. It is causal, and serves files and live streams alike.

`decoders.conditioning.Conditioning` says what the limits mean, and sets up the state.
"""

from typing import NamedTuple

import numpy as np

from data.arrays import Floats, Ints
from data.compiled import vectorised

# A burst needs this share of the channels to be elevated. A high total that comes from fewer is
# left to those channels' own limits.
_BURST_SHARE = 0.45
# When this share of the channels is blanked, the rest of the bin is not trusted either.
_MOST_BLANKED_SHARE = 0.15
# It takes at least this many, so that a channel or two cannot blank the whole of a small array.
_FEWEST_TO_BLANK_A_BIN = 4
# A value enters the moving mean as at most this multiple of its ceiling. One huge sample would
# otherwise blank its channel for a whole window.
_CLIP_IN_CEILINGS = 2


class ConditioningState(NamedTuple):
    """A conditioning with its recent input, as `condition` takes them."""

    # (units,) each, as in `Conditioning`.
    gain: Floats
    offset: Floats
    typical: Floats
    elevated: Floats
    ceiling: Floats
    sustained: Floats
    burst_total: float
    # The kernel updates the rest in place.
    # (window, units): a ring buffer of the last bins.
    recent: Floats
    # (units,): their sum.
    recent_sums: Floats
    # One number: the row of the ring that is to be overwritten next.
    oldest_row: Ints


@vectorised
def condition(state: ConditioningState, counts: Floats) -> Floats:
    """Scale the next (bins, units) counts, and replace artifacts by typical values."""
    window = len(state.recent)
    units = counts.shape[1]
    conditioned = np.empty_like(counts)
    for row in range(len(counts)):
        values = conditioned[row]

        # Scale the bin, and see whether it is a burst across the array.
        total = 0.0
        elevated_units = 0
        for unit in range(units):
            values[unit] = state.gain[unit] * counts[row, unit] + state.offset[unit]
            total += values[unit]
            if values[unit] > state.elevated[unit]:
                elevated_units += 1
        is_burst = total > state.burst_total and elevated_units >= _BURST_SHARE * units

        # Move each channel's window on, and blank the channels that are over a limit. A burst is
        # kept out of the windows, so that it leaves no trace on later bins.
        oldest = state.recent[state.oldest_row[0]]
        blanked_units = 0
        for unit in range(units):
            if is_burst:
                entering = state.typical[unit]
            else:
                entering = min(values[unit], _CLIP_IN_CEILINGS * state.ceiling[unit])
            state.recent_sums[unit] += entering - oldest[unit]
            oldest[unit] = entering
            is_too_high = entering > state.ceiling[unit]
            if is_too_high or state.recent_sums[unit] > window * state.sustained[unit]:
                values[unit] = state.typical[unit]
                blanked_units += 1
        state.oldest_row[0] = (state.oldest_row[0] + 1) % window

        if is_burst or blanked_units >= max(_MOST_BLANKED_SHARE * units, _FEWEST_TO_BLANK_A_BIN):
            for unit in range(units):
                values[unit] = state.typical[unit]
    return conditioned

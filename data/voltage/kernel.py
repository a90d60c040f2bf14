"""The inner loop. Time is sequential in a recursive filter, so it is vectorised across channels."""

import numpy as np

from data.arrays import Floats, Numbers
from data.compiled import vectorised

# A causal filter rings after a spike. For a while, a crossing must reach this share of its trough.
_ECHO, _RINGING_REFRACTORIES = 0.65, 3.5


@vectorised
def extract(
    block: Numbers,
    sections: Floats,
    state: Floats,
    weights: Floats,
    thresholds: Floats,
    refractory: float,
    totals: Floats,
    filtered: Numbers,
) -> None:
    """Adds the crossings of (samples, channels) to `totals`, or with no `thresholds` the sizes.

    The rows of `state` are each channel's offset, its last output, the samples since it crossed,
    its lowest output since then, and two for each section. `weights` give the common reference.
    That, and `filtered`, which takes the output, may be empty.
    """
    channels = block.shape[1]
    offset, last, since, trough = state[0], state[1], state[2], state[3]
    values, ringing = np.empty(channels), _RINGING_REFRACTORIES * refractory
    for sample in range(len(block)):
        row = block[sample]
        for channel in range(channels):
            values[channel] = row[channel] - offset[channel]
        if len(weights):
            common = 0.0
            for channel in range(channels):
                common += weights[channel] * values[channel]
            for channel in range(channels):
                values[channel] -= common if weights[channel] else 0.0
        for stage in range(len(sections)):
            b0, b1, b2 = sections[stage, 0], sections[stage, 1], sections[stage, 2]
            a1, a2 = sections[stage, 4], sections[stage, 5]
            first, second = state[4 + 2 * stage], state[5 + 2 * stage]
            for channel in range(channels):
                value = values[channel]
                out = b0 * value + first[channel]
                first[channel] = b1 * value - a1 * out + second[channel]
                second[channel] = b2 * value - a2 * out
                values[channel] = out
        if len(filtered):
            for channel in range(channels):
                filtered[sample, channel] = values[channel]
        elif len(thresholds):
            for channel in range(channels):
                value, level, waited = values[channel], thresholds[channel], since[channel] + 1.0
                level = min(level, _ECHO * trough[channel]) if waited < ringing else level
                crossed = (value < level) & (last[channel] >= level) & (waited >= refractory)
                totals[channel] += 1.0 if crossed else 0.0
                since[channel] = 0.0 if crossed else waited
                trough[channel] = value if crossed else min(trough[channel], value)
                last[channel] = value
        else:
            for channel in range(channels):
                totals[channel] += abs(values[channel])

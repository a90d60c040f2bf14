"""The inner loop. Time is sequential in a recursive filter, so it is vectorised across channels."""

import numpy as np

from data.arrays import Floats, Numbers
from data.compiled import vectorised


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
    and two for each section. `weights` give the common reference. That, and `filtered`, which
    takes the output, may be empty.
    """
    channels = block.shape[1]
    offset, last, since, values = state[0], state[1], state[2], np.empty(channels)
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
            first, second = state[3 + 2 * stage], state[4 + 2 * stage]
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
                crossed = (value < level) & (last[channel] >= level) & (waited >= refractory)
                totals[channel] += 1.0 if crossed else 0.0
                since[channel] = 0.0 if crossed else waited
                last[channel] = value
        else:
            for channel in range(channels):
                totals[channel] += abs(values[channel])

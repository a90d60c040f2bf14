"""The inner loop. Time is sequential in a recursive filter, so it is vectorised across channels.

Channels are taken in tiles. A tile's state is one flat array with rows of a constant width, so
that the compiler can see that the rows do not overlap. All is in single precision, whose rounding
lies a thousand times below an electrode's noise.
"""

import numpy as np

from data.arrays import Numbers
from data.compiled import vectorised

WIDTH, ROWS = 64, 14
OFFSET, WEIGHT, THRESHOLD, TOTAL, VALUE, LAST, SINCE, TROUGH, FILTER = range(0, 9 * WIDTH, WIDTH)
CROSSINGS, SIZES, FILTERED = range(3)
# A causal filter rings after a spike. For a while, a crossing must reach this share of its trough.
_ECHO, _RINGING_REFRACTORIES = np.float32(0.65), np.float32(3.5)
_ZERO, _ONE, _NOTHING_UV = np.float32(0), np.float32(1), np.float32(1e-15)
_SAMPLES_AT_ONCE = 64


@vectorised
def extract(
    block: Numbers,
    sections: Numbers,
    tiles: Numbers,
    reference: Numbers,
    mode: int,
    refractory: np.float32,
    filtered: Numbers,
) -> None:
    """Adds the crossings or the sizes of (samples, channels) to the totals, or fills `filtered`.

    There are three `sections`. `reference` has each channel's offset and weight, or is empty.
    """
    common, ringing = np.zeros(_SAMPLES_AT_ONCE, np.float32), _RINGING_REFRACTORIES * refractory
    s = sections
    one = (s[0, 0], s[0, 1], s[0, 2], s[0, 4], s[0, 5])
    two = (s[1, 0], s[1, 1], s[1, 2], s[1, 4], s[1, 5])
    three = (s[2, 0], s[2, 1], s[2, 2], s[2, 4], s[2, 5])
    for start in range(0, len(block), _SAMPLES_AT_ONCE):
        samples = min(_SAMPLES_AT_ONCE, len(block) - start)
        for sample in range(samples if reference.shape[1] else 0):
            total, row = _ZERO, np.uint64(start + sample)
            for c in range(reference.shape[1]):
                total += reference[1, c] * (block[row, c] - reference[0, c])
            common[sample] = total
        for number in range(len(tiles)):
            t, first = tiles[number], np.uint64(number * WIDTH)
            width = min(WIDTH, block.shape[1] - number * WIDTH)
            for sample in range(samples):
                row, shared = np.uint64(start + sample), common[sample]
                for c in range(width):
                    x = block[row, first + np.uint64(c)] - t[OFFSET + c] - t[WEIGHT + c] * shared
                    x, t[FILTER + c], t[FILTER + WIDTH + c] = _section(
                        one, x, t[FILTER + c], t[FILTER + WIDTH + c]
                    )
                    at = FILTER + 2 * WIDTH + c
                    x, t[at], t[at + WIDTH] = _section(two, x, t[at], t[at + WIDTH])
                    at += 2 * WIDTH
                    t[VALUE + c], t[at], t[at + WIDTH] = _section(three, x, t[at], t[at + WIDTH])
                if mode == CROSSINGS:
                    for c in range(width):
                        x, last, trough = t[VALUE + c], t[LAST + c], t[TROUGH + c]
                        level, waited = t[THRESHOLD + c], t[SINCE + c] + _ONE
                        level = min(level, _ECHO * trough) if waited < ringing else level
                        crossed = (x < level) & (last >= level) & (waited >= refractory)
                        t[TOTAL + c] += _ONE if crossed else _ZERO
                        t[SINCE + c] = _ZERO if crossed else waited
                        t[TROUGH + c], t[LAST + c] = x if crossed else min(trough, x), x
                elif mode == SIZES:
                    for c in range(width):
                        t[TOTAL + c] += abs(t[VALUE + c])
                else:
                    for c in range(width):
                        filtered[row, first + np.uint64(c)] = t[VALUE + c]
            # A flat channel would decay into denormal numbers, which are a hundred times slower.
            for at in range(FILTER, ROWS * WIDTH):
                t[at] = _ZERO if abs(t[at]) < _NOTHING_UV else t[at]


@vectorised
def _section(
    gains: tuple[float, ...], value: float, first: float, second: float
) -> tuple[float, float, float]:
    """The output, and the new state."""
    b0, b1, b2, a1, a2 = gains
    out = b0 * value + first
    return out, b1 * value - a1 * out + second, b2 * value - a2 * out

"""The compiled loop that filters voltage, and counts its crossings or sums its magnitude.

A recursive filter has to take the samples in order, so the loops are vectorised across channels.
Channels are taken in tiles of `TILE_WIDTH`. A tile's state is one flat array, made of rows that
have one value for each channel. Each row starts at a constant offset, which lets the compiler see
that the rows do not overlap.

Everything is in single precision, whose rounding is a thousand times below an electrode's noise.
"""

from typing import NamedTuple

import numpy as np

from data.arrays import Numbers
from data.compiled import vectorised

# This is a multiple of every processor's vector width, and a tile's state takes only 3.5 kB of
# the fastest cache.
TILE_WIDTH = 64

# The offset of each row in a tile. The first three rows are settings.
BASELINE = 0 * TILE_WIDTH  # The channel's first sample, which is subtracted from all of them.
REFERENCE_GAIN = 1 * TILE_WIDTH  # 1 if the common reference is subtracted too, and otherwise 0.
THRESHOLD = 2 * TILE_WIDTH  # In microvolts, below 0.
# The rows from here on are cleared when the filter starts afresh.
TOTAL = 3 * TILE_WIDTH  # The crossings, or the sum of magnitudes, in the present bin.
FILTERED = 4 * TILE_WIDTH  # The filter's output for the present sample.
PREVIOUS = 5 * TILE_WIDTH  # Its output for the sample before.
SINCE_CROSSING = 6 * TILE_WIDTH  # The number of samples since the last crossing.
TROUGH = 7 * TILE_WIDTH  # The lowest output since the last crossing.
# Each of the filter's three sections has two rows of state.
SECTION_1 = 8 * TILE_WIDTH
SECTION_2 = 10 * TILE_WIDTH
SECTION_3 = 12 * TILE_WIDTH
TILE_SIZE = 14 * TILE_WIDTH

# The rows of the (2, channels) array that defines the common reference. It is not a NamedTuple
# because passing one to numba takes 2 µs, which a live stream would pay for every small block.
REFERENCE_BASELINES = 0  # Each channel's first sample.
REFERENCE_WEIGHTS = 1  # 0 for a flat channel, and equal shares of 1 for the others.

# The modes of `extract`, which say what is done with the filtered voltage.
COUNT_CROSSINGS = 0
SUM_MAGNITUDES = 1
KEEP_FILTERED = 2

# A causal filter rings after a spike, and the ringing could cross the threshold again. So for this
# many refractory periods, a further crossing must also reach this share of the spike's trough.
# Higher values count fewer spikes twice, and miss more small spikes that follow a large one.
_RINGING_REFRACTORY_PERIODS = np.float32(3.5)
_RINGING_SHARE_OF_TROUGH = np.float32(0.65)
# A flat channel's filter state would decay into denormal numbers, which are a hundred times
# slower. It is set to zero once it is below this.
_NEGLIGIBLE_UV = np.float32(1e-15)
# The bits of positive floats are in the same order as their values, and those of NaN come last.
_NEGLIGIBLE_BITS = _NEGLIGIBLE_UV.view(np.int32)
_ALL_BUT_THE_SIGN = np.int32(0x7FFFFFFF)
# Each tile takes this many samples before the next has its turn, so that they stay in the cache.
_CHUNK_SAMPLES = 64
# Plain literals would make numba widen the arithmetic to double precision.
_ZERO = np.float32(0)
_ONE = np.float32(1)


class _Section(NamedTuple):
    """The coefficients of (b0 + b1·z⁻¹ + b2·z⁻²) / (1 + a1·z⁻¹ + a2·z⁻²)."""

    b0: float
    b1: float
    b2: float
    a1: float
    a2: float


@vectorised
def extract(
    block_uv: Numbers,
    sections: Numbers,
    tiles: Numbers,
    reference: Numbers,
    mode: int,
    refractory_samples: np.float32,
    filtered_uv: Numbers,
) -> None:
    """Filter a (samples, channels) block, and add its crossings or magnitudes to the tiles' totals.

    `sections` holds three second-order sections in SciPy's layout, and `tiles` has the shape
    (tiles, TILE_SIZE). `reference` has no columns if no common reference is subtracted. In the
    mode KEEP_FILTERED, the output goes into `filtered_uv`, which must have the shape of the block.
    """
    section_1 = _section_at(sections, 0)
    section_2 = _section_at(sections, 1)
    section_3 = _section_at(sections, 2)
    common_uv = np.zeros(_CHUNK_SAMPLES, np.float32)

    for chunk_start in range(0, len(block_uv), _CHUNK_SAMPLES):
        chunk_samples = min(_CHUNK_SAMPLES, len(block_uv) - chunk_start)
        if reference.shape[1]:
            _average_channels(block_uv, chunk_start, reference, common_uv[:chunk_samples])

        for tile_number in range(len(tiles)):
            tile = tiles[tile_number]
            width = min(TILE_WIDTH, block_uv.shape[1] - tile_number * TILE_WIDTH)
            # Unsigned indices spare numba its test for negative ones, which stops vectorisation.
            first_column = np.uint64(tile_number * TILE_WIDTH)

            for sample in range(chunk_samples):
                row = np.uint64(chunk_start + sample)
                mean_uv = common_uv[sample]
                for channel in range(width):
                    value_uv = (
                        block_uv[row, first_column + np.uint64(channel)]
                        - tile[BASELINE + channel]
                        - tile[REFERENCE_GAIN + channel] * mean_uv
                    )
                    value_uv = _step_section(section_1, value_uv, tile, SECTION_1 + channel)
                    value_uv = _step_section(section_2, value_uv, tile, SECTION_2 + channel)
                    value_uv = _step_section(section_3, value_uv, tile, SECTION_3 + channel)
                    tile[FILTERED + channel] = value_uv

                if mode == COUNT_CROSSINGS:
                    for channel in range(width):
                        _count_crossing(tile, channel, refractory_samples)
                elif mode == SUM_MAGNITUDES:
                    for channel in range(width):
                        tile[TOTAL + channel] += abs(tile[FILTERED + channel])
                else:
                    for channel in range(width):
                        column = first_column + np.uint64(channel)
                        filtered_uv[row, column] = tile[FILTERED + channel]

            # As integers, since this kernel's comparisons of floats might take a NaN for a zero.
            bits = tile.view(np.int32)
            for index in range(SECTION_1, TILE_SIZE):
                is_negligible = (bits[index] & _ALL_BUT_THE_SIGN) < _NEGLIGIBLE_BITS
                bits[index] = 0 if is_negligible else bits[index]


@vectorised
def _section_at(sections: Numbers, index: int) -> _Section:
    """Read one of SciPy's rows, which are b0, b1, b2, a0, a1 and a2, with a0 = 1."""
    row = sections[index]
    return _Section(b0=row[0], b1=row[1], b2=row[2], a1=row[4], a2=row[5])


@vectorised
def _average_channels(
    block_uv: Numbers, first_row: int, reference: Numbers, means_uv: Numbers
) -> None:
    """Fill `means_uv` with the common reference of the rows from `first_row` on."""
    baselines_uv = reference[REFERENCE_BASELINES]
    weights = reference[REFERENCE_WEIGHTS]
    for sample in range(len(means_uv)):
        row = np.uint64(first_row + sample)
        mean_uv = _ZERO
        for channel in range(len(weights)):
            mean_uv += weights[channel] * (block_uv[row, channel] - baselines_uv[channel])
        means_uv[sample] = mean_uv


@vectorised
def _step_section(section: _Section, value: float, tile: Numbers, state_index: int) -> float:
    """Pass one sample through a section in transposed direct form II, as SciPy's `sosfilt` does.

    The channel's two values of state are at `state_index` of the tile, and one row further on.
    """
    first_state: float = tile[state_index]
    second_state: float = tile[state_index + TILE_WIDTH]
    output = section.b0 * value + first_state
    tile[state_index] = section.b1 * value - section.a1 * output + second_state
    tile[state_index + TILE_WIDTH] = section.b2 * value - section.a2 * output
    return output


@vectorised
def _count_crossing(tile: Numbers, channel: int, refractory_samples: np.float32) -> None:
    """Add 1 to a channel's total if its filtered voltage has just fallen through the threshold.

    It selects between values instead of branching, so that the loop around it is vectorised.
    """
    value_uv = tile[FILTERED + channel]
    previous_uv = tile[PREVIOUS + channel]
    trough_uv = tile[TROUGH + channel]
    threshold_uv = tile[THRESHOLD + channel]
    since_crossing = tile[SINCE_CROSSING + channel] + _ONE

    is_ringing = since_crossing < _RINGING_REFRACTORY_PERIODS * refractory_samples
    ringing_threshold_uv = min(threshold_uv, _RINGING_SHARE_OF_TROUGH * trough_uv)
    threshold_uv = ringing_threshold_uv if is_ringing else threshold_uv
    fell_through = (value_uv < threshold_uv) & (previous_uv >= threshold_uv)
    crossed = fell_through & (since_crossing >= refractory_samples)

    tile[TOTAL + channel] += _ONE if crossed else _ZERO
    tile[SINCE_CROSSING + channel] = _ZERO if crossed else since_crossing
    tile[TROUGH + channel] = value_uv if crossed else min(trough_uv, value_uv)
    tile[PREVIOUS + channel] = value_uv

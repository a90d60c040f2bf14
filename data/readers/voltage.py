"""What the readers of voltage share: its units, the rates that it needs, and its pauses."""

import re
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from data.arrays import Numbers
from data.extraction import SLOWEST_HZ
from data.readers.options import Reading
from data.series import Stretch

# Acquisition systems' names for the inputs that are recorded beside the electrodes.
ANALOG_NAME = re.compile(
    r"ainp|analog|adc|aux|sync|supply|digital|vdd|^(sy|x[ad]|ai|fp|dig)[-_ ]?\d", re.IGNORECASE
)

_MICROVOLTS_PER_UNIT = {"v": 1e6, "volts": 1e6, "mv": 1e3, "millivolts": 1e3}
# A rate that is measured or calibrated may fall just short of its nominal value.
_LEAST_SHARE_OF_RATE = 0.999
# A step that exceeds the usual one by this much is a pause. A shorter limit would find briefer
# losses, but would also cut a recording wherever its timestamps jitter.
_SHORTEST_PAUSE_S = 0.02
# Timestamps are scanned this many at a time (8 MB), since a long recording's may not fit in memory.
_STAMPS_PER_SCAN = 1_000_000
# A rate from timestamps is rounded, so that their rounding errors leave a whole rate whole.
_RATE_DECIMALS = 4


def microvolts_in(unit: str) -> float:
    """The microvolts in one of a unit. An unknown unit is taken for microvolts."""
    return _MICROVOLTS_PER_UNIT.get(unit.strip().lower(), 1.0)


def is_fast_enough(rate_hz: float, feature: str) -> bool:
    """Whether voltage at this rate can give a feature, which is "crossings" or "power"."""
    return rate_hz >= SLOWEST_HZ[feature] * _LEAST_SHARE_OF_RATE


def asks_for_voltage(reading: Reading) -> bool:
    """Whether the user or a decoder wants a feature of voltage, even if the file has spikes."""
    return reading.feature == "power" or reading.extraction is not None


def read_microvolts(
    raw: Numbers, gain_uv: float | Numbers, first_row: int, start: int, stop: int
) -> Numbers:
    """Read samples `start` to `stop` of the stretch that begins at `first_row` of `raw`.

    `raw` may be an array on disk. The result is (samples, channels) in single precision. No
    offset is added, since the band-pass filter would only remove it.
    """
    block = np.asarray(raw[first_row + start : first_row + stop])
    block = block.reshape(len(block), -1)
    return np.asarray(np.multiply(block, gain_uv, dtype=np.float32))


def split_at_pauses(
    stamps_s: Numbers, read: Callable[[int, int, int], Numbers]
) -> tuple[list[Stretch], float]:
    """Cut timestamped voltage into unbroken stretches, and measure its rate in hertz.

    `read(first_row, start, stop)` is `read_microvolts` with its array and gain filled in. The
    rate is the mean over all stretches, and 0 if there is none.
    """
    stretches = []
    durations_s = []
    edges = [0, *_rows_after_pauses(stamps_s), len(stamps_s)]
    for first_row, stop_row in pairwise(edges):
        samples = stop_row - first_row
        if samples > 1:
            start_s = stamps_s[first_row]
            read_stretch = partial(read, first_row)
            stretches.append(Stretch(start_s=float(start_s), samples=samples, read=read_stretch))
            durations_s.append(float(stamps_s[stop_row - 1] - start_s))

    total_s = sum(durations_s)
    steps = sum(stretch.samples - 1 for stretch in stretches)
    rate_hz = round(steps / total_s, _RATE_DECIMALS) if total_s > 0 else 0.0
    return stretches, rate_hz


def _rows_after_pauses(stamps_s: Numbers) -> list[int]:
    """The rows at which the clock has jumped, forwards or backwards."""
    rows: list[int] = []
    for first_row in range(0, len(stamps_s), _STAMPS_PER_SCAN):
        # Scans overlap by one stamp, so that the step between them is seen too.
        steps_s = np.diff(stamps_s[first_row : first_row + _STAMPS_PER_SCAN + 1])
        if len(steps_s):
            is_pause = np.abs(steps_s) > _SHORTEST_PAUSE_S + np.median(steps_s)
            rows += (first_row + 1 + np.flatnonzero(is_pause)).tolist()
    return rows

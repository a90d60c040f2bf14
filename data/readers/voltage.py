"""What every reader of voltage shares."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from data.arrays import Numbers
from data.extraction import SLOWEST_HZ
from data.series import Stretch

# Inputs that are recorded beside the electrodes.
ANALOG_NAME = re.compile(
    r"ainp|analog|adc|aux|sync|supply|digital|vdd|^(sy|x[ad]|ai|fp|dig)[-_ ]?\d", re.IGNORECASE
)
_MICROVOLTS = {"v": 1e6, "volts": 1e6, "mv": 1e3, "millivolts": 1e3}
_PAUSE_S, _SCANNED = 0.02, 1_000_000


def microvolts_in(unit: str) -> float:
    return _MICROVOLTS.get(unit.strip().lower(), 1.0)


def is_fast_enough(rate_hz: float, feature: str) -> bool:
    return rate_hz >= SLOWEST_HZ[feature] * 0.999


def scaled(raw: Any, gain: Any, first: int, start: int, stop: int) -> Numbers:
    """Rows of `raw`, counted from `first`. An offset would only be filtered out again."""
    block = np.asarray(raw[first + start : first + stop])
    return np.asarray(np.multiply(block.reshape(len(block), -1), gain, dtype=np.float32))


def stamped_stretches(
    stamps_s: Sequence[float], read: Callable[[int, int, int], Numbers]
) -> tuple[list[Stretch], float]:
    """Cut where the stamps pause, and their rate. `read` takes what `scaled` ends with."""
    cuts = [0]
    for first in range(0, len(stamps_s), _SCANNED):
        steps_s = np.diff(stamps_s[first : first + _SCANNED + 1])
        cuts += (
            first
            + 1
            + np.flatnonzero(np.abs(steps_s) > _PAUSE_S + np.median(steps_s if len(steps_s) else 0))
        ).tolist()
    spans = [(a, b) for a, b in zip(cuts, [*cuts[1:], len(stamps_s)], strict=True) if b - a > 1]
    seconds = sum(float(stamps_s[b - 1] - stamps_s[a]) for a, b in spans)
    stretches = [Stretch(float(stamps_s[a]), b - a, partial(read, a)) for a, b in spans]
    return stretches, round(sum(b - a - 1 for a, b in spans) / seconds, 4) if seconds > 0 else 0.0

"""What the readers of voltage share: its units, the rates that it needs, and its pauses."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from data.arrays import Floats, Numbers
from data.fitted_clock import fit_clock, typical_period_s
from data.readers.options import Reading
from data.series import Stretch

# Acquisition systems' names for the inputs that are recorded beside the electrodes.
ANALOG_NAME = re.compile(
    r"ainp|analog|adc|aux|sync|supply|digital|vdd|^(sy|x[ad]|ai|fp|dig)[-_ ]?\d", re.IGNORECASE
)

_MICROVOLTS_PER_UNIT = {"v": 1e6, "volts": 1e6, "mv": 1e3, "millivolts": 1e3}
# Timestamps are scanned this many at a time (8 MB), since a long recording's may not fit in memory.
_STAMPS_PER_SCAN = 1_000_000
# A sender that was late makes up for it with steps under this share of the period. Where there are
# none, the timestamps are the device's own, and each step of over this many periods is a loss.
_CATCHING_UP_PERIODS = 0.75
_LOSS_PERIODS = 1.5
# Other timestamps get a fitted clock, which sees this far beyond each end of a scan.
_FIT_MARGIN_S = 10.0
# It is fitted to one timestamp in this time. More would cost time, and jitter hides finer loss.
_FIT_STEP_S = 0.001
# A period that is not stated is measured over this many samples, which span many pushes.
_SAMPLES_FOR_PERIOD = 20_000
# The median step is taken for the period if it is within this share of that. Loss cannot bias it.
_MEDIAN_STEP_SHARE = 0.1
# A rate from timestamps is rounded, so that their rounding errors leave a whole rate whole.
RATE_DECIMALS = 4


class Rows(Protocol):
    """An array that may be on disk, and is read a slice at a time."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> Numbers: ...


class _Edge(NamedTuple):
    """The first or the last sample of a stretch."""

    row: int
    time_s: float


def microvolts_in(unit: str) -> float:
    """The microvolts in one of a unit. An unknown unit is taken for microvolts."""
    return _MICROVOLTS_PER_UNIT.get(unit.strip().lower(), 1.0)


def asks_for_voltage(reading: Reading) -> bool:
    """Whether the user or a decoder wants a feature of voltage, even if the file has spikes."""
    return reading.feature == "power" or reading.extraction is not None


def read_microvolts(
    raw: Rows, gain_uv: float | Numbers, first_row: int, start: int, stop: int
) -> Numbers:
    """Read samples `start` to `stop` of the stretch that begins at `first_row` of `raw`.

    `raw` may be an array on disk. The result is (samples, channels) in single precision. No
    offset is added, since the band-pass filter would only remove it.
    """
    block = np.asarray(raw[first_row + start : first_row + stop])
    block = block.reshape(len(block), -1)
    return np.asarray(np.multiply(block, gain_uv, dtype=np.float32))


def split_at_pauses(
    stamps_s: Rows, read: Callable[[int, int, int], Numbers], stated_hz: float = 0.0
) -> tuple[list[Stretch], float]:
    """Cut timestamped voltage wherever samples were lost, and measure its rate in hertz.

    `read(first_row, start, stop)` is `read_microvolts` with its array and gain filled in. The
    rate is the mean over all stretches, and 0 if there is none.
    """
    period_s = 1 / stated_hz if stated_hz else _period_s(stamps_s)
    if not period_s > 0:
        return [], 0.0
    edges: list[_Edge] = []
    for first_row in range(0, len(stamps_s) - 1, _STAMPS_PER_SCAN):
        scanned = _edges_in_scan(stamps_s, first_row, period_s)
        # Scans overlap by one sample, at which the stretch goes on.
        edges = edges[:-1] + scanned[1:] if edges else scanned

    stretches = []
    total_s = 0.0
    for first, last in zip(edges[::2], edges[1::2], strict=True):
        if last.row > first.row:
            samples = last.row - first.row + 1
            read_stretch = partial(read, first.row)
            stretches.append(Stretch(start_s=first.time_s, samples=samples, read=read_stretch))
            total_s += last.time_s - first.time_s

    steps = sum(stretch.samples - 1 for stretch in stretches)
    rate_hz = round(steps / total_s, RATE_DECIMALS) if total_s > 0 else 0.0
    return stretches, rate_hz


def _period_s(stamps_s: Rows) -> float:
    """Estimate the sampling period from the first timestamps. It is 0 if there are too few."""
    first_s = np.asarray(stamps_s[: 5 * _SAMPLES_FOR_PERIOD], float)
    if len(first_s) < 2:
        return 0.0
    step_s = typical_period_s(first_s, rows_apart=1)
    period_s = typical_period_s(first_s, rows_apart=_SAMPLES_FOR_PERIOD)
    is_regular = (np.diff(first_s) > _CATCHING_UP_PERIODS * step_s).all()
    if step_s > 0 and (is_regular or abs(step_s - period_s) < _MEDIAN_STEP_SHARE * period_s):
        return step_s
    return period_s


def _edges_in_scan(stamps_s: Rows, first_row: int, period_s: float) -> list[_Edge]:
    """The first and the last sample of each stretch in one scan, in turn."""
    scan_s = np.asarray(stamps_s[first_row : first_row + _STAMPS_PER_SCAN + 1], float)
    steps_s = np.diff(scan_s)
    before_losses = np.flatnonzero(steps_s > _LOSS_PERIODS * period_s)
    is_exact = steps_s.min() > _CATCHING_UP_PERIODS * period_s
    # A sender that is late at the end of a scan catches up in the next.
    stop_row = first_row + len(scan_s)
    if is_exact and len(before_losses):
        next_s = stamps_s[stop_row - 1 : stop_row + round(_FIT_MARGIN_S / period_s)]
        is_exact = (np.diff(next_s) > _CATCHING_UP_PERIODS * period_s).all()
    if not is_exact:
        return _fitted_edges(stamps_s, range(first_row, stop_row), period_s)
    rows = np.sort(np.concatenate([[0, len(steps_s)], before_losses, before_losses + 1]))
    return [_Edge(first_row + row, float(scan_s[row])) for row in rows.tolist()]


def _fitted_edges(stamps_s: Rows, scan: range, period_s: float) -> list[_Edge]:
    """As `_edges_in_scan`, for timestamps that jitter."""
    stride = max(1, int(_FIT_STEP_S / period_s))
    margin = round(_FIT_MARGIN_S / period_s)
    # Each scan takes the same rows as its neighbours, so that they agree on a gap between them.
    first_row = max(0, scan.start - margin) // stride * stride
    wide_s: Floats = np.asarray(stamps_s[first_row : scan.stop + margin], float)
    clock = fit_clock(wide_s[::stride], stride * period_s)

    def edge_at(row: int, fitted_row: int) -> _Edge:
        rows_on = row - first_row - fitted_row * stride
        return _Edge(row, float(clock.times_s[fitted_row]) + rows_on * period_s)

    first_fitted = -((first_row - scan.start) // stride)
    last_fitted = (scan[-1] - first_row) // stride
    edges = [edge_at(scan.start, min(first_fitted, last_fitted))]
    for after in clock.gap_rows.tolist():
        around_s = wide_s[(after - 1) * stride : after * stride + 1]
        row = first_row + (after - 1) * stride + int(np.abs(np.diff(around_s)).argmax())
        if row in scan[:-1]:
            edges += [edge_at(row, after - 1), edge_at(row + 1, after)]
    return [*edges, edge_at(scan[-1], last_fitted)]

"""Makes clocks from the timestamps that formats store, and events from their digital words."""

from collections.abc import Callable

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.series import SampleClock

# A timestamp starts a new stretch once it has moved by this share of a sample from where the rate
# alone would put it. That is also the most by which a clock can differ from its timestamps.
_RESOLUTION_SAMPLES = 0.25
# Where every sample has a timestamp, one in this many is kept. Between them, even a rate that is
# off by 1,000 ppm drifts by only a quarter of a sample.
ANCHOR_STRIDE = 256
# A step that is off by more than half a sample is nearer to another number of samples.
_JUMP_SAMPLES = 0.5
# Timestamps are scanned this many at a time (2 MB), since a recording's may not fit in memory.
_STAMPS_PER_SCAN = 1024 * ANCHOR_STRIDE


def clock_of_blocks(name: str, rate_hz: float, starts_s: Floats, samples: Numbers) -> SampleClock:
    """The clock of blocks of samples, each with a timestamp. Blocks that follow on are merged."""
    starts_s = starts_s[samples > 0]
    samples = samples[samples > 0].astype(np.int64)
    first_rows = np.cumsum(samples) - samples
    kept = _moved(first_rows, starts_s, rate_hz)
    return SampleClock(
        name=name,
        rate_hz=rate_hz,
        starts_s=starts_s[kept],
        samples=np.diff(first_rows[kept], append=samples.sum()),
    )


def clock_of_samples(
    name: str, rate_hz: float, rows: int, read_stamps: Callable[[int, int], Numbers], tick_hz: float
) -> SampleClock:
    """The clock of samples that each have a timestamp, which `read_stamps(start, stop)` gives."""
    first_rows = [np.empty(0, np.int64)]
    starts_s = [np.empty(0)]
    for start in range(0, rows, _STAMPS_PER_SCAN):
        stamps = read_stamps(start, min(start + _STAMPS_PER_SCAN, rows))
        anchors = _anchor_rows(stamps, ticks_per_sample=tick_hz / rate_hz)
        anchors_s = stamps[anchors] / tick_hz
        kept = _moved(anchors, anchors_s, rate_hz)
        first_rows.append(start + anchors[kept])
        starts_s.append(anchors_s[kept])
    samples = np.diff(np.concatenate(first_rows), append=rows)
    return clock_of_blocks(name, rate_hz, np.concatenate(starts_s), samples)


def _anchor_rows(stamps: Numbers, ticks_per_sample: float) -> Ints:
    """Evenly spaced rows, and each row at which the timestamps jump."""

    def jumps(rows: Ints) -> Ints:
        steps = np.diff(stamps[rows].astype(np.float64)) / ticks_per_sample
        return rows[1:][np.abs(steps - np.diff(rows)) > _JUMP_SAMPLES]

    spaced = np.arange(0, len(stamps), ANCHOR_STRIDE)
    # Most scans have no jump, and then most of their timestamps need not be read.
    if not len(jumps(np.append(spaced, len(stamps) - 1))):
        return spaced
    return np.union1d(spaced, jumps(np.arange(len(stamps))))


def _moved(rows: Ints, times_s: Floats, rate_hz: float) -> Ints:
    """The indices of the first timestamp, and of those that the rate alone does not predict."""
    lateness_samples = (times_s - times_s[:1]) * rate_hz - (rows - rows[:1])
    levels = np.rint(lateness_samples / _RESOLUTION_SAMPLES)
    return np.flatnonzero(np.diff(levels, prepend=np.nan) != 0)


def edges_of_words(prefix: str, times_s: Floats, words: Numbers) -> dict[str, Floats]:
    """The rising edges of each line of a port, from the word that it had after each change.

    Lines are named by `prefix` and their bit, and count as low before the first word.
    """
    words = words.astype(np.int64)
    risen = words & ~np.append(0, words[:-1])
    bits = range(int(risen.max(initial=0)).bit_length())
    edges_s = {f"{prefix}{bit}": times_s[(risen >> bit) & 1 == 1] for bit in bits}
    return {name: own_s for name, own_s in edges_s.items() if len(own_s)}


def pauses_between(stops_s: Floats, starts_s: Floats) -> list[tuple[float, float]]:
    """Pair each event that stopped the recording with the next one that started it again."""
    pauses_s = []
    for stop_s in stops_s:
        later_s = starts_s[starts_s > stop_s]
        if len(later_s):
            pauses_s.append((float(stop_s), float(later_s.min())))
    return pauses_s

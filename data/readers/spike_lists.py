"""Spike times as a cell for each unit, or as a list with a unit for each spike."""

import re
import zlib
from collections import Counter
from collections.abc import Sequence

import numpy as np

from data.arrays import Floats, Numbers
from data.series import SpikeTrains


def from_cells(cells: Numbers) -> SpikeTrains:
    """Ids count along the rows. In a grid of channels by units, an empty cell is no unit."""
    kept = {i: train_of(cell) for i, cell in enumerate(cells.flat) if cell.size or cells.ndim == 1}
    return SpikeTrains(list(kept.values()), tuple(kept))


def train_of(cell: Numbers) -> Floats:
    times: Floats = np.ravel(cell).astype(float)
    return times[np.isfinite(times)]


def ids_within_channels(channels: Numbers, units: Numbers) -> Numbers:
    """Where units are numbered within their channel, the id is 1000 × channel + unit."""
    channels, units = channels.astype(np.int64), units.astype(np.int64)
    pairs = channels * (1000 if 0 <= units.min() <= units.max() < 1000 else 2**32 + 1) + units
    return pairs if len(np.unique(pairs)) > len(np.unique(units)) else units


def from_list(times: Floats, ids: Numbers) -> SpikeTrains:
    order = np.argsort(ids, kind="stable")
    distinct, firsts = np.unique(ids[order], return_index=True)
    trains = [train[np.isfinite(train)] for train in np.split(times[order], firsts[1:])]
    return SpikeTrains(trains, tuple(map(int, distinct)))


def ids_from_labels(labels: Sequence[str]) -> list[int]:
    """The number in each label, or else a checksum, so that a unit has one id in every file."""
    found = [re.fullmatch(r"(-?)\D*(\d{1,17})(\.0)?\D*", label) for label in labels]
    numbers = [int(match[1] + match[2]) if match else None for match in found]
    repeats = Counter(numbers)
    return [
        zlib.crc32(label.encode()) if number is None or repeats[number] > 1 else number
        for number, label in zip(numbers, labels, strict=True)
    ]

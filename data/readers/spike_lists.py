"""Makes spike trains from lists of spike times, and gives their units integer ids."""

import re
import zlib
from collections import Counter
from collections.abc import Sequence

import numpy as np

from data.arrays import Floats, Numbers
from data.series import SpikeTrains

# A unit that is numbered within its channel gets an id that shows both: 12003 is unit 3 of 12.
IDS_PER_CHANNEL = 1000
# Unit numbers outside 0 to 999 may be checksums of labels, which take 32 bits.
_WIDE_IDS_PER_CHANNEL = 2**32 + 1
# A label with one number in it, such as "unit_7", "-1" or "7.0". Its 17 digits fit in an int64.
_NUMBERED_LABEL = re.compile(r"(?P<sign>-?)\D*(?P<digits>\d{1,17})(\.0)?\D*")


def finite_times(times: Floats) -> Floats:
    """Spike times without the NaN with which files pad them."""
    return times[np.isfinite(times)]


def train_of(cell: Numbers) -> Floats:
    """The spike times in one cell of a cell array, which may be a row or a column."""
    return finite_times(np.ravel(cell).astype(float))


def trains_from_cells(cells: Numbers) -> SpikeTrains:
    """Make a train of each cell. A unit's id is its cell's index, counted along the rows.

    In a list of cells, an empty one is a silent unit. In a grid of channels by units, it is a
    slot that the sorter did not use, and is left out.
    """
    is_list = cells.ndim == 1
    trains = {unit: train_of(cell) for unit, cell in enumerate(cells.flat) if cell.size or is_list}
    return SpikeTrains(trains_s=list(trains.values()), unit_ids=tuple(trains))


def trains_from_list(times: Floats, unit_of_spike: Numbers) -> SpikeTrains:
    """Split one list of all spike times into a train for each unit, in order of their ids."""
    # A stable sort keeps each unit's spikes in the file's order.
    by_unit = np.argsort(unit_of_spike, kind="stable")
    ids, first_spikes = np.unique(unit_of_spike[by_unit], return_index=True)
    trains = [finite_times(train) for train in np.split(times[by_unit], first_spikes[1:])]
    return SpikeTrains(trains_s=trains, unit_ids=tuple(map(int, ids)))


def ids_within_channels(channels: Numbers, units: Numbers) -> Numbers:
    """An id for the unit of each spike, given its channel and its unit number.

    Unit numbers that no two channels share are kept. Otherwise the id is 1000 × channel + unit.
    """
    channels = channels.astype(np.int64)
    units = units.astype(np.int64)
    are_small = units.min() >= 0 and units.max() < IDS_PER_CHANNEL
    ids_per_channel = IDS_PER_CHANNEL if are_small else _WIDE_IDS_PER_CHANNEL
    combined = channels * ids_per_channel + units
    channels_share_numbers = len(np.unique(combined)) > len(np.unique(units))
    return combined if channels_share_numbers else units


def ids_from_labels(labels: Sequence[str]) -> list[int]:
    """An id for each label: the number in it, or a checksum if it has no number of its own.

    Neither depends on the order of the labels, so a unit has the same id in every file.
    """
    numbers = [_number_in(label) for label in labels]
    occurrences = Counter(numbers)
    ids = []
    for label, number in zip(labels, numbers, strict=True):
        if number is not None and occurrences[number] == 1:
            ids.append(number)
        else:
            ids.append(zlib.crc32(label.encode()))
    return ids


def _number_in(label: str) -> int | None:
    found = _NUMBERED_LABEL.fullmatch(label)
    return int(found["sign"] + found["digits"]) if found else None

"""Which of a live stream's channels feeds which of a decoder's units."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from data.arrays import Ints, Numbers
from data.errors import InputError

# A channel, and one sorted unit on it or None for all of them.
Channel = tuple[int, int | None]

_MOST = 2**20


class ChannelMap:
    """`channels` has one entry for each of the decoder's units, in the decoder's order."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        whole = {channel for channel, unit in channels if unit is None}
        overlap = any(channel in whole for channel, unit in channels if unit is not None)
        in_range = all(
            0 <= channel < _MOST and 0 <= (unit or 0) < _MOST for channel, unit in channels
        )
        if len(set(channels)) < len(channels) or overlap or not in_range:
            raise InputError("--channels must name each channel or unit once, by a number from 0.")
        self.channels = list(channels)
        keys = np.array([_key(channel, -1 if unit is None else unit) for channel, unit in channels])
        self._order = np.argsort(keys)
        self._keys = keys[self._order]
        self.has_units = len(whole) < len(channels)

    def __len__(self) -> int:
        return len(self.channels)

    def columns(self, events: Numbers) -> Ints:
        """The decoder's column for each event, or −1. Columns past the second are a waveform."""
        # Widened first: the mark of an unknown channel does not fit a narrow integer.
        numbers = events[:, : 2 if self.has_units else 1].astype(float)
        valid = ((numbers >= 0) & (numbers < _MOST) & (numbers == np.floor(numbers))).all(axis=1)
        numbers = np.where(valid[:, None], numbers, _MOST).astype(np.int64)
        columns = self._find(_key(numbers[:, 0], -1))
        if numbers.shape[1] == 2:
            columns = np.maximum(columns, self._find(_key(numbers[:, 0], numbers[:, 1])))
        return columns

    def _find(self, keys: Ints) -> Ints:
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[places] == keys, self._order[places], -1)


def _key(channel: Any, unit: Any) -> Any:
    return channel * 2 * _MOST + unit + 1

"""Maps the channels of a live stream to the units of a decoder."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from data.arrays import Ints, Numbers
from data.errors import InputError
from data.naming import option

# A channel's number, and the number of one sorted unit on it, or None for all of its spikes.
Channel = tuple[int, int | None]

# The decoder's column for an event that feeds none of its units.
NO_COLUMN = -1

# Channels and sorted units are numbered below this, so that a pair packs into one integer key.
_NUMBER_LIMIT = 2**20
# This stands for the sorted unit in the key of a whole channel.
_ALL_UNITS = -1

_Keys = TypeVar("_Keys", int, Ints)


class ChannelMap:
    """A `ChannelMap` says which channel, or which sorted unit on it, feeds each decoder unit.

    Attributes
    ----------
    channels : list of Channel
        One entry for each of the decoder's units, in the decoder's order.
    has_units : bool
        Whether any entry names a sorted unit.
    """

    def __init__(self, channels: Sequence[Channel]) -> None:
        if _has_overlap(channels) or not all(map(_is_in_range, channels)):
            raise InputError(
                f"{option('Listening.channels')} must name each channel or unit once, by a number "
                "from 0."
            )
        self.channels = list(channels)
        self.has_units = any(unit is not None for _, unit in channels)

        # Sorted keys let one binary search look up a whole chunk of events.
        keys = np.array([_key_of_entry(entry) for entry in channels])
        self._column_of_sorted_key = np.argsort(keys)
        self._sorted_keys = keys[self._column_of_sorted_key]

    def __len__(self) -> int:
        return len(self.channels)

    def columns(self, events: Numbers) -> Ints:
        """Find the decoder's column for each event, or `NO_COLUMN`.

        An event is a row: its channel, then perhaps its sorted unit, then perhaps a waveform.
        """
        id_count = 2 if self.has_units else 1
        # They are widened first, since the mark of an invalid id does not fit a narrow integer.
        sent_ids = events[:, :id_count].astype(float)
        is_valid_id = (sent_ids >= 0) & (sent_ids < _NUMBER_LIMIT)
        is_valid_id &= sent_ids == np.floor(sent_ids)
        is_valid_event = is_valid_id.all(axis=1, keepdims=True)
        ids = np.where(is_valid_event, sent_ids, _NUMBER_LIMIT).astype(np.int64)

        by_channel = self._look_up(_key(ids[:, 0], _ALL_UNITS))
        if ids.shape[1] != 2:
            return by_channel
        by_sorted_unit = self._look_up(_key(ids[:, 0], ids[:, 1]))
        # No channel is listed both whole and by unit, so at most one of the two is found.
        return np.maximum(by_channel, by_sorted_unit)

    def _look_up(self, keys: Ints) -> Ints:
        last_place = len(self._sorted_keys) - 1
        places = np.minimum(np.searchsorted(self._sorted_keys, keys), last_place)
        is_listed = self._sorted_keys[places] == keys
        return np.where(is_listed, self._column_of_sorted_key[places], NO_COLUMN)


def channel_numbers(channel_map: ChannelMap) -> list[int]:
    """List the stream's channel for each of the decoder's units, without the sorted units."""
    return [channel for channel, _ in channel_map.channels]


def whole_channels(numbers: Sequence[int]) -> ChannelMap:
    """Make the map in which each of these channels feeds one unit with all of its spikes."""
    return ChannelMap([(channel, None) for channel in numbers])


def _has_overlap(channels: Sequence[Channel]) -> bool:
    """Tell whether one spike could belong to two entries."""
    has_repeat = len(set(channels)) < len(channels)
    listed_whole = {channel for channel, unit in channels if unit is None}
    listed_by_unit = {channel for channel, unit in channels if unit is not None}
    return has_repeat or not listed_whole.isdisjoint(listed_by_unit)


def _is_in_range(entry: Channel) -> bool:
    return all(0 <= number < _NUMBER_LIMIT for number in entry if number is not None)


def _key_of_entry(entry: Channel) -> int:
    channel, unit = entry
    return _key(channel, _ALL_UNITS if unit is None else unit)


def _key(channel: _Keys, unit: _Keys | int) -> _Keys:
    """Pack a channel and a unit from `_ALL_UNITS` to `_NUMBER_LIMIT` into one unique integer."""
    return channel * 2 * _NUMBER_LIMIT + unit + 1

"""Reads the spikes in a table: a row for each bin, or a row for each spike."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from data.arrays import Ints, Numbers
from data.errors import InputError
from data.readers.sheet import Sheet
from data.readers.spike_lists import ids_from_labels, ids_within_channels, trains_from_list
from data.readers.table_clock import TableClock
from data.series import BinnedSpikes, SpikeTrains


def read_counts(
    sheet: Sheet, columns: Sequence[int], trial_columns: Sequence[int], clock: TableClock
) -> BinnedSpikes:
    """Read a table that has a row for each bin, and a column of counts for each unit."""
    # Single precision holds any count exactly, and NaN for an empty cell, in half the memory.
    counts = np.empty((len(sheet), len(columns)), np.float32)
    for unit, column in enumerate(columns):
        counts[:, unit] = sheet.numbers(column)
    segment_labels = _segment_labels(sheet, trial_columns, clock)

    names = [sheet.names[column] for column in columns]
    ids = tuple(ids_from_labels(names))
    return BinnedSpikes(
        counts=counts,
        stamps_s=clock.times_s(),
        segment_labels=segment_labels,
        unit_ids=ids,
        unit_names=dict(zip(ids, names, strict=True)),
        warnings=sheet.warnings + clock.bin_stamp_warnings(),
        clock_is_certain=clock.is_certain,
    )


def _segment_labels(sheet: Sheet, trial_columns: Sequence[int], clock: TableClock) -> Ints | None:
    """A number for each row, which changes wherever a trial or block does, or frames are skipped.

    Each source of changes is one digit of that number, in a base that holds all its values.
    """
    labels = None
    for column in trial_columns:
        codes = _filled_down(sheet.labels(column).codes)
        base = codes.max() + 2  # The codes start at −1.
        labels = codes if labels is None else labels * base + codes

    # Where there are times, they show the skipped frames themselves.
    frames = clock.frames()
    if frames is not None and clock.times_s() is None:
        skips_so_far = np.append(0, np.cumsum(np.diff(frames) != 1))
        base = skips_so_far[-1] + 1
        labels = skips_so_far if labels is None else labels * base + skips_so_far
    return labels


def _filled_down(codes: Ints) -> Ints:
    """Let a label that is written only once, as in merged cells, hold until the next."""
    labelled_rows = np.where(codes < 0, 0, np.arange(len(codes)))
    latest_labelled_row = np.maximum.accumulate(labelled_rows)
    return codes[latest_labelled_row]


def read_spike_list(sheet: Sheet, id_columns: Sequence[int], clock: TableClock) -> SpikeTrains:
    """Read a table that has a row for each spike. Rows without a time are passed over.

    `id_columns` has the column of channels, that of units, or both in that order.
    """
    times_s = clock.times_s()
    assert times_s is not None  # Only a table with a column of time is taken for a list.
    ids_by_column = [_ids_of_timed_spikes(sheet, column, times_s) for column in id_columns]
    if len(ids_by_column) == 1:
        unit_of_spike = ids_by_column[0]
    else:
        channels, units = ids_by_column
        unit_of_spike = ids_within_channels(channels, units)
    trains = trains_from_list(times_s[np.isfinite(times_s)], unit_of_spike)
    return replace(trains, clock_is_certain=clock.is_certain)


def _ids_of_timed_spikes(sheet: Sheet, column: int, times_s: Numbers) -> Numbers:
    """The id that a column of labels gives to each spike that has a time."""
    labels = sheet.labels(column)
    has_time = np.isfinite(times_s)
    unlabelled_s = times_s[has_time & (labels.codes < 0)]
    if len(unlabelled_s):
        raise InputError(
            f"The spike at {unlabelled_s[0]:g} in {sheet.file_name} has no "
            f"{sheet.names[column]}. Fill in that column on every row."
        )
    id_of_label = np.array(ids_from_labels(labels.distinct))
    return id_of_label[labels.codes[has_time]]

"""The table and the picture of reaches, which simulations and logged runs share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bmi.reports.page import Table, interval, number
from bmi.reports.paths import paths_picture
from bmi.rows import Row
from task.rules import Rules

__all__ = ["DEFINITIONS", "METRIC_NAMES", "definitions", "metrics_table", "paths_picture"]

# The column and the title of each of the three metrics of Willett et al. 2013.
METRIC_NAMES: dict[str, str] = {
    "time_to_target_s": "Time to target (s)",
    "path_length": "Path length",
    "path_reversals": "Path reversals",
}
_OF_REACHES = (
    "Time to target is the mean over all reaches, a time-out counting in full. Path length, as a "
    "multiple of the distance between targets, and reversals along that line are means over hits."
)
# A paragraph to go with any table of those metrics.
DEFINITIONS = (
    f"{_OF_REACHES} Throughput is the Fitts difficulty of the hits over the time of all reaches."
)
_OF_PURSUIT = (
    "Tracking error is the RMS distance from the cursor to the target, over the target's own RMS "
    "excursion: no cursor at rest scores below 1, and a trial that does was followed. The lag is "
    "the delay of the target at which it correlates best with the cursor. Both are means over "
    "trials, the lag over those that have one."
)
_OF_SELECTION = (
    "The bit rate counts each wrong selection against a right one: log2(targets − 1) × (hits − "
    "wrong) over the time of all reaches, and never below 0."
)


class _Column(NamedTuple):
    key: str
    title: str
    decimals: int = 2


_REACH_COLUMNS = tuple(_Column(key, title) for key, title in METRIC_NAMES.items())
_THROUGHPUT = _Column("throughput_bits_per_s", "Bits/s")
_SELECTION_COLUMNS = (
    _Column("wrong_selections", "Wrong", decimals=0),
    _Column("bit_rate_bits_per_s", "Bit rate (bits/s)"),
)
# A table has those of these that its rows have.
_PURSUIT_COLUMNS = (
    _Column("tracking_error", "Tracking error"),
    _Column("tracking_lag_s", "Lag (s)"),
    _Column("tracking_lag_ms", "Lag (ms)", decimals=0),
)


def definitions(rules: Rules) -> str:
    """Give the paragraph that goes with the `metrics_table` of a task."""
    if rules.moves:
        return _OF_PURSUIT
    if rules.counts_wrong_selections:
        return f"{_OF_SELECTION} {_OF_REACHES}"
    return DEFINITIONS


def metrics_table(labels: Sequence[str], rows: Sequence[Row]) -> Table:
    """Tabulate the hits and the metrics of each row, with their intervals where a row has them.

    Rows with the scores of pursuit or of selection get the columns of that task.
    """
    keys = {key for row in rows for key in row}
    hits_title = "Hits"
    columns: tuple[_Column, ...] = (*_REACH_COLUMNS, _THROUGHPUT)
    if "tracking_error" in keys:
        hits_title = "Trials followed"
        columns = tuple(column for column in _PURSUIT_COLUMNS if column.key in keys)
    elif "bit_rate_bits_per_s" in keys:
        columns = (*_SELECTION_COLUMNS, *_REACH_COLUMNS)

    lines = []
    for label, row in zip(labels, rows, strict=True):
        hits = f"{row['hits']}/{row['reaches']}"
        lines.append([label, hits, *(_metric_cell(row, column) for column in columns)])
    return Table(["Condition", hits_title, *(column.title for column in columns)], lines)


def _metric_cell(row: Row, column: _Column) -> str:
    if f"{column.key}_low" in row:
        return interval(row, column.key, column.decimals)
    # A condition without a reach has none of its task's own scores.
    return number(row.get(column.key, math.nan), column.decimals)

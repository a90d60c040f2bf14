"""The table and the picture of reaches, which simulations and logged runs share."""

from collections.abc import Sequence

from bmi.reports.page import Table, interval, number
from bmi.reports.paths import paths_picture
from bmi.rows import Row

__all__ = ["DEFINITIONS", "METRIC_NAMES", "metrics_table", "paths_picture"]

# The column and the title of each of the three metrics of Willett et al. 2013.
METRIC_NAMES = {
    "time_to_target_s": "Time to target (s)",
    "path_length": "Path length",
    "path_reversals": "Path reversals",
}
# A paragraph to go with any table of those metrics.
DEFINITIONS = (
    "Time to target is the mean over all reaches, a time-out counting in full. Path length, as a "
    "multiple of the distance between targets, and reversals along that line are means over hits. "
    "Throughput is the Fitts difficulty of the hits over the time of all reaches."
)

_TABULATED_METRICS = METRIC_NAMES | {"throughput_bits_per_s": "Bits/s"}
_METRIC_DECIMALS = 2


def metrics_table(labels: Sequence[str], rows: Sequence[Row]) -> Table:
    """Tabulate the hits and the metrics of each row, with their intervals where a row has them."""
    header = ["Condition", "Hits", *_TABULATED_METRICS.values()]
    lines = []
    for label, row in zip(labels, rows, strict=True):
        hits = f"{row['hits']}/{row['reaches']}"
        metrics = [_metric_cell(row, name) for name in _TABULATED_METRICS]
        lines.append([label, hits, *metrics])
    return Table(header, lines)


def _metric_cell(row: Row, name: str) -> str:
    if f"{name}_low" in row:
        return interval(row, name, _METRIC_DECIMALS)
    return number(row[name], _METRIC_DECIMALS)

"""Words the metric by which a task's conditions are compared."""

from bmi.reports.page import number
from bmi.reports.reaches import METRIC_NAMES
from bmi.rows import Row
from task.metrics import BIT_RATE, TRACKING_ERROR, Metric

TRACKING_LAG = "tracking_lag_s"
# The title of each metric that a task's conditions can be tested on.
TITLES: dict[str, str] = {
    **METRIC_NAMES,
    TRACKING_ERROR.key: "Tracking error",
    TRACKING_LAG: "Lag (s)",
    BIT_RATE.key: "Bit rate (bits/s)",
}


def with_unit(text: str, metric: Metric) -> str:
    """Follow a figure with the metric's unit, if it has one."""
    return f"{text} {metric.unit}".rstrip()


def amount(row: Row, metric: Metric) -> str:
    """Word a row's value of the metric, as in "1.25 s"."""
    return with_unit(number(row[metric.key], 2), metric)

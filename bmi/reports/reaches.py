"""The table and the picture of reaches, which simulations and logged runs share."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.patches import Circle, Patch, Rectangle

from bmi.reports.page import Picture, Table, interval, number
from bmi.reports.plotting import picture
from bmi.rows import Row
from data.arrays import Floats
from task.metrics import Reach
from task.rules import Rules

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
_CM_PER_M = 100
# Paths show through the targets.
_TARGET_OPACITY = 0.25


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


def paths_picture(samples: Mapping[str, Sequence[Reach]], rules: Rules, caption: str) -> Picture:
    """Picture the cursor's paths and their targets, with a panel for each title in `samples`."""
    all_points_cm = _all_points_cm(samples)

    def draw(*panels: Axes) -> None:
        for panel, (title, reaches) in zip(panels, samples.items(), strict=True):
            for reach in reaches:
                _draw_reach(panel, reach, rules)
            panel.set(title=title, xlabel="x (cm)", ylabel="y (cm)", aspect="equal")
            # Each panel has room for the points of all, so that they share one scale.
            panel.update_datalim(all_points_cm)
            panel.autoscale_view()

    return picture(f"{caption} A dotted path timed out.", draw, columns=len(samples), height_in=3.8)


def _all_points_cm(samples: Mapping[str, Sequence[Reach]]) -> list[Floats]:
    points_cm: list[Floats] = []
    for reaches in samples.values():
        for reach in reaches:
            points_cm.extend(_CM_PER_M * reach.path_m)
            points_cm.append(_CM_PER_M * reach.target_m)
    return points_cm


def _draw_reach(panel: Axes, reach: Reach, rules: Rules) -> None:
    x_cm, y_cm = _CM_PER_M * reach.path_m.T
    (line,) = panel.plot(x_cm, y_cm, linestyle="-" if reach.hit else ":")
    target = _target_shape(reach, rules)
    target.set(color=line.get_color(), alpha=_TARGET_OPACITY)
    panel.add_patch(target)


def _target_shape(reach: Reach, rules: Rules) -> Patch:
    x_cm, y_cm = _CM_PER_M * reach.target_m
    width_cm = _CM_PER_M * rules.width_m
    if rules.square:
        lower_left_cm = (x_cm - width_cm / 2, y_cm - width_cm / 2)
        return Rectangle(lower_left_cm, width=width_cm, height=width_cm)
    return Circle((x_cm, y_cm), radius=width_cm / 2)

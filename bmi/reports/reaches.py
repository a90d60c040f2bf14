"""Pictures and tables of reaches, which simulations and logged runs share."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle

from bmi.reports.page import Picture, Table, interval, number
from bmi.reports.plotting import picture
from bmi.rows import Row
from task.metrics import Reach
from task.rules import Rules

METRIC_NAMES = {
    "time_to_target_s": "Time to target (s)",
    "path_length": "Path length",
    "path_reversals": "Path reversals",
}
DEFINITIONS = (
    "Time to target is the mean over all reaches, a time-out counting in full. Path length, as a "
    "multiple of the distance between targets, and reversals along that line are means over hits. "
    "Throughput is the Fitts difficulty of the hits over the time of all reaches."
)


def metrics_table(labels: Sequence[str], rows: Sequence[Row]) -> Table:
    def cell(row: Row, name: str) -> str:
        return interval(row, name, 2) if f"{name}_low" in row else number(row[name], 2)

    return Table(
        ["Condition", "Hits", *METRIC_NAMES.values(), "Bits/s"],
        [
            [
                label,
                f"{row['hits']}/{row['reaches']}",
                *(cell(row, name) for name in (*METRIC_NAMES, "throughput_bits_per_s")),
            ]
            for label, row in zip(labels, rows, strict=True)
        ],
    )


def paths_picture(samples: Mapping[str, Sequence[Reach]], rules: Rules, caption: str) -> Picture:
    points_cm = [
        100 * p for reaches in samples.values() for r in reaches for p in (*r.path_m, r.target_m)
    ]

    def draw(*panels: Axes) -> None:
        for panel, (title, reaches) in zip(panels, samples.items(), strict=True):
            for reach in reaches:
                (line,) = panel.plot(*(100 * reach.path_m.T), linestyle="-" if reach.hit else ":")
                (x, y), width = 100 * reach.target_m, 100 * rules.width_m
                square = Rectangle((x - width / 2, y - width / 2), width, width)
                shape = square if rules.square else Circle((x, y), width / 2)
                shape.set(color=line.get_color(), alpha=0.25)
                panel.add_patch(shape)
            panel.set(title=title, xlabel="x (cm)", ylabel="y (cm)", aspect="equal")
            panel.update_datalim(points_cm)
            panel.autoscale_view()

    return picture(f"{caption} A dotted path timed out.", draw, columns=len(samples), height_in=3.8)

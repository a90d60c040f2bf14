"""Plots like figures 5 to 7 of Willett et al. 2013, for any simulation."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bmi.reports.page import Picture
from bmi.reports.plotting import COLOURS, picture
from bmi.reports.reaches import METRIC_NAMES
from bmi.rows import Row
from bmi.simulation.comparisons import delay_regressions, normalised
from bmi.simulation.subjects import BIN_S, Condition
from bmi.simulation.tables import METRICS, SimulationTables
from bmi.statistics.significance import defined
from data.arrays import Floats

_DOTS = "Dots are subjects' means less their own level, and bars are medians."


def stars(p: float) -> str:
    return "*" * sum(p < level for level in (0.05, 0.01, 0.001))


def _dots(panel: Axes, places: Sequence[float], values: Floats, metric: str) -> None:
    for place, column in zip(places, map(defined, values.T), strict=True):
        panel.scatter([place] * len(column), column, 16, "none", edgecolors=COLOURS[0])
        if len(column):
            panel.scatter(place, np.median(column), 260, COLOURS[1], marker="_")
    panel.set(ylabel=f"Δ {METRIC_NAMES[metric].lower()}")
    panel.margins(0.08, 0.15)


def mark(panel: Axes, place: float, text: str) -> None:
    panel.text(place, 0.95, text, ha="center", transform=panel.get_xaxis_transform())


def lead_picture(
    simulation: SimulationTables, conditions: Sequence[Condition], tests: Sequence[Row]
) -> Picture:
    leads_ms = [condition.columns()["lead_ms"] for condition in conditions]

    def draw(*panels: Axes) -> None:
        for panel, metric in zip(panels, METRICS, strict=True):
            _dots(panel, leads_ms, normalised(simulation, metric, conditions), metric)
            panel.set(xlabel="Lead (ms)")
            for test in (test for test in tests if test["metric"] == metric):
                if test["test"] == "permutation" and np.isfinite(test["p"]):
                    panel.set_title(f"Any difference: p = {test['p']:.1g}")
                elif test["test"] == "paired-t":
                    mark(panel, test["other_lead_ms"], stars(test["p"]))

    caption = (
        f"{conditions[0].rig.label(BIN_S)}, by lead. {_DOTS} Stars mark a difference from the "
        "shortest lead (paired t tests over subjects, corrected for their number; p < 0.05, 0.01, "
        "0.001). The titles give a permutation test within subjects."
    )
    return picture(caption, draw, columns=3)


def delay_picture(
    simulation: SimulationTables, series: Sequence[Condition], with_lead: Sequence[Condition] = ()
) -> Picture:
    buffers_ms = [1000 * condition.rig.buffer_s for condition in series]
    step_ms = (buffers_ms[-1] - buffers_ms[0]) / (len(series) - 1)
    places = [*buffers_ms, *(buffers_ms[-1] + step_ms * (1.2 + i) for i in range(len(with_lead)))]
    labels = [f"{buffer_ms:g}" for buffer_ms in buffers_ms]
    labels += [f"{c.rig.buffer_s * 1000:g}\nlead\n{c.lead_s * 1000:g}" for c in with_lead]

    def draw(*panels: Axes) -> None:
        for panel, fit in zip(panels, delay_regressions(simulation, series), strict=True):
            metric = fit["metric"]
            _dots(panel, places, normalised(simulation, metric, [*series, *with_lead]), metric)
            line = fit["intercept"] + fit["per_100_ms"] * np.array(buffers_ms) / 100
            panel.plot(buffers_ms, line, color="grey")
            panel.set_xticks(places, labels)
            panel.set(xlabel="Pure delay (ms)", title=f"{fit['per_100_ms']:+.2f} per 100 ms")

    caption = f"{series[0].label()}, by pure delay. {_DOTS} The line is the subjects' mean."
    return picture(caption, draw, columns=3, height_in=3.5)

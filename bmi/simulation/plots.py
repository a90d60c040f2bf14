"""Plots like figures 5 to 7 of Willett et al. 2013, for any simulation."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bmi.reports.page import Picture
from bmi.reports.plotting import COLOURS, INK, picture
from bmi.reports.reaches import METRIC_NAMES
from bmi.rows import Row
from bmi.simulation.comparisons import delay_regressions, normalised
from bmi.simulation.subjects import BIN_S, Condition
from bmi.simulation.tables import METRICS, SimulationTables
from bmi.statistics.significance import defined
from data.arrays import Floats
from task.metrics import Reach
from task.rules import TASKS

_SHOWN_S = 2.5
_SINCE = "Time since the target appeared (s)"
_DOTS = "Each dot is the mean of a {0} less its own level, and bars are medians."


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
        f"{conditions[0].rig.label(BIN_S)}, by lead. {_DOTS.format(simulation.UNIT)} Stars mark a "
        "difference from the shortest lead (paired t tests, corrected for their number; p < "
        "0.05, 0.01, 0.001). The "
        f"titles give a permutation test within {simulation.UNIT}s."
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

    caption = (
        f"{series[0].label()}, by pure delay. {_DOTS.format(simulation.UNIT)} The line is their "
        "mean."
    )
    return picture(caption, draw, columns=3, height_in=3.5)


def gain_picture(simulation: SimulationTables, conditions: Sequence[Condition]) -> Picture:
    """Single paths are too noisy to show a gain, so this lays many over each other."""
    rules = TASKS[simulation.settings["task"]]
    times_s = np.arange(0, _SHOWN_S, 0.01)

    def draw(way: Axes, hits: Axes) -> None:
        for condition, colour in zip(conditions, (COLOURS[1], COLOURS[0]), strict=False):
            column = simulation.grid.index(condition)
            reaches = [reach for blocks in simulation.blocks for reach in blocks[column].samples]
            shares = 100 * np.array([_share_of_the_way(reach, times_s) for reach in reaches])
            name = f"{condition.lead_s * 1000:g} ms lead" if condition.lead_s else "no lead"
            way.fill_between(
                times_s, *np.percentile(shares, [25, 75], axis=0), color=colour, alpha=0.2, lw=0
            )
            way.plot(times_s, np.median(shares, axis=0), color=colour, linewidth=2.5, label=name)
            took_s = simulation.values(METRICS[0], condition)
            hit_s = np.sort(took_s[simulation.values("hit", condition) > 0])
            hits.step(
                [0, *hit_s],
                100 * np.arange(len(hit_s) + 1) / len(took_s),
                where="post",
                color=colour,
                linewidth=2.5,
                label=f"{name}: {took_s.mean():.2f} s on average",
            )
        way.axhline(100, color=INK, linewidth=0.8, linestyle="--", label="target")
        way.set(title="The cursor's path", ylabel="Share of the way (%)", xlabel=_SINCE)
        hits.set(title="Targets hit", ylabel="Hit by then (%)", xlabel=_SINCE)
        hits.set(xlim=(0, rules.timeout_s), ylim=(0, 100))
        way.legend(loc="lower right")
        hits.legend(loc="upper left")

    caption = (
        f"{conditions[0].rig.label(BIN_S)}. Left: the median and the middle half of every "
        "subject's first reaches, along the line to the target. Right: all reaches."
    )
    return picture(caption, draw, columns=2, height_in=3.8)


def _share_of_the_way(reach: Reach, times_s: Floats) -> Floats:
    """After its end, a reach stays where it was."""
    line_m = reach.target_m - reach.origin_m
    share = (reach.path_m - reach.origin_m) @ line_m / (line_m @ line_m)
    return np.interp(times_s, np.linspace(0, reach.duration_s, len(share)), share)

"""Plots like figures 5 to 7 of Willett et al. 2013, for any simulation."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bmi.reports.page import Picture
from bmi.reports.plotting import COLOURS, INK, picture
from bmi.rows import Row, milliseconds
from bmi.simulation.comparisons import (
    PAIRED_T_TEST,
    PERMUTATION_TEST,
    delay_regressions,
    normalised,
)
from bmi.simulation.subjects import Condition
from bmi.simulation.tables import TIME_TO_TARGET, SimulationTables
from bmi.simulation.wording import TITLES
from bmi.statistics.significance import defined
from data.arrays import Floats
from task.metrics import Reach

# The conventional marks of significance, strictest first.
_STARS_BELOW_P = {0.001: "***", 0.01: "**", 0.05: "*"}
# Conditions with a lead stand this many steps to the right of a series of delays, to set them off.
_GAP_STEPS = 1.2
# The times since a target appeared at which paths are drawn. Most reaches arrive within them.
_PATH_TIMES_S = np.arange(0, 2.5, 0.01)
_TIME_LABEL = "Time since the target appeared (s)"


def stars(p: float) -> str:
    """Return the stars for a p value. There are none if it is NaN or not significant."""
    for level, text in _STARS_BELOW_P.items():
        if p < level:
            return text
    return ""


def mark(panel: Axes, place: float, text: str) -> None:
    """Write a text near the top of a panel, above the x value `place`."""
    panel.text(place, 0.95, text, ha="center", transform=panel.get_xaxis_transform())


def lead_picture(
    simulation: SimulationTables, conditions: Sequence[Condition], tests: Sequence[Row]
) -> Picture:
    """Plot each metric against the lead for one rig, with the results of its `lead_tests`."""
    leads_ms = [milliseconds(condition.lead_s) for condition in conditions]

    def draw(*panels: Axes) -> None:
        for panel, metric in zip(panels, simulation.metrics, strict=True):
            _draw_subjects(panel, leads_ms, normalised(simulation, metric, conditions), metric)
            panel.set(xlabel="Lead (ms)")
            _draw_tests(panel, [test for test in tests if test["metric"] == metric])

    caption = (
        f"{conditions[0].series_label()}, by lead. {_dots_caption(simulation)} Stars mark a "
        "difference from the shortest lead (paired t tests, corrected for their number; p < 0.05, "
        f"0.01, 0.001). The titles give a permutation test within {simulation.UNIT}s."
    )
    return picture(caption, draw, columns=len(simulation.metrics))


def delay_picture(
    simulation: SimulationTables, series: Sequence[Condition], with_lead: Sequence[Condition] = ()
) -> Picture:
    """Plot each metric against pure delay, with its regression line.

    The conditions `with_lead` are drawn to the right of the `series`, and are not part of the fit.
    """
    buffers_ms = [1000 * condition.rig.buffer_s for condition in series]
    places = list(buffers_ms)
    labels = [f"{buffer_ms:g}" for buffer_ms in buffers_ms]
    step_ms = (buffers_ms[-1] - buffers_ms[0]) / (len(series) - 1)
    for index, condition in enumerate(with_lead):
        places.append(buffers_ms[-1] + step_ms * (_GAP_STEPS + index))
        labels.append(f"{condition.rig.buffer_s * 1000:g}\nlead\n{condition.lead_s * 1000:g}")

    def draw(*panels: Axes) -> None:
        for panel, fit in zip(panels, delay_regressions(simulation, series), strict=True):
            metric = fit["metric"]
            values = normalised(simulation, metric, [*series, *with_lead])
            _draw_subjects(panel, places, values, metric)
            line = fit["intercept"] + fit["per_100_ms"] * np.array(buffers_ms) / 100
            panel.plot(buffers_ms, line, color="grey")
            panel.set_xticks(places, labels)
            panel.set(xlabel="Pure delay (ms)", title=f"{fit['per_100_ms']:+.2f} per 100 ms")

    caption = (
        f"{series[0].label()}, by pure delay. {_dots_caption(simulation)} The line is their mean."
    )
    return picture(caption, draw, columns=len(simulation.metrics), height_in=3.5)


def gain_picture(simulation: SimulationTables, conditions: Sequence[Condition]) -> Picture:
    """Plot how the cursor approaches the target, and when it hits, in up to three conditions.

    Single paths are too noisy to show a gain, so this summarises many.
    """
    rules = simulation.task.rules
    # The last two are a baseline and the condition that it is compared with.
    colours = (COLOURS[2], COLOURS[1], COLOURS[0])[-max(2, len(conditions)) :]
    has_both_controls = len({condition.control for condition in conditions}) > 1

    def draw(approach: Axes, hits: Axes) -> None:
        for condition, colour in zip(conditions, colours, strict=False):
            name = f"{condition.lead_s * 1000:g} ms lead" if condition.lead_s else "no lead"
            full_name = f"{condition.control}, {name}" if has_both_controls else name
            _draw_approach(approach, simulation, condition, colour, full_name)
            # With three curves, the panel has no room for their names. The colours tell.
            _draw_hits(
                hits, simulation, condition, colour, "" if has_both_controls else f"{name}: "
            )
        approach.axhline(100, color=INK, linewidth=0.8, linestyle="--", label="target")
        approach.set(title="The cursor's path", ylabel="Share of the way (%)", xlabel=_TIME_LABEL)
        approach.legend(loc="lower right")
        hits.set(title="Targets hit", ylabel="Hit by then (%)", xlabel=_TIME_LABEL)
        hits.set(xlim=(0, rules.timeout_s), ylim=(0, 100))
        hits.legend(loc="lower right" if has_both_controls else "best")

    caption = (
        f"{conditions[0].series_label()}. Left: the median and the middle half of every "
        "subject's first reaches, along the line to the target. Right: all reaches."
    )
    return picture(caption, draw, columns=2, height_in=3.8)


def _dots_caption(simulation: SimulationTables) -> str:
    return f"Each dot is the mean of a {simulation.UNIT} less its own level, and bars are medians."


def _draw_subjects(panel: Axes, places: Sequence[float], values: Floats, metric: str) -> None:
    """Draw (subjects, conditions) values: a dot for each subject, and a bar at each median."""
    for place, column in zip(places, values.T, strict=True):
        dots = defined(column)
        panel.scatter([place] * len(dots), dots, s=16, c="none", edgecolors=COLOURS[0])
        if len(dots):
            panel.scatter(place, np.median(dots), s=260, c=COLOURS[1], marker="_")
    panel.set(ylabel=f"Δ {TITLES[metric].lower()}")
    panel.margins(x=0.08, y=0.15)


def _draw_tests(panel: Axes, tests: Sequence[Row]) -> None:
    for test in tests:
        if test["test"] == PERMUTATION_TEST and np.isfinite(test["p"]):
            panel.set_title(f"Any difference: p = {test['p']:.1g}")
        elif test["test"] == PAIRED_T_TEST:
            mark(panel, test["other_lead_ms"], stars(test["p"]))


def _draw_approach(
    panel: Axes, simulation: SimulationTables, condition: Condition, colour: str, name: str
) -> None:
    """Draw the median and the quartiles of the progress of every subject's sample reaches."""
    column = simulation.grid.index(condition)
    blocks = [subject_blocks[column] for subject_blocks in simulation.blocks]
    reaches = [reach for block in blocks for reach in block.samples]
    # A task may ask for one target twice running, and there is then no line to follow.
    progress = [_progress_to_target(reach) for reach in reaches if reach.distance_m > 0]
    if not progress:
        return
    progress_percent = 100 * np.array(progress)
    lower, upper = np.percentile(progress_percent, [25, 75], axis=0)
    median = np.median(progress_percent, axis=0)
    panel.fill_between(_PATH_TIMES_S, lower, upper, color=colour, alpha=0.2, linewidth=0)
    panel.plot(_PATH_TIMES_S, median, color=colour, linewidth=2.5, label=name)


def _draw_hits(
    panel: Axes, simulation: SimulationTables, condition: Condition, colour: str, prefix: str
) -> None:
    """Draw the share of all reaches that have hit their target by each time."""
    durations_s = simulation.values(TIME_TO_TARGET, condition)
    is_hit = simulation.values("hit", condition) > 0
    hit_times_s = np.sort(durations_s[is_hit])
    hit_percent = 100 * np.arange(len(hit_times_s) + 1) / len(durations_s)
    panel.step(
        [0, *hit_times_s],
        hit_percent,
        where="post",
        color=colour,
        linewidth=2.5,
        label=f"{prefix}{durations_s.mean():.2f} s on average",
    )


def _progress_to_target(reach: Reach) -> Floats:
    """Project the cursor on the line from the last target (0) to this one (1), at each drawn time.

    After the reach has ended, its last value is held.
    """
    units_per_m = 1.0 if reach.units_per_m is None else reach.units_per_m
    line_m = (reach.target_m - reach.origin_m) / units_per_m
    progress = (reach.path_m - reach.origin_m) / units_per_m @ line_m / (line_m @ line_m)
    sample_times_s = np.linspace(0, reach.duration_s, len(progress))
    return np.asarray(np.interp(_PATH_TIMES_S, sample_times_s, progress))

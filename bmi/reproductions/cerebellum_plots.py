"""Draws the figures of `bmi reproduce cerebellum`, after those of Abadía et al. 2021."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from bmi.reports.page import Picture
from bmi.reports.plotting import INK, picture
from bmi.reproductions.cerebellum_runs import PATHS, Outcome
from bmi.rows import Row
from data.arrays import Floats

_ERROR_LABEL = "Mean absolute error (rad)"

# The raster shows the first joint's cells, which come first in each layer. A joint has four groups
# of 10 mossy fibres, a granule cell for each choice of one fibre from every group, and in each
# later layer 50 cells for the agonist and 50 for the antagonist.
_INPUT_CELLS_PER_JOINT = {"mossy": 40, "granule": 10_000}
_OUTPUT_CELLS_PER_JOINT = 100
# The network's time step, and the period of the circle.
_STEP_MS = 2
_LAP_MS = 2000


def learning_picture(learners: Mapping[str, Outcome], kernels: Sequence[Outcome]) -> Picture:
    """Draw the learning curves, beside the delay that each kernel tolerates (figure 4B)."""

    def draw(learning: Axes, tolerance: Axes) -> None:
        for label, outcome in learners.items():
            trials = np.arange(len(outcome.curve_rad)) + 1
            learning.plot(trials, outcome.curve_rad, linewidth=1, label=label)
        learning.set(title="(a) Learning", xlabel="Trial", ylabel=_ERROR_LABEL, ylim=(0, None))
        learning.legend()

        for outcome in kernels:
            _plot_against_delay(tolerance, outcome.rows, "mae_rad", f"{outcome.job.peak_ms} ms")
        tolerance.set(title="(b) The kernel's peak", ylabel=_ERROR_LABEL)
        tolerance.legend(loc="center left", bbox_to_anchor=(1, 0.5))

    caption = (
        "The horizontal circle. (b) A later peak goes with a longer play-out buffer, and so "
        "tolerates a longer link."
    )
    return picture(caption, draw, columns=2)


def delay_picture(outcomes: Sequence[Outcome]) -> Picture:
    """Draw each controller's error above its torque's variability, for each path (figure 2)."""

    def draw(*panels: Axes) -> None:
        error_panels = dict(zip(PATHS, panels[: len(PATHS)], strict=True))
        torque_panels = dict(zip(PATHS, panels[len(PATHS) :], strict=True))
        for outcome in outcomes:
            path = outcome.job.path
            label = outcome.job.controller
            _plot_against_delay(error_panels[path], outcome.rows, "mae_rad", label)
            _plot_against_delay(
                torque_panels[path], outcome.rows, "torque_variability_nm_per_ms", label
            )
            error_panels[path].set(title=path)

        leftmost = PATHS[0]
        error_panels[leftmost].set(ylabel=_ERROR_LABEL)
        torque_panels[leftmost].set(ylabel="Torque variability (N·m/ms)")
        _legend_below_figure(error_panels[leftmost])

    caption = (
        "Steady delays. A line ends where its loop diverged. predictor and lqr overlap; they and "
        "fusion are given an exact model of the arm, which the networks have to learn."
    )
    return picture(caption, draw, rows=2, columns=len(PATHS), height_in=5.6)


def paths_picture(outcomes: Sequence[Outcome], link_name: str) -> Picture:
    """Draw the hand's last lap with each controller, over one link (figure 3)."""
    # A controller that diverged is drawn with no points, so that it keeps its colour and label.
    no_lap_m = np.empty((0, 3))

    def draw(*panels: Axes) -> None:
        for outcome in outcomes:
            panel = panels[PATHS.index(outcome.job.path)]
            if not panel.lines:
                x_cm, y_cm = _from_above_cm(outcome.hands_m["desired"])
                panel.plot(x_cm, y_cm, "--", color=INK, label="desired")
            x_cm, y_cm = _from_above_cm(outcome.hands_m.get(link_name, no_lap_m))
            panel.plot(x_cm, y_cm, linewidth=1.2, label=outcome.job.controller)
            panel.set(title=outcome.job.path, xlabel="x (cm)", ylabel="y (cm)")
            panel.set_aspect("equal", adjustable="datalim")
        _legend_below_figure(panels[0])

    caption = f"The hand's last lap from above, over a link of {link_name}."
    return picture(caption, draw, columns=len(PATHS), height_in=3.8)


def raster_picture(outcome: Outcome) -> Picture:
    """Draw the first joint's spikes in each layer of the spiking network."""

    def draw(*panels: Axes) -> None:
        for panel, (layer, spikes) in zip(panels, outcome.raster.items(), strict=True):
            steps, cells = np.array(spikes).T
            is_shown = cells < _INPUT_CELLS_PER_JOINT.get(layer, _OUTPUT_CELLS_PER_JOINT)
            panel.plot(
                _STEP_MS * steps[is_shown],
                cells[is_shown],
                "|",
                markersize=1.5,
                markeredgewidth=0.6,
                color=INK,
                rasterized=True,  # Thousands of vector marks would bloat the report.
            )
            panel.set(ylabel=layer, xlim=(0, _LAP_MS))
        panels[-1].set(xlabel="Time (ms)")

    caption = (
        "The first joint's spikes over one lap, after learning. In the last three layers, cells 0 "
        "to 49 are the agonist's and the rest the antagonist's."
    )
    return picture(caption, draw, rows=len(outcome.raster), height_in=7)


def _plot_against_delay(panel: Axes, rows: Sequence[Row], column: str, label: str) -> None:
    """Plot a column over the steady links, on a logarithmic axis."""
    steady_rows = [row for row in rows if row["link"].startswith("steady")]
    delays_ms = [row["link_ms"] for row in steady_rows]
    values = [row[column] for row in steady_rows]
    panel.plot(delays_ms, values, marker="o", markersize=3, label=label)
    panel.set(xlabel="Round trip (ms)", yscale="log")
    # The values may span less than a decade, so the ticks are at 1, 2 and 5, as plain numbers.
    panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panel.yaxis.set_major_formatter("{x:g}")
    panel.yaxis.set_minor_formatter(NullFormatter())


def _from_above_cm(hand_m: Floats) -> tuple[Floats, Floats]:
    """Return the x and y of a (points, 3) path in centimetres."""
    return 100 * hand_m[:, 0], 100 * hand_m[:, 1]


def _legend_below_figure(panel: Axes) -> None:
    """Put one panel's legend in a single row below the whole figure."""
    handles, labels = panel.get_legend_handles_labels()
    panel.figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))

"""The figures of `bmi reproduce cerebellum`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from bmi.reports.page import Picture
from bmi.reports.plotting import INK, picture
from bmi.reproductions.cerebellum_runs import PATHS, Outcome
from bmi.rows import Row

_ERROR = "Mean absolute error (rad)"
_FIRST_JOINT_CELLS = {"mossy": 40, "granule": 10_000}


def _against_delay(axes: Axes, rows: Sequence[Row], label: str, key: str = "mae_rad") -> None:
    steady = [row for row in rows if row["link"].startswith("steady")]
    axes.plot(
        *zip(*((r["link_ms"], r[key]) for r in steady), strict=True), marker="o", ms=3, label=label
    )
    axes.set(xlabel="Round trip (ms)", yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def learning_picture(curves: dict[str, Outcome], kernels: Sequence[Outcome]) -> Picture:
    def draw(learning: Axes, sweep: Axes) -> None:
        for label, outcome in curves.items():
            trials = np.arange(len(outcome.curve_rad)) + 1
            learning.plot(trials, outcome.curve_rad, linewidth=1, label=label)
        learning.set(title="(a) Learning", xlabel="Trial", ylabel=_ERROR, ylim=(0, None))
        for outcome in kernels:
            _against_delay(sweep, outcome.rows, f"{outcome.job.peak_ms} ms")
        sweep.set(title="(b) The kernel's peak", ylabel=_ERROR)
        learning.legend()
        sweep.legend(loc="center left", bbox_to_anchor=(1, 0.5))

    caption = (
        "The horizontal circle. (b) A later peak goes with a longer play-out buffer, and so "
        "tolerates a longer link."
    )
    return picture(caption, draw, columns=2)


def delay_picture(outcomes: Sequence[Outcome]) -> Picture:
    def draw(*panels: Axes) -> None:
        for outcome in outcomes:
            column, label = PATHS.index(outcome.job.path), outcome.job.controller
            _against_delay(panels[column], outcome.rows, label)
            _against_delay(panels[3 + column], outcome.rows, label, "torque_variability_nm_per_ms")
            panels[column].set(title=outcome.job.path)
        panels[0].set(ylabel=_ERROR)
        panels[3].set(ylabel="Torque variability (N·m/ms)")
        handles = panels[0].get_legend_handles_labels()
        panels[0].figure.legend(*handles, loc="outside lower center", ncols=7)

    caption = (
        "Steady delays. A line ends where its loop diverged. predictor and lqr overlap; they and "
        "fusion are given an exact model of the arm, which the networks have to learn."
    )
    return picture(caption, draw, 2, 3, 5.6)


def paths_picture(outcomes: Sequence[Outcome], link: str) -> Picture:
    def draw(*panels: Axes) -> None:
        for outcome in outcomes:
            axes = panels[PATHS.index(outcome.job.path)]
            if not axes.lines:
                axes.plot(*100 * outcome.hands_m["desired"].T[:2], "--", c=INK, label="desired")
            hand_m = outcome.hands_m.get(link, np.empty((0, 3)))
            axes.plot(*100 * hand_m.T[:2], linewidth=1.2, label=outcome.job.controller)
            axes.set(title=outcome.job.path, xlabel="x (cm)", ylabel="y (cm)")
            axes.set_aspect("equal", adjustable="datalim")
        handles = panels[0].get_legend_handles_labels()
        panels[0].figure.legend(*handles, loc="outside lower center", ncols=4)

    return picture(f"The hand's last lap from above, over a link of {link}.", draw, 1, 3, 3.8)


def raster_picture(outcome: Outcome) -> Picture:
    def draw(*panels: Axes) -> None:
        for axes, (layer, spikes) in zip(panels, outcome.raster.items(), strict=True):
            steps, cells = np.array(spikes).T
            shown = cells < _FIRST_JOINT_CELLS.get(layer, 100)
            axes.plot(2 * steps[shown], cells[shown], "|", ms=1.5, mew=0.6, c=INK, rasterized=True)
            axes.set(ylabel=layer, xlim=(0, 2000))
        panels[-1].set(xlabel="Time (ms)")

    caption = (
        "The first joint's spikes over one lap, after learning. In the last three layers, cells 0 "
        "to 49 are the agonist's and the rest the antagonist's."
    )
    return picture(caption, draw, rows=len(outcome.raster), height_in=7)

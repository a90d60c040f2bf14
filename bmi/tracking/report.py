"""The result of `track`, and its report."""

import numpy as np
from matplotlib.axes import Axes

from bmi.reports.page import Page, Section
from bmi.reports.plotting import INK, picture
from bmi.reports.results import Report, Result, Summary
from bmi.rig.settings import diverged_message
from bmi.rows import Row
from bmi.tracking.follower import SCORED_TRIALS, TICK_S, Following
from data.arrays import Floats


class Tracking(Summary, Result):
    """The dictionary that `bmi track --json` prints, which is also a `Result`.

    Its table `trials` has the error of each trial.
    """

    def __init__(self, conditions: Row, following: Following, path: Floats) -> None:
        values = {**conditions, **following.summary()}
        super().__init__(values, _headline(values))
        self._following = following
        self._path = path

    def report(self) -> Report:
        """Build the report: the learning curve, and the last lap beside the path."""
        figure = picture(
            "Each trial's error, and the last lap beside the path.", self._draw, columns=2
        )
        title = f"{self['controller']} on {self['plant']}, following the {self['path']} (simulated)"
        page = Page(title, self.text, [], [Section("", [figure])])
        trials = [
            {"trial": trial, "mae_rad": error_rad}
            for trial, error_rad in enumerate(self._following.errors_rad, start=1)
        ]
        return Report(
            command="track",
            page=page,
            tables={"trials": trials},
            details={"summary": dict(self)},
        )

    def _draw(self, error_axes: Axes, lap_axes: Axes) -> None:
        errors_rad = self._following.errors_rad
        trial_numbers = np.arange(len(errors_rad)) + 1
        error_axes.plot(trial_numbers, errors_rad, marker=".")
        error_axes.set(xlabel="Trial", ylabel="Mean absolute error (rad)", ylim=(0, None))

        angles_rad = self._following.angles_rad
        ticks, joints = angles_rad.shape
        times_s = TICK_S * np.arange(ticks)
        lap_axes.plot(times_s, angles_rad)
        lap_axes.plot(times_s, self._path[:, :joints], "--", color=INK, linewidth=0.8)
        lap_axes.set(xlabel="Time (s)", ylabel="Joint angles (rad)")


def _headline(values: Row) -> str:
    if values["diverged"]:
        return f"In trial {values['trials']}: {diverged_message()}"
    scored_trials = min(values["trials"], SCORED_TRIALS)
    return (
        f"Simulated: a mean absolute error of {values['mae_rad']:.4f} rad over the last "
        f"{scored_trials} trials. Torque changed by "
        f"{values['torque_variability_nm_per_ms']:.2g} N·m per ms. It ran at "
        f"{values['times_real_time']:.0f} times real time."
    )

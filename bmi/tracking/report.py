"""What `bmi track` found."""

import numpy as np
from matplotlib.axes import Axes

from bmi.reports.page import Page, Section
from bmi.reports.plotting import INK, picture
from bmi.reports.results import Report, Result, Summary
from bmi.rig.settings import DIVERGED
from bmi.rows import Row
from bmi.tracking.follower import SCORED_TRIALS, TICK_S, Following
from data.arrays import Floats


class Tracking(Summary, Result):
    """What `bmi track --json` prints, with each trial's error as the table `trials`."""

    def __init__(self, about: Row, following: Following, path: Floats) -> None:
        values = {**about, **following.summary()}
        super().__init__(values, _sentence(values))
        self._following, self._path = following, path

    def report(self) -> Report:
        errors_rad, angles_rad = self._following.errors_rad, self._following.angles_rad

        def draw(errors: Axes, lap: Axes) -> None:
            errors.plot(np.arange(len(errors_rad)) + 1, errors_rad, marker=".")
            errors.set(xlabel="Trial", ylabel="Mean absolute error (rad)", ylim=(0, None))
            times_s = TICK_S * np.arange(len(angles_rad))
            lap.plot(times_s, angles_rad)
            lap.plot(times_s, self._path[:, : angles_rad.shape[1]], "--", color=INK, linewidth=0.8)
            lap.set(xlabel="Time (s)", ylabel="Joint angles (rad)")

        figure = picture("Each trial's error, and the last lap beside the path.", draw, columns=2)
        title = "{controller} on {plant}, following the {path} (simulated)".format_map(self)
        rows = [{"trial": trial, "mae_rad": error} for trial, error in enumerate(errors_rad, 1)]
        page = Page(title, self.text, [], [Section("", [figure])])
        return Report("track", page, {"trials": rows}, {"summary": dict(self)})


def _sentence(values: Row) -> str:
    if values["diverged"]:
        return f"In trial {values['trials']}: {DIVERGED}"
    return (
        f"Simulated: a mean absolute error of {values['mae_rad']:.4f} rad over the last "
        f"{min(values['trials'], SCORED_TRIALS)} trials. Torque changed by "
        f"{values['torque_variability_nm_per_ms']:.2g} N·m per ms. It ran at "
        f"{values['times_real_time']:.0f} times real time."
    )

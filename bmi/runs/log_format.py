"""What a run's log holds, for both its writer and its reader."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from data.arrays import Floats
from data.axes import PLANAR_HAND, Axes
from data.recording import label_runs

FORMAT_VERSION = 3
# Steps that lie further apart than this many bins have lost at least one between them.
_GAP_BINS = 1.5


class StepSeries(NamedTuple):
    """A series with a value for every step, as NWB describes it."""

    description: str
    unit: str


STEP_SERIES = {
    "lead_s": StepSeries("The decoder's lead", unit="seconds"),
    "buffer_s": StepSeries("The display buffer's delay", unit="seconds"),
    # These two are there under velocity control alone.
    "gain": StepSeries("The cursor's speed over the intended one", unit="ratio"),
    "smoothing_s": StepSeries("The time constant of the velocity's smoothing", unit="seconds"),
    "rig_delay_s": StepSeries("The whole rig's delay, from its settings", unit="seconds"),
    "estimated_delay_s": StepSeries(
        "The measured delay; NaN unless the lead was automatic", unit="seconds"
    ),
    "diverged": StepSeries(
        "1 once the arm's loop had diverged, and the arm was stopped", unit="flag"
    ),
    "step_s": StepSeries("Time to decode, filter, control and move the arm", unit="seconds"),
    "latency_s": StepSeries("From the closing of the bin to the new command", unit="seconds"),
    "data_age_s": StepSeries("From the end of the bin to the new command", unit="seconds"),
    "deadline_missed": StepSeries(
        "1 if the command was not ready when the next bin closed", unit="flag"
    ),
    "held": StepSeries("1 if there were no spikes to decode, and the arm held", unit="flag"),
    "stalled": StepSeries("1 if the spikes or the device's position had stopped", unit="flag"),
    "paused": StepSeries("1 while the task stood still", unit="flag"),
    "assistance": StepSeries(
        "The share of the way that the command was pulled to the target", unit="share"
    ),
    "late": StepSeries("Spikes left out because their bin was closed", unit="spikes"),
    "unknown": StepSeries("Spikes left out because the decoder has no such unit", unit="spikes"),
    "lost": StepSeries("Samples of a count stream that never came", unit="samples"),
}
TRIAL_COLUMNS = {
    "origin_pos": "The target before, in the unit of `target_pos`",
    "finished": "False if the run ended first",
    "hit": "Whether the target was hit",
    "interrupted": "Whether spikes stopped during the reach",
    "assisted": "Whether it had any assistance, and so is not scored",
    "paused": "Whether the task was paused during it, and so it is not scored",
    "time_to_target_s": "Until the hit, the time-out or the end of the run",
    "path_length": "Distance travelled over distance between targets; NaN without a hit",
    "path_reversals": "Changes of direction along that line; NaN without a hit",
    "difficulty_bits": "Fitts's index of difficulty",
    # These three are there in pursuit alone.
    "tracking_error": "The cursor's RMS error over the target's RMS excursion",
    "tracking_lag_s": "How far the cursor trailed the target; NaN if it did not follow",
    "tracking_error_m": "The cursor's RMS error; NaN unless the axes are lengths",
    # These two are there in a task that counts wrong selections.
    "wrong": "Whether another target was selected",
    "choices": "How many targets could be selected",
}
# The series of a target that moves. Readers take a series whose name ends so for the targets.
MOVING_TARGET_SERIES = "moving_target_pos"


def journal_of(log: Path) -> Path:
    """The file that a run appends to while it goes on, and that becomes `log` at its end."""
    return log.with_name(log.name + ".journal")


def axes_of(settings: dict[str, Any]) -> Axes:
    """The axes of a log's positions. One that names none holds two lengths."""
    if "axes" in settings:
        return Axes.from_stored(settings["axes"])
    return PLANAR_HAND


def unbroken_runs(ends_s: Floats, bin_s: float) -> list[tuple[int, int]]:
    """The [start, stop) of each stretch of steps without a gap."""
    follows_gap = np.diff(ends_s, prepend=0.0) > _GAP_BINS * bin_s
    return label_runs(np.cumsum(follows_gap), len(ends_s))

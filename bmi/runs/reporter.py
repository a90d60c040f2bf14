"""Tells the terminal how a run is going."""

from bmi.loop.runner import Frame
from bmi.notices import Progress, tell
from task.metrics import Reach

# How many reaches a report draws: about one for each target of the center-out task.
DRAWN_REACHES = 8


class ProgressReporter:
    """Reports progress and alerts, and keeps the first few reaches for a report.

    A `quiet` one names no activity, as when a window shows the run.
    """

    def __init__(self, progress: Progress, seconds: float, quiet: bool) -> None:
        self._progress = progress
        self._seconds = seconds
        self._quiet = quiet
        # That of the latest frame.
        self.alert = ""
        self.first_reaches: list[Reach] = []

    def watch(self, frame: Frame) -> None:
        activity = "" if self._quiet else f"{frame.time_s:.0f} s; Ctrl-C stops"
        self._progress(activity, frame.time_s / self._seconds)
        if frame.alert != self.alert:
            self.alert = frame.alert
            tell([f"At {frame.time_s:.1f} s: {frame.alert or 'The input is back.'}"])
        if frame.play and len(self.first_reaches) < DRAWN_REACHES:
            self.first_reaches += [reach for reach in frame.play.finished if reach.scored]

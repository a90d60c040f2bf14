"""Tells the terminal how a run is going."""

from bmi.loop.runner import Frame
from bmi.notices import Progress, tell
from task.metrics import Reach

_SAMPLE_PATHS = 8


class ProgressReporter:
    """Reports progress and alerts, and keeps the first few reaches."""

    def __init__(self, progress: Progress, seconds: float, quiet: bool) -> None:
        self._progress, self._seconds, self._quiet, self.alert = progress, seconds, quiet, ""
        self.samples: list[Reach] = []

    def watch(self, frame: Frame) -> None:
        activity = "" if self._quiet else f"{frame.time_s:.0f} s; Ctrl-C stops"
        self._progress(activity, frame.time_s / self._seconds)
        if frame.alert != self.alert:
            self.alert = frame.alert
            tell([f"At {frame.time_s:.1f} s: {frame.alert or 'The input is back.'}"])
        if frame.play and len(self.samples) < _SAMPLE_PATHS:
            self.samples += [reach for reach in frame.play.finished if reach.scored]

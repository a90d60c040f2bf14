"""`bmi report`."""

import os
from collections.abc import Iterable
from pathlib import Path

from bmi.experiments.day import Day
from bmi.experiments.report import days_report
from bmi.reports.results import Report, check_results_folder
from bmi.runs.log import read_log
from bmi.runs.report import run_report
from data.errors import InputError
from data.storage.files import PathLike


def report(log: PathLike | Iterable[PathLike], *, out: PathLike | None = None) -> Report:
    """The reach metrics, effective delay and timing of a logged run; or days' folders, pooled."""
    check_results_folder(out, "report")
    paths = [Path(log)] if isinstance(log, str | os.PathLike) else [*map(Path, log)]
    if not paths:
        raise InputError("There is nothing to report on. Name a log, or the folders of days.")
    if len(paths) == 1 and not paths[0].is_dir():
        return run_report(read_log(paths[0]))._deliver(out)
    return days_report([Day(path) for path in paths], "report")._deliver(out)

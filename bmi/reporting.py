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


def report(
    log: PathLike | Iterable[PathLike],
    *,
    out: PathLike | None = None,
    allow_same_seed: bool = False,
) -> Report:
    """Report on a logged run, or pool the days of an experiment.

    Parameters
    ----------
    log : path or iterable of paths
        The log of one run, or the folders of one or more days.
    out : path, optional
        The folder for `report.html`, `results.json` and the tables.
    allow_same_seed : bool, default False
        Whether to pool real days that were given the same seed, and so the same order of blocks.

    Returns
    -------
    Result
        For a run, its reach metrics, effective delay and timing. For days, their conditions,
        tests and recommendations.

    Raises
    ------
    InputError
        If a path is neither a log nor a day's folder, or `out` holds files of something else. Or
        if the days have different tasks or the same seed, or some are simulated and some real.

    Examples
    --------
    >>> import bmi
    >>> decoder = bmi.train(bmi.synthesize(units=70, seconds=120))
    >>> _ = bmi.run(decoder, "sim", lead_s=0.1, seconds=20, paced=False, log="run.nwb")
    >>> conditions = bmi.report("run.nwb").frames["conditions"]
    >>> conditions[["lead_ms", "seconds"]]
       lead_ms  seconds
    0      100     20.0
    """
    check_results_folder(out, "report")
    given = [log] if isinstance(log, str | os.PathLike) else log
    paths = [Path(path) for path in given]
    if not paths:
        raise InputError("There is nothing to report on. Name a log, or the folders of days.")
    if len(paths) == 1 and not paths[0].is_dir():
        return run_report(read_log(paths[0]))._deliver(out)
    return days_report([Day(path) for path in paths], "report", allow_same_seed)._deliver(out)

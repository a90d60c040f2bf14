"""`bmi strike`."""

import math
from collections.abc import Sequence
from pathlib import Path

from bmi.experiments.day import Day, Strike
from bmi.experiments.lock import locked
from bmi.experiments.report import days_report
from bmi.reports.results import Report
from data.errors import InputError
from data.naming import option
from data.storage.files import PathLike


def strike(
    day: PathLike,
    blocks: Sequence[int],
    *,
    from_s: float = 0.0,
    to_s: float = math.inf,
    reason: str = "",
    undo: bool = False,
) -> Report:
    """Strike a spell out of a day's results, and write the day's report again.

    No log is changed. The report lists the spell, and gives the result with and without it.

    Parameters
    ----------
    day : path
        The day's folder.
    blocks : sequence of int
        The blocks, by their place in the day, from 1.
    from_s : float, default 0
        When the spell began, in seconds on the clock of each block's log.
    to_s : float, default inf
        When it ended. Every reach that lies partly in it is left out.
    reason : str, default ""
        Why, for the report.
    undo : bool, default False
        Whether to take back all that this call has struck out of these blocks before.

    Returns
    -------
    Result
        The day's report, as from `experiment`.

    Raises
    ------
    InputError
        If the day is running, has no such block, or has no reach in the spell.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bmi
    >>> plan = "observation.seconds = 60\\nblocks = {leads_ms = [100], reaches = 8, repeats = 2}"
    >>> _ = Path("plan.toml").write_text(plan)
    >>> _ = bmi.experiment("plan.toml", "sim", "monday", seed=1, paced=False)
    >>> day = bmi.strike("monday", [2], reason="The door opened.")
    >>> day.frames["left_out"][["reaches", "reaches_struck"]]
       reaches  reaches_struck
    0        8               8
    """
    folder = Path(day)
    Day(folder)  # It refuses any other folder, before a lock is put there.
    with locked(folder):
        opened = Day(folder)
        if undo:
            strikes = [each for each in opened.strikes if each.block not in blocks]
            if strikes == opened.strikes:
                raise InputError(
                    f"`bmi strike` has struck nothing out of these blocks of {folder}."
                )
        else:
            until_s = None if to_s == math.inf else to_s
            new = [Strike(block=int(b), from_s=from_s, to_s=until_s, reason=reason) for b in blocks]
            _check_strikes(opened, new)
            strikes = list(dict.fromkeys([*opened.strikes, *new]))
        opened.save_strikes(strikes)
        return days_report([opened], "experiment")._deliver(folder)


def _check_strikes(day: Day, strikes: Sequence[Strike]) -> None:
    counted = {block.order: block for block in day.blocks if not block.skipped}
    if not strikes or any(each.block not in counted for each in strikes):
        orders = ", ".join(map(str, counted)) or "none"
        raise InputError(
            f"{option('blocks')} must name finished blocks. {day.folder} has: {orders}."
        )
    for each in strikes:
        trials = day.scored_trials(counted[each.block])
        if not any(each.overlaps(trial["start_time"], trial["stop_time"]) for trial in trials):
            raise InputError(
                f"Block {each.block} has no reach in that spell. Choose {option('from_s')} and "
                f"{option('to_s')} from {trials[0]['start_time']:.0f} to "
                f"{trials[-1]['stop_time']:.0f}, in that order."
            )

"""A command and a response, each on its own clock, made ready for fitting."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bmi.loop.timeline import interpolate
from bmi.runs.log import is_log, read_log
from data.arrays import Floats, Ints
from data.errors import InputError
from data.loading.paths import read_path
from data.readers.contents import list_names
from data.readers.formats import open_contents
from data.readers.options import Reading
from data.readers.track import Track

_FINEST_S, _COARSEST_S, _MOST_STEPS = 0.002, 0.005, 600_000
# A longer gap in the command leaves the response unexplained, until the rig has forgotten it.
_GAP_S, _FORGOTTEN_S = 0.15, 1.5
_MOST_SAMPLES, _FEWEST_SAMPLES = 60_000, 100


@dataclass(frozen=True, eq=False)
class Signals:
    """`command` has a row every `step_s` from 0, and `response` one for each of `times_s`.

    Long gaps are cut out of those times, and not out of `logged_s`. `hold_s` is the part of the
    delay that is known to come from holding each command.
    """

    name: str
    step_s: float
    command: Floats
    times_s: Floats
    response: Floats
    logged_s: Floats
    command_period_s: float
    hold_s: float = 0.0
    simulated: bool = False

    def only(self, rows: Ints) -> "Signals":
        chosen = {name: getattr(self, name)[rows] for name in ("times_s", "response", "logged_s")}
        return replace(self, **chosen)


def paired(name: str, command: tuple[Floats, Floats], response: tuple[Floats, Floats]) -> Signals:
    """Each is its times and its (samples, axes) values. The command runs straight between them."""
    if command[1].shape[1] != response[1].shape[1]:
        raise InputError(
            f"The command has {command[1].shape[1]} axes and the response {response[1].shape[1]}. "
            "Name one series of each for every axis, or keep some with --position-columns."
        )
    told, done = (Track.from_samples(*each, name) for each in (command, response))
    if told.period_s > 0.5:
        raise InputError(
            f"The command in {name} would come only every {told.period_s:g} s. If its clock is "
            "not in seconds, give --time-unit."
        )
    moving = np.ptp(told.values, axis=0) > 1e-9 * np.abs(told.values).max()
    if not moving.any():
        raise InputError(f"The command in {name} never moves, so no delay shows. Log a movement.")
    steps_s = np.diff(told.times_s)
    gaps = steps_s > max(_GAP_S, 2.5 * told.period_s)
    closed_s = np.append(0, np.where(gaps, np.minimum(steps_s, 1.0), steps_s).cumsum())
    step_s = max(np.clip(told.period_s / 2, _FINEST_S, _COARSEST_S), closed_s[-1] / _MOST_STEPS)
    starts_s, stops_s = told.times_s[np.append(True, gaps)], told.times_s[np.append(gaps, True)]
    stretch = np.searchsorted(starts_s + _FORGOTTEN_S, done.times_s) - 1
    rows = np.flatnonzero((stretch >= 0) & (done.times_s <= stops_s[stretch]))
    if len(rows) < _FEWEST_SAMPLES:
        raise InputError(
            f"Only {len(rows)} samples of the response in {name} follow {_FORGOTTEN_S:g} s of "
            "unbroken command. Log half a minute of both, on one clock."
        )
    rows = rows[:: -(-len(rows) // _MOST_SAMPLES)]
    return Signals(
        name,
        float(step_s),
        interpolate(np.arange(0, closed_s[-1] + step_s, step_s), closed_s, told.values[:, moving]),
        np.interp(done.times_s[rows], told.times_s, closed_s),
        done.values[rows][:, moving],
        done.times_s[rows] - told.times_s[0],
        told.period_s,
    )


def read_signals(
    path: Path, command: str | None, response: str | None, reading: Reading
) -> Signals:
    if not (command or response) and is_log(path):
        log = read_log(path)
        unaided = (log.steps.get("assistance", np.zeros(1)) + log.steps.get("stalled", 0)) == 0
        decoded_m = np.where(unaided[:, None], log.steps["decoded_pos"], np.nan)
        found = paired(path.name, (log.ends_s, decoded_m), (log.ticks_s, log.cursor_m))
        return replace(
            found, hold_s=log.settings["bin_s"] / 2, simulated=not log.settings.get("device")
        )
    if not (command and response):
        with open_contents(path, reading) as contents:
            raise InputError(
                "Name what the rig was told with --command, and what it did with --response. "
                f"{path.name} has: {list_names(contents.positions, 20) or 'no such series'}."
            )
    if command == response:
        raise InputError("--command and --response name the same series. Name two.")
    both = []
    for wanted, flag in ((command, "--command"), (response, "--response")):
        series, columns = read_path(path, wanted, reading, flag), reading.position_columns
        assert series.times_s is not None
        if columns and max(columns) >= series.values.shape[1]:
            raise InputError(f"{wanted} has no column {max(columns)}. Change --position-columns.")
        both.append((series.times_s, series.values[:, list(columns)] if columns else series.values))
    return paired(path.name, *both)

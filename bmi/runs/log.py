"""Reads a run's NWB log back."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from bmi.loop.tasks import Task
from bmi.runs.log_format import (
    FORMAT_VERSION,
    MOVING_TARGET_SERIES,
    STEP_SERIES,
    axes_of,
    journal_of,
)
from data.arrays import Floats, Numbers
from data.axes import PLANAR_HAND, Axes
from data.errors import InputError
from data.readers.formats import damage
from data.series import SETTINGS_KEY
from data.storage.files import PathLike, first_bytes
from task.metrics import Reach

_HDF5_SIGNATURE = b"\x89HDF"

# A row of the log's table of trials.
Trial = dict[str, Any]


@dataclass(frozen=True, eq=False)
class RunLog:
    """A run as it was logged.

    Attributes
    ----------
    name : str
        The file's name.
    settings : dict
        The source, the task, the rig, the decoder and the rest of how it was run.
    ends_s : ndarray of shape (steps,)
        The end of each bin, in seconds.
    steps : dict of ndarray
        Each series that has a value for every step, such as "lead_s" and "decoded_pos".
    ticks_s : ndarray of shape (ticks,)
        The times of the cursor's samples, in seconds.
    cursor_m : ndarray of shape (ticks, axes)
        The displayed cursor. Like every position here, it is in the units of `axes`.
    trials : list of dict
        A row for each reach.
    spikes : int
        How many spikes it holds.
    moving_target_m : ndarray of shape (ticks, axes), optional
        The target of pursuit, at the times of the cursor's samples.
    """

    name: str
    settings: dict[str, Any]
    ends_s: Floats
    steps: dict[str, Numbers]
    ticks_s: Floats
    cursor_m: Floats
    trials: list[Trial]
    spikes: int
    moving_target_m: Floats | None = None

    @property
    def axes(self) -> Axes:
        """The names and the units of the positions' axes."""
        return axes_of(self.settings)

    @property
    def task(self) -> Task | None:
        """The task that was played, if any. A user's own comes without its code."""
        kind = self.settings["task"]
        if not kind:
            return None
        task_settings = self.settings.get("task_settings")  # Version 1 has the kind alone.
        return Task.from_stored(task_settings) if task_settings else Task(kind)

    @property
    def scored(self) -> list[Trial]:
        """The trials that were finished, with no assistance and no pause."""
        return [trial for trial in self.trials if _is_scored(trial)]

    def reach(self, trial: Trial) -> Reach:
        """The cursor's path in one of `trials`, for drawing. It has no target width."""
        first, last = np.searchsorted(self.ticks_s, [trial["start_time"], trial["stop_time"]])
        samples = slice(first, last + 1)
        reach = Reach(
            origin_m=trial["origin_pos"],
            target_m=trial["target_pos"],
            width_m=math.nan,
            path_m=self.cursor_m[samples],
            duration_s=trial["time_to_target_s"],
            hit=trial["hit"],
            units_per_m=self.axes.units_per_m,
            choices=trial.get("choices", 0),
            wrong=trial.get("wrong", False),
        )
        if self.moving_target_m is None:
            return reach
        target_m = self.moving_target_m[samples]
        return replace(reach, origin_m=target_m[0], target_m=target_m[-1], target_path_m=target_m)

    @property
    def frames(self) -> dict[str, pd.DataFrame]:
        """`steps`, `cursor` and `trials` as pandas frames, with a column for each axis."""
        # Two lengths are x and y here, whatever the recording called them.
        axes = PLANAR_HAND if self.axes.is_planar_hand else self.axes
        steps = {"time_s": self.ends_s}
        for name, values in self.steps.items():
            if values.ndim == 1:
                steps[name] = values
                continue
            for axis, column in zip(axes.names, values.T, strict=True):
                steps[f"{name}_{axis}"] = column
        cursor = {"time_s": self.ticks_s}
        for axis, unit, column in zip(axes.names, axes.units, self.cursor_m.T, strict=True):
            cursor[f"{axis}_{unit}"] = column
        if self.moving_target_m is not None:
            for name, column in zip(list(cursor)[1:], self.moving_target_m.T, strict=True):
                cursor[f"target_{name}"] = column
        return {
            "steps": pd.DataFrame(steps),
            "cursor": pd.DataFrame(cursor),
            "trials": pd.DataFrame(self.trials),
        }


def read_log(path: PathLike) -> RunLog:
    """Read the log of a run, an observation or a block of an experiment.

    Parameters
    ----------
    path : path
        The NWB file.

    Returns
    -------
    RunLog
        Its `settings`, and its steps, cursor and trials, as arrays and as pandas `frames`.

    Raises
    ------
    InputError
        If the file is no such log, is damaged or unfinished, or is of a later leadbmi.

    Examples
    --------
    >>> import bmi
    >>> _ = bmi.observe("sim", "watched.nwb", seconds=10, paced=False)
    >>> log = bmi.read_log("watched.nwb")
    >>> log.settings["source"], len(log.ends_s)
    ('sim', 200)
    >>> list(log.frames["cursor"].columns)
    ['time_s', 'x_m', 'y_m']
    """
    path = Path(path)
    if not path.exists() and journal_of(path).exists():
        raise InputError(f"{path} was not finished. Run `bmi recover {journal_of(path)}` first.")
    if not first_bytes(path, len(_HDF5_SIGNATURE)).startswith(_HDF5_SIGNATURE):
        raise _not_a_log(path)
    with damage(path, OSError, KeyError, RuntimeError), h5py.File(path, "r") as file:
        settings = _read_settings(file, path)
        series = _series_by_name(file["processing/behavior"])
        moving_target_m = None
        if MOVING_TARGET_SERIES in series:
            moving_target_m = np.asarray(series[MOVING_TARGET_SERIES]["data"])
        return RunLog(
            name=path.name,
            settings=settings,
            ends_s=np.asarray(series["decoded_pos"]["timestamps"]),
            steps=_read_steps(series),
            ticks_s=np.asarray(series["cursor_pos"]["timestamps"]),
            cursor_m=np.asarray(series["cursor_pos"]["data"]),
            trials=_read_trials(file),
            spikes=len(file.get("units/spike_times", ())),
            moving_target_m=moving_target_m,
        )


def is_log(path: Path) -> bool:
    try:
        with h5py.File(path, "r") as file:
            return SETTINGS_KEY in json.loads(file["general/notes"][()])
    except (OSError, KeyError, TypeError, ValueError):
        return False


def _is_scored(trial: Trial) -> bool:
    # Version 1 had neither assistance nor pauses.
    return bool(trial["finished"]) and not (trial.get("assisted") or trial.get("paused"))


def _not_a_log(path: Path) -> InputError:
    return InputError(
        f"{path.name} is not the log of a run. Make one with `bmi run ... --out RUN.nwb`."
    )


def _read_settings(file: h5py.File, path: Path) -> dict[str, Any]:
    try:
        settings: dict[str, Any] = json.loads(file["general/notes"][()])[SETTINGS_KEY]
    except (KeyError, TypeError, ValueError):
        raise _not_a_log(path) from None
    if settings["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path.name} was written by a later leadbmi. Upgrade leadbmi.")
    return settings


def _series_by_name(behavior: h5py.Group) -> dict[str, h5py.Group]:
    """NWB keeps places in space in a container of their own, and other positions beside it."""
    return {**behavior, **behavior.get("Position", {})}


def _read_steps(series: dict[str, h5py.Group]) -> dict[str, Numbers]:
    names = (*STEP_SERIES, "decoded_pos", "hand_pos")
    steps = {name: series[name]["data"][()] for name in names if name in series}
    steps.setdefault("lost", np.zeros_like(steps["late"]))  # Version 1 did not count them.
    return steps


def _read_trials(file: h5py.File) -> list[Trial]:
    columns = {}
    for name, dataset in file.get("intervals/trials", {}).items():
        values = dataset[()]
        # Numbers become Python's own, and positions stay arrays.
        columns[name] = values.tolist() if values.ndim == 1 else values
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]

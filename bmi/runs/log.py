"""Reads a run's NWB log back."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from bmi.loop.tasks import Task
from bmi.runs.log_writing import FORMAT_VERSION, SETTINGS_KEY, STEP_SERIES, journal_of
from data.arrays import Floats, Numbers
from data.errors import InputError
from data.readers.formats import damage
from data.storage.files import PathLike, first_bytes
from task.metrics import Reach


@dataclass(frozen=True, eq=False)
class RunLog:
    """`steps` has a value for each of `ends_s`, and `cursor_m` one for each of `ticks_s`."""

    name: str
    settings: dict[str, Any]
    ends_s: Floats
    steps: dict[str, Numbers]
    ticks_s: Floats
    cursor_m: Floats
    trials: list[dict[str, Any]]
    spikes: int

    @property
    def task(self) -> Task | None:
        kind = self.settings["task"]
        return Task(**self.settings.get("task_settings") or {"kind": kind}) if kind else None

    @property
    def scored(self) -> list[dict[str, Any]]:
        """The trials that were finished, with no assistance and no pause."""
        return [
            t for t in self.trials if t["finished"] and not (t.get("assisted") or t.get("paused"))
        ]

    def reach(self, trial: dict[str, Any]) -> Reach:
        first, last = np.searchsorted(self.ticks_s, [trial["start_time"], trial["stop_time"]])
        ends, path_m = (trial["origin_pos"], trial["target_pos"]), self.cursor_m[first : last + 1]
        return Reach(*ends, math.nan, path_m, trial["time_to_target_s"], trial["hit"])

    @property
    def frames(self) -> dict[str, pd.DataFrame]:
        """`steps`, `cursor` and `trials` as pandas frames."""
        steps = {"time_s": self.ends_s}
        for name, values in self.steps.items():
            axes = {f"{name}_x": values.T[0], f"{name}_y": values.T[-1]}
            steps |= axes if values.ndim == 2 else {name: values}
        cursor = {"time_s": self.ticks_s, "x_m": self.cursor_m[:, 0], "y_m": self.cursor_m[:, 1]}
        tables = {"steps": steps, "cursor": cursor, "trials": self.trials}
        return {name: pd.DataFrame(table) for name, table in tables.items()}


def read_log(path: PathLike) -> RunLog:
    """Read what `run` logged."""
    path = Path(path)
    if not path.exists() and journal_of(path).exists():
        raise InputError(f"{path} was not finished. Run `bmi recover {journal_of(path)}` first.")
    other = f"{path.name} is not the log of a run. Make one with `bmi run ... --out RUN.nwb`."
    if not first_bytes(path, 4).startswith(b"\x89HDF"):
        raise InputError(other)
    with damage(path, OSError, KeyError, RuntimeError), h5py.File(path, "r") as file:
        try:
            settings = json.loads(file["general/notes"][()])[SETTINGS_KEY]
        except (KeyError, TypeError, ValueError):
            raise InputError(other) from None
        if settings["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path.name} was written by a later leadbmi. Upgrade leadbmi.")
        behavior = file["processing/behavior"]
        positions = behavior["Position"]
        steps = {name: behavior[name]["data"][()] for name in STEP_SERIES if name in behavior}
        steps.setdefault("lost", 0 * steps["late"])  # Version 1 did not count them.
        steps |= {
            n: positions[n]["data"][()] for n in ("decoded_pos", "hand_pos") if n in positions
        }
        columns = {name: values[()] for name, values in file.get("intervals/trials", {}).items()}
        rows = zip(*(v.tolist() if v.ndim == 1 else v for v in columns.values()), strict=True)
        return RunLog(
            path.name,
            settings,
            np.asarray(positions["decoded_pos/timestamps"]),
            steps,
            np.asarray(positions["cursor_pos/timestamps"]),
            np.asarray(positions["cursor_pos/data"]),
            [dict(zip(columns, row, strict=True)) for row in rows],
            len(file.get("units/spike_times", ())),
        )


def is_log(path: Path) -> bool:
    try:
        with h5py.File(path, "r") as file:
            return SETTINGS_KEY in json.loads(file["general/notes"][()])
    except (OSError, KeyError, TypeError, ValueError):
        return False

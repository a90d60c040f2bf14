"""Turns the journal of a run into its NWB log."""

import json
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bmi.runs.log_format import (
    MOVING_TARGET_SERIES,
    STEP_SERIES,
    TRIAL_COLUMNS,
    axes_of,
    journal_of,
    unbroken_runs,
)
from data.arrays import Floats, Numbers
from data.binning import SpreadTrains
from data.errors import InputError
from data.extraction import Extraction
from data.population import Population
from data.readers.pairing import names_by_id
from data.recording import Targets
from data.series import (
    RUN_DESCRIPTION,
    SETTINGS_KEY,
    BinnedSpikes,
    RawRecording,
    SessionMetadata,
    SpikeTrains,
)
from data.storage.files import PathLike, check_output_file, discard
from data.storage.journal import is_growing, read_journal
from task.game import HIT, UNDER_WAY, WRONG
from task.metrics import Reach

if TYPE_CHECKING:
    from data.storage.nwb_writer import Series

OBSERVATION_DESCRIPTION = "leadbmi observation."

# Each column's description and values, by its name.
TrialColumns = dict[str, tuple[str, Numbers]]


def recover(log: PathLike, *, out: PathLike | None = None, force: bool = False) -> float:
    """Finish the log of a run that was killed, or ran out of disk.

    Parameters
    ----------
    log : path
        The log, or the `.journal` file beside it, which is deleted once it is saved.
    out : path, optional
        Where to write the log. By default it goes where the run would have put it.
    force : bool, default False
        Whether a file may be replaced.

    Returns
    -------
    float
        The seconds that the log holds.

    Raises
    ------
    InputError
        If there is no journal, it holds no step, or its run is still going.

    Examples
    --------
    A copy of a journal that is taken during a run is what a crash would leave.

    >>> import shutil, time
    >>> import bmi
    >>> def copy_journal(activity, share):
    ...     if share == 1:
    ...         time.sleep(0.5)  # The journal is written in the background.
    ...         shutil.copy("whole.nwb.journal", "crashed.nwb.journal")
    >>> _ = bmi.observe("sim", "whole.nwb", seconds=10, paced=False, progress=copy_journal)
    >>> 0 < bmi.recover("crashed.nwb") < 10
    True
    """
    log = Path(str(log).removesuffix(".journal"))
    journal = journal_of(log)
    destination = Path(out or log)
    check_output_file(destination, force)
    if is_growing(journal):
        raise InputError(f"The run that writes {log} is still going. Stop it first.")
    seconds = journal_to_nwb(journal, destination)
    discard(journal)
    return seconds


def journal_to_nwb(journal: Path, log: Path, task_scores: dict[str, float] | None = None) -> float:
    """Write the log, and return the seconds that it holds.

    `task_scores` are those of a user's own task. They come from its code, so no journal has them.
    """
    from data.storage.nwb_writer import Extras, write_nwb

    header, steps = read_journal(journal)
    if not len(steps):
        raise InputError(f"{journal.name} holds no step, so there is nothing to keep. Delete it.")
    run = _JournalledRun(header, steps)
    settings = run.settings
    if task_scores:
        settings = settings | {"task_scores": task_scores}

    targets = None
    trial_columns: TrialColumns = {}
    if header["places_m"]:
        targets, trial_columns = run.trials()
    # Readers know a log by how its description starts.
    kind = OBSERVATION_DESCRIPTION if settings.get("observation") else RUN_DESCRIPTION
    recording = RawRecording(
        spikes=run.spikes(),
        position=None,
        targets=targets,
        description=f"{kind} {settings['caption']}",
        session=SessionMetadata(
            started=datetime.fromisoformat(header["started"]), subject=settings.get("subject", {})
        ),
    )
    extras = Extras(
        series=run.series(), trial_columns=trial_columns, notes=json.dumps({SETTINGS_KEY: settings})
    )
    write_nwb(log, recording, extras)
    return float(len(steps) * settings["bin_s"])


class _JournalledRun:
    """A journal's header and records. One of an earlier release lacks some of their fields."""

    def __init__(self, header: dict[str, Any], steps: Numbers) -> None:
        self._header = header
        self._steps = steps
        self._fields = steps.dtype.names or ()
        self.settings: dict[str, Any] = header["settings"]
        self._axes = axes_of(self.settings)
        self._ends_s: Floats = np.array(steps["end_s"])
        # A step with a device covers the bin that has passed, and any other the coming bin.
        self._ticks_ago: int = self.settings.get("ticks_ago", 0)
        self._ticks_per_bin = steps["cursor_m"].shape[1]
        self._ticks_s = self._tick_times()
        self._cursor_m = self._by_tick_from_centre("cursor_m")
        self._moving_target_m = None
        if "moving_target_m" in self._fields:
            self._moving_target_m = self._by_tick_from_centre("moving_target_m")

    def series(self) -> "dict[str, Series]":
        """The positions, and what else was recorded of each step."""
        from data.storage.nwb_writer import Series

        def by_tick(description: str, positions_m: Floats) -> Series:
            return Series(description, positions_m, self._ticks_s, axes=self._axes)

        def by_step(description: str, field: str) -> Series:
            return Series(description, np.array(self._steps[field]), self._ends_s, axes=self._axes)

        arm = "The device" if self._ticks_ago else "The end of the simulated arm"
        series = {
            "cursor_pos": by_tick("The displayed cursor", self._cursor_m),
            "arm_pos": by_tick(arm, self._by_tick_from_centre("arm_m")),
            "decoded_pos": by_step("The decoder's output at its lead", "decoded_m"),
        }
        for name, about in STEP_SERIES.items():
            if name in self._fields:
                values = np.array(self._steps[name])
                series[name] = Series(about.description, values, self._ends_s, about.unit)
        if np.isfinite(self._steps["intent_m"]).any():
            series["hand_pos"] = by_step("The recorded or intended position", "intent_m")
        if np.isfinite(self._steps["recorded_target_m"]).any():
            description = "The replayed recording's own target"
            series["target_pos"] = by_step(description, "recorded_target_m")
        if self._moving_target_m is not None:
            series[MOVING_TARGET_SERIES] = by_tick("The task's target", self._moving_target_m)
        return series

    def spikes(self) -> SpikeTrains | BinnedSpikes:
        """Counts become spike times that bin back to them. Features stay in their bins."""
        bin_s = self.settings["bin_s"]
        counts = self._steps["counts"]
        had_input = self._steps["held"] == 0
        input_ends_s = self._ends_s[had_input]
        stretches = unbroken_runs(input_ends_s, bin_s) if had_input.any() else []

        unit_ids = tuple(self._header["unit_ids"])
        names = [name for name in self._header.get("unit_names", ()) if name]
        unit_names = names_by_id([names], unit_ids)
        tuning = self._header["population"]
        population = Population.from_arrays(tuning) if tuning else None
        extraction = Extraction.from_stored(self._header.get("extraction"))

        if counts.dtype.kind == "f":
            lengths = [stop - start for start, stop in stretches]
            return BinnedSpikes(
                counts=np.array(counts[had_input]),
                stamps_s=input_ends_s,
                bin_s=bin_s,
                segment_labels=np.repeat(np.arange(len(stretches)), lengths),
                unit_ids=unit_ids,
                unit_names=unit_names,
                population=population,
                are_features=True,
                extraction=extraction,
            )
        observed_s = [
            (input_ends_s[start] - bin_s, input_ends_s[stop - 1]) for start, stop in stretches
        ]
        return SpikeTrains(
            trains_s=SpreadTrains(counts, self._ends_s - bin_s, bin_s),
            unit_ids=unit_ids,
            observed_s=np.array(observed_s).reshape(-1, 2),
            counted_in_s=bin_s,
            unit_names=unit_names,
            population=population,
            extraction=extraction,
        )

    def trials(self) -> tuple[Targets, TrialColumns]:
        """A trial for each reach, the unfinished last one included."""
        outcomes = self._steps["outcome"].ravel()
        shown_targets = self._steps["target"].ravel()
        interrupted = self._flag_by_tick("stalled" if "stalled" in self._fields else "held")
        assisted = self._flag_by_tick("assistance")
        paused = self._flag_by_tick("paused")

        # A reach stops after a tick that has an outcome, or with the run.
        stops = np.unique(np.append(np.flatnonzero(outcomes != UNDER_WAY) + 1, len(outcomes)))
        starts = np.append(0, stops[:-1])
        # The first reach starts from the middle, which is place 0.
        visited_m = np.array(self._header["places_m"])[np.append(0, shown_targets[starts])]
        if self._moving_target_m is not None:
            # No one place stands for a trial's target, and readers then turn to its series.
            visited_m[:] = np.nan
        rows = []
        for number, (start, stop) in enumerate(zip(starts, stops, strict=True)):
            outcome = outcomes[stop - 1]
            samples = slice(start, stop + 1)
            target_path_m = None
            if self._moving_target_m is not None:
                target_path_m = self._moving_target_m[samples]
            reach = Reach(
                origin_m=visited_m[number],
                target_m=visited_m[number + 1],
                width_m=self._header["target_width_m"],
                path_m=self._cursor_m[samples],
                duration_s=(stop - start) * self.settings["tick_s"],
                hit=bool(outcome == HIT),
                interrupted=bool(interrupted[start:stop].any()),
                units_per_m=self._axes.units_per_m,
                target_path_m=target_path_m,
                choices=self._header.get("choices", 0),
                wrong=bool(outcome == WRONG),
            )
            row = {
                "origin_pos": reach.origin_m,
                "finished": outcome != UNDER_WAY,
                "assisted": assisted[start:stop].any(),
                "paused": paused[start:stop].any(),
                **reach.row(),
            }
            rows.append(row)

        targets = Targets(
            start_s=self._ticks_s[starts], stop_s=self._ticks_s[stops], position_m=visited_m[1:]
        )
        columns = {
            name: (description, np.array([row[name] for row in rows]))
            for name, description in TRIAL_COLUMNS.items()
            if name in rows[0]
        }
        return targets, columns

    def _tick_times(self) -> Floats:
        """The end of every tick, after one sample at the start of the first.

        That sample lies at the end of a bin, which is what puts a reader's bins on ours.
        """
        tick_s = self.settings["tick_s"]
        ticks_from_bin_end = np.arange(1, self._ticks_per_bin + 1) - self._ticks_ago
        first_s = self._ends_s[0] - self._ticks_ago * tick_s
        return np.append(first_s, np.add.outer(self._ends_s, tick_s * ticks_from_bin_end))

    def _by_tick_from_centre(self, field: str) -> Floats:
        """A position for each of the tick times. A run starts in the middle of the workspace."""
        by_tick_m = self._steps[field].reshape(-1, len(self._axes))
        return np.vstack([self.settings["centre_m"], by_tick_m])

    def _flag_by_tick(self, field: str) -> Numbers:
        """Whether a field of each tick's step is set. One that the journal lacks never is."""
        values = self._steps[field] if field in self._fields else np.zeros(len(self._steps))
        return np.repeat(values != 0, self._ticks_per_bin)

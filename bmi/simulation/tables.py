"""The tables of a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bmi.rig.settings import RigColumns
from bmi.rows import Row, row_of
from bmi.simulation.likeness import Likeness
from bmi.simulation.subjects import BIN_S, Block, Condition
from bmi.statistics.intervals import mean_columns
from bmi.statistics.significance import gain_of_best
from data.arrays import Floats
from task.metrics import Scores, Tally

METRICS = ("time_to_target_s", "path_length", "path_reversals")
_FEWEST_HITS = 0.5
_SMALL_GAIN = 0.05


class ConditionRow(RigColumns, Scores):
    lead_ms: float
    time_to_target_s_low: float
    time_to_target_s_high: float
    path_length_low: float
    path_length_high: float
    path_reversals_low: float
    path_reversals_high: float
    diverged: bool
    subjects_diverged: int


@dataclass(frozen=True, eq=False)
class SimulationTables:
    """`blocks` is indexed by subject, then by condition, in the order of `grid`."""

    grid: Sequence[Condition]
    blocks: Sequence[Sequence[Block]]
    settings: Row
    likeness: Likeness | None = None
    UNIT, MORE = "subject", "simulate more subjects"

    @cached_property
    def _summaries(self) -> list[list[Row]]:
        return [[Tally(block.rows).summary() for block in blocks] for blocks in self.blocks]

    def means(self, metric: str, conditions: Sequence[Condition]) -> Floats:
        """(subjects, conditions)."""
        columns = [self.grid.index(condition) for condition in conditions]
        return np.array([[row[column][metric] for column in columns] for row in self._summaries])

    def values(self, metric: str, condition: Condition, subject: int | None = None) -> Floats:
        """One for each reach, of one subject or of all."""
        chosen = self.blocks if subject is None else [self.blocks[subject]]
        column = self.grid.index(condition)
        return np.array([row[metric] for blocks in chosen for row in blocks[column].rows])

    @cached_property
    def conditions(self) -> list[ConditionRow]:
        """Means over all reaches, with intervals from the spread between subjects."""
        rows = []
        for column, condition in enumerate(self.grid):
            tally = Tally(row for blocks in self.blocks for row in blocks[column].rows)
            row: dict[str, Any] = {**tally.summary()}
            for metric in METRICS:
                spread = mean_columns(metric, self.means(metric, [condition])[:, 0].tolist())
                for bound in (f"{metric}_low", f"{metric}_high"):
                    row[bound] = row[metric] + spread[bound] - spread[metric]
            diverged = sum(blocks[column].diverged for blocks in self.blocks)
            row |= {"diverged": diverged > 0, "subjects_diverged": diverged}
            rows.append(row_of(ConditionRow, condition.columns(), row))
        return rows

    @property
    def subjects(self) -> list[Row]:
        return [
            {**condition.columns(), "subject": subject, **summary}
            for subject, summaries in enumerate(self._summaries)
            for condition, summary in zip(self.grid, summaries, strict=True)
        ]

    @property
    def reaches(self) -> list[Row]:
        return [
            condition.columns() | {"subject": subject} | row
            for subject, blocks in enumerate(self.blocks)
            for condition, block in zip(self.grid, blocks, strict=True)
            for row in block.rows
        ]

    @cached_property
    def recovery(self) -> list[Row]:
        """Each condition at first, once its neurons have changed, and once it is recalibrated."""
        rows: list[Row] = []
        for column, condition in enumerate(self.grid):
            staged = [[*blocks[column].earlier, blocks[column].rows] for blocks in self.blocks]
            for index, stage in enumerate(self.settings["stages"]):
                tally = Tally(row for stages in staged for row in stages[index])
                about = {"condition": condition.label(), "stage": stage}
                rows.append({**condition.columns(), **about, **tally.summary()})
        return rows if len(rows) > len(self.grid) else []

    @property
    def twin(self) -> Sequence[Row]:
        """With `like`: the held-out FVAF of the recording and of its twin, at each lead."""
        return self.likeness.rows if self.likeness else []

    def by_rig(self) -> list[list[Condition]]:
        """The conditions of each rig, by rising lead."""
        rigs = dict.fromkeys(condition.rig for condition in self.grid)
        ordered = sorted(self.grid, key=lambda condition: condition.lead_s)
        return [[condition for condition in ordered if condition.rig == rig] for rig in rigs]

    def best(self, conditions: Sequence[Condition]) -> Condition:
        """The one with the shortest time to target."""
        return conditions[int(self.means(METRICS[0], conditions).mean(axis=0).argmin())]

    def change(self, before: Condition, after: Condition, among: int = 1) -> dict[str, float]:
        """Each metric's mean change within subjects, with its interval.

        `among` is the number of conditions that `after` was picked from.
        """
        row: dict[str, float] = {}
        for metric in METRICS:
            changes = np.diff(self.means(metric, [before, after]))[:, 0]
            row |= mean_columns(f"{metric}_change", changes.tolist(), among)
        return row

    @cached_property
    def recommendations(self) -> list[Row]:
        """For each rig, the best lead against the shortest."""
        return [self._recommendation(conditions) for conditions in self.by_rig()]

    def _recommendation(self, conditions: Sequence[Condition]) -> Row:
        first, best, among = conditions[0], self.best(conditions), max(len(conditions) - 1, 1)
        times_s = self.means(METRICS[0], conditions)
        hits = self.conditions[self.grid.index(best)]["success_rate"]
        best = best if hits >= _FEWEST_HITS else first
        change = self.change(first, best, among)
        lows_s = [self.change(first, c, among)["time_to_target_s_change_low"] for c in conditions]
        if hits < _FEWEST_HITS:
            reliable, reason = False, f"At best {hits:.0%} of the targets are hit."
        elif not first.rig.takes_a_lead:
            reliable, reason = True, "The controller takes every lead at once."
        elif len(conditions) == 1:
            reliable, reason = False, "No other lead was tried."
        elif best is not first and change["time_to_target_s_change_high"] < 0:
            reliable, reason = True, "Its gain is beyond chance, allowing for the leads tried."
        elif best is not first:
            reliable, reason = False, f"That gain could be chance: {self.MORE}."
        elif np.min(lows_s) > -_SMALL_GAIN * times_s[:, 0].mean():
            reliable, reason = True, f"No longer lead gains as much as {_SMALL_GAIN:.0%}."
        else:
            reliable, reason = False, f"A longer lead could still be better: {self.MORE}."
        # With one lead to try, nothing was picked.
        gain_s = gain_of_best(times_s) if among > 1 else -change["time_to_target_s_change"]
        return {
            **best.columns(),
            "rig": first.rig.label(BIN_S),
            "baseline_lead_ms": first.columns()["lead_ms"],
            **change,
            "gain_s": 0.0 if best is first else gain_s,
            "reliable": reliable,
            "reason": reason,
        }

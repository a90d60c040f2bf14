"""The tables of one day or several. The day is the unit of every test and interval."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import pandas as pd

from bmi.evaluation.evaluate import distinct_names
from bmi.experiments.counting import JudgedBlock, judged_blocks, search_of
from bmi.experiments.day import Day
from bmi.experiments.pooling import SharedRigs
from bmi.reports.page import number
from bmi.rows import Row, milliseconds
from bmi.runs.log import read_log
from bmi.runs.reporter import DRAWN_REACHES
from bmi.runs.review import health
from bmi.simulation.subjects import Block, Condition
from bmi.simulation.tables import METRICS, SimulationTables, task_settings
from bmi.simulation.wording import TRACKING_LAG
from bmi.statistics.intervals import mean_columns
from task.metrics import Tally

ONE_DAY = (
    "One day's reaches describe that day. They are not independent, and a block's place in the day "
    "changes it too, so they cannot show that a lead is better in general: run more days."
)
_REACH_COLUMNS = (*METRICS, "difficulty_bits", "hit", "interrupted")
# Only pursuit, and a task that counts wrong selections, have these.
_TASK_COLUMNS = ("tracking_error", TRACKING_LAG, "tracking_error_m", "wrong", "choices")
# If no condition has this share of hits, the subject had no control, and the advice says that.
_FEWEST_HITS_SHARE = 0.5

# A day's reaches in each of its conditions, with the blocks of one condition joined.
DaysBlocks = dict[Condition, Block]


class SharedConditions(SimulationTables):
    """Conditions that every one of its days has, with days in the place of simulated subjects."""

    UNIT = "day"
    MORE = "run more days"


class DayTables:
    """Reads the logs of the days' blocks, and makes each table from them.

    With `keep_all`, the reaches of lapses and those that were struck out count too.
    """

    def __init__(self, days: Sequence[Day], keep_all: bool = False) -> None:
        self.days = days
        self.names = names_of(days)
        self._keep_all = keep_all
        rigs_by_day = [[block.condition.rig for block in day.blocks] for day in days]
        self.rigs = SharedRigs(rigs_by_day, self.names)
        # For each condition that has any, why each reach is left out, and how long it took.
        self.left_out: dict[Condition, list[tuple[str, float]]] = {}
        # Days are pooled only if they share these.
        self.task = days[0].task
        self.axes = days[0].axes
        self.metric = self.task.metric
        # For each condition and day, what a user's own task made of each block.
        self._own_scores: dict[Condition, dict[str, list[dict[str, float]]]] = {}
        # A row for each block, and for each reach, that counts.
        self.blocks: list[Row] = []
        self.reaches: list[Row] = []
        # Whether this is true of any block.
        self.simulated = False
        self.open_loop = False
        self.by_day: list[DaysBlocks] = []
        for day, name in zip(days, self.names, strict=True):
            self.by_day.append(self._read_day(day, name))
        conditions = dict.fromkeys(condition for day in self.by_day for condition in day)
        self.grid = sorted(conditions, key=_by_rig_and_lead)

    @cached_property
    def daily(self) -> list[Row]:
        """A row for each condition on each day."""
        rows: list[Row] = []
        for name, day in zip(self.names, self.by_day, strict=True):
            for condition in self.grid:
                if condition in day:
                    metrics = Tally(day[condition].rows).summary()
                    rows.append({"day": name, **condition.columns(), **metrics})
        return rows

    @cached_property
    def conditions(self) -> list[Row]:
        """A row for each condition. Its metrics are means of the days' own means."""
        rows: list[Row] = []
        for condition in self.grid:
            blocks = [day[condition] for day in self.by_day if condition in day]
            all_reaches = [reach for block in blocks for reach in block.rows]
            row = {**condition.columns(), **Tally(all_reaches).summary()}
            daily_means: list[Row] = [Tally(block.rows).summary() for block in blocks]
            for metric in dict.fromkeys([*METRICS, *self.shared([condition]).metrics]):
                row |= mean_columns(metric, [means[metric] for means in daily_means])
            row["days"] = len(blocks)
            row["diverged"] = any(block.diverged for block in blocks)
            rows.append(row)
        return rows

    @cached_property
    def task_scores(self) -> list[Row]:
        """A row for each own score in each condition: the mean of the days' means over blocks."""
        rows: list[Row] = []
        for condition in self.grid:
            by_day = self._own_scores.get(condition, {}).values()
            daily_means = pd.DataFrame([pd.DataFrame(blocks).mean() for blocks in by_day])
            for name, means in daily_means.items():
                key = {**condition.columns(), "condition": condition.label(), "score": name}
                rows.append(key | mean_columns("mean", means.tolist()))
        return rows

    def shared(self, conditions: Sequence[Condition]) -> SharedConditions:
        """Those of `conditions` that most of their days have, on the days that have all those."""
        day_counts = Counter(
            condition for day in self.by_day for condition in day if condition in conditions
        )
        most_days = max(day_counts.values())
        shared = [condition for condition in conditions if day_counts[condition] > most_days / 2]
        while not self._days_with(shared):
            shared.remove(min(shared, key=lambda condition: day_counts[condition]))
        blocks = [[day[condition] for condition in shared] for day in self._days_with(shared)]
        return SharedConditions(shared, blocks, settings=task_settings(self.task, self.axes))

    @cached_property
    def by_rig(self) -> list[SharedConditions]:
        """A table for each set of conditions that differ only in their lead."""
        return [
            self.shared([condition for condition in self.grid if condition.series == series])
            for series in dict.fromkeys(condition.series for condition in self.grid)
        ]

    @cached_property
    def controls(self) -> list[Row]:
        """For each rig that had both kinds of control, velocity against position at their best."""
        rows: list[Row] = []
        for rig in dict.fromkeys(condition.rig for condition in self.grid):
            table = self.shared([condition for condition in self.grid if condition.rig == rig])
            rows += [{**row, "days": len(table.blocks)} for row in table.controls]
        return rows

    @cached_property
    def search(self) -> Row | None:
        """The verdict of a search, where a single day that searched is reported on."""
        if len(self.days) > 1 or not self.reaches:
            return None
        day = self.days[0]
        return search_of(day, self._keep_all).verdict() if day.record["search_leads_s"] else None

    @cached_property
    def recommendations(self) -> list[Row]:
        """A row for each rig."""
        return [self._recommendation(table) for table in self.by_rig]

    def _recommendation(self, table: SharedConditions) -> Row:
        day_count = len(table.blocks)
        row = {**table.recommendations[0], "days": day_count}
        best_success_rate = max(condition["success_rate"] for condition in table.conditions)
        had_control = best_success_rate >= _FEWEST_HITS_SHARE
        if had_control and day_count == 1 and len(table.grid) > 1:
            row |= {"reliable": False, "reason": ONE_DAY}
        if had_control and self.search:
            # A search spends its reaches unevenly, so its model replaces the plain comparison.
            row = {key: value for key, value in row.items() if not _is_comparison(key)}
            row |= self.search
        if self.open_loop:
            row |= {"reliable": False, "reason": "The spikes could not react to the cursor."}
        return row

    def _days_with(self, conditions: Sequence[Condition]) -> list[DaysBlocks]:
        return [day for day in self.by_day if day.keys() >= set(conditions)]

    def _read_day(self, day: Day, name: str) -> DaysBlocks:
        joined: DaysBlocks = {}
        for judged in judged_blocks(day, self._keep_all):
            rig = self.rigs.standing_for(judged.record.condition.rig, name)
            condition = replace(judged.record.condition, rig=rig)
            for trial, why in zip(judged.trials, judged.left_out, strict=True):
                if why:
                    self.left_out.setdefault(condition, []).append((why, trial["time_to_target_s"]))
            block = self._read_block(day, name, judged)
            if block.rows and judged.record.task_scores:
                by_day = self._own_scores.setdefault(condition, {})
                by_day.setdefault(name, []).append(judged.record.task_scores)
            if block.rows:
                earlier = joined.get(condition)
                joined[condition] = _join(earlier, block) if earlier else block
        return joined

    def _read_block(self, day: Day, name: str, judged: JudgedBlock) -> Block:
        """Read a block's log, and add its rows to the tables of blocks and reaches."""
        record = judged.record
        log = read_log(day.folder / record.log)
        self.simulated |= log.settings["simulated"]
        self.open_loop |= not log.settings["closed_loop"]
        trials = judged.counted
        columns = [*_REACH_COLUMNS, *_TASK_COLUMNS]
        reaches = [{key: trial[key] for key in columns if key in trial} for trial in trials]
        identity = {"day": name, "order": record.order, **record.condition.columns()}
        gain = None
        smoothing_s = None
        if "gain" in log.steps:
            gain = float(log.steps["gain"][0])
            smoothing_s = float(log.steps["smoothing_s"][0])
            identity |= {"velocity_gain": gain, "smoothing_ms": milliseconds(smoothing_s)}
        self.reaches += [identity | reach for reach in reaches]

        finished = sum(trial["finished"] for trial in log.trials)
        loop_health = health(log)
        row = {
            **identity,
            **Tally(reaches).summary(),
            "reaches_unscored": finished - len(log.scored),
            "reaches_left_out": len(judged.trials) - len(trials),
            "spikes_late": loop_health["spikes_late"],
            "deadline_misses": loop_health["deadline_misses"],
            "log": record.log,
            **{f"task_{name}": value for name, value in record.task_scores.items()},
        }
        self.blocks.append(row)
        return Block(
            rows=reaches,
            samples=[log.reach(trial) for trial in trials[:DRAWN_REACHES]],
            diverged=bool(log.steps["diverged"].any()),
            gain=gain,
            smoothing_s=smoothing_s,
        )


def worded_lag(scores: Row) -> str:
    """The lag of some trials of pursuit, as part of a sentence."""
    if math.isnan(scores[TRACKING_LAG]):
        return "no lag that could be measured"
    return f"a lag of {number(1000 * scores[TRACKING_LAG])} ms"


def names_of(days: Sequence[Day]) -> list[str]:
    return distinct_names([day.folder.resolve().name for day in days])


def _by_rig_and_lead(condition: Condition) -> tuple[str, float]:
    return condition.series_label(), condition.lead_s


def _join(first: Block, second: Block) -> Block:
    return replace(
        first,
        rows=first.rows + second.rows,
        samples=first.samples + second.samples,
        diverged=first.diverged or second.diverged,
    )


def _is_comparison(key: str) -> bool:
    """Whether a recommendation's key compares two conditions' plain means."""
    return "_change" in key or key in ("gain_s", "metric_gain")

"""The tables of a simulation. The subject is the unit of every interval, never the reach."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean, median_low
from typing import NotRequired

import numpy as np

from bmi.loop.lead_rule import Verdict
from bmi.loop.tasks import Task
from bmi.rig.columns import RigColumns
from bmi.rows import Row, milliseconds, row_of
from bmi.simulation.likeness import Likeness
from bmi.simulation.subjects import BIN_S, Block, Condition
from bmi.simulation.wording import TRACKING_LAG
from bmi.statistics.intervals import mean_columns
from bmi.statistics.significance import gain_of_best
from data.arrays import Floats
from data.axes import PLANAR_HAND, Axes
from decoders.steering import POSITION, VELOCITY
from task.metrics import BIT_RATE, TRACKING_ERROR, Metric, Scores, Tally
from task.rules import DEFAULT_TASK

# The three metrics of Willett et al. 2013.
TIME_TO_TARGET = "time_to_target_s"
METRICS = (TIME_TO_TARGET, "path_length", "path_reversals")
# The metrics that are tested and drawn, by the one that decides which lead is best.
_METRICS_BY_FIRST = {
    TIME_TO_TARGET: METRICS,
    TRACKING_ERROR.key: (TRACKING_ERROR.key, TRACKING_LAG),
    BIT_RATE.key: (BIT_RATE.key, TIME_TO_TARGET, "path_length"),
}
# The columns of a user's own scores start with this, so that none takes the place of ours.
_OWN_SCORE_PREFIX = "task_"
# If the best lead hits a smaller share of the targets, its time is mostly that of time-outs.
_LOWEST_SUCCESS_RATE = 0.5
# Advising the shortest lead is reliable only if no other could improve the metric by this share.
_NEGLIGIBLE_GAIN = 0.05


class ConditionRow(RigColumns, Scores):
    """One rig at one lead. `X_low` and `X_high` bound the 95% interval of `X`."""

    control: str
    # Under velocity control: as given, or else the median of what the subjects were advised.
    velocity_gain: float | None
    smoothing_ms: float | None
    lead_ms: float
    time_to_target_s_low: float
    time_to_target_s_high: float
    path_length_low: float
    path_length_high: float
    path_reversals_low: float
    path_reversals_high: float
    tracking_error_low: NotRequired[float]
    tracking_error_high: NotRequired[float]
    tracking_lag_s_low: NotRequired[float]
    tracking_lag_s_high: NotRequired[float]
    bit_rate_bits_per_s_low: NotRequired[float]
    bit_rate_bits_per_s_high: NotRequired[float]
    # Whether the arm's loop went unstable for any subject, and for how many.
    diverged: bool
    subjects_diverged: int


@dataclass(frozen=True, eq=False)
class SimulationTables:
    """The data of a `Simulation`, which documents the fields and adds the report."""

    grid: Sequence[Condition]
    blocks: Sequence[Sequence[Block]]
    settings: Row
    likeness: Likeness | None = None

    # What reports call one entry of `blocks`, and how they ask for more of them. An experiment,
    # whose entries are days, overrides both.
    UNIT = "subject"
    MORE = "simulate more subjects"

    @cached_property
    def task(self) -> Task:
        """The task that was played, without the code of a user's own."""
        if "task_settings" in self.settings:
            return Task.from_stored(self.settings["task_settings"])
        return Task(self.settings.get("task", DEFAULT_TASK))

    @cached_property
    def axes(self) -> Axes:
        """The axes that the task was played on."""
        return Axes.from_stored(self.settings["axes"]) if "axes" in self.settings else PLANAR_HAND

    @cached_property
    def metric(self) -> Metric:
        """The task's score, by which the conditions are compared."""
        return self.task.metric

    @property
    def metrics(self) -> Sequence[str]:
        """The keys of the scores that are tested and drawn. The first is that of `metric`."""
        return _METRICS_BY_FIRST[self.metric.key]

    def means(self, metric: str, conditions: Sequence[Condition]) -> Floats:
        """Collect each subject's mean of a metric in each of some conditions.

        Parameters
        ----------
        metric : str
            "time_to_target_s", "path_length", "path_reversals", "success_rate" or another figure
            of the table `subjects`.
        conditions : sequence of Condition
            Entries of `grid`.

        Returns
        -------
        ndarray
            (subjects, conditions). A mean over hits is NaN for a subject who had none.
        """
        columns = [self.grid.index(condition) for condition in conditions]
        by_subject = []
        for summaries in self._summaries:
            by_subject.append([summaries[column][metric] for column in columns])
        return np.array(by_subject)

    def values(self, metric: str, condition: Condition, subject: int | None = None) -> Floats:
        """Collect a metric of every single reach in one condition.

        Parameters
        ----------
        metric : str
            "time_to_target_s", "path_length", "path_reversals", "hit" or another figure of the
            table `reaches`.
        condition : Condition
            An entry of `grid`.
        subject : int, optional
            The index of one subject, from 0. By default all subjects' reaches are joined.

        Returns
        -------
        ndarray
            One value for each reach, by subject and then in the order played.
        """
        blocks = self._blocks_at(self.grid.index(condition))
        if subject is not None:
            blocks = [blocks[subject]]
        return np.array([row[metric] for block in blocks for row in block.rows])

    @cached_property
    def conditions(self) -> list[ConditionRow]:
        """Each condition's means over all reaches, with intervals from the spread of subjects."""
        return [self._condition_row(column) for column in range(len(self.grid))]

    @cached_property
    def task_scores(self) -> list[Row]:
        """The scores of a user's own task: in each condition, each one's mean over the subjects."""
        rows: list[Row] = []
        for column, condition in enumerate(self.grid):
            by_subject = [block.task_scores for block in self._blocks_at(column)]
            for name in dict.fromkeys(name for scores in by_subject for name in scores):
                values = [scores[name] for scores in by_subject if name in scores]
                key = {**condition.columns(), "condition": condition.label(), "score": name}
                rows.append(key | mean_columns("mean", values))
        return rows

    @property
    def subjects(self) -> list[Row]:
        """The means of each subject in each condition."""
        rows: list[Row] = []
        for subject, summaries in enumerate(self._summaries):
            for condition, summary, block in zip(
                self.grid, summaries, self.blocks[subject], strict=True
            ):
                columns = condition.columns() | _velocity_columns([block])
                rows.append({**columns, "subject": subject, **summary})
        return rows

    @property
    def reaches(self) -> list[Row]:
        """Every scored reach, with its condition and its subject."""
        rows: list[Row] = []
        for subject, blocks in enumerate(self.blocks):
            for condition, block in zip(self.grid, blocks, strict=True):
                key = {**condition.columns(), "subject": subject}
                rows += [{**key, **reach} for reach in block.rows]
        return rows

    @cached_property
    def recovery(self) -> list[Row]:
        """Each condition at first, once its neurons have changed, and once it is recalibrated.

        It is empty for a simulation with neither `changes` nor `recalibrate`.
        """
        stages = self.settings["stages"]
        if len(stages) <= 1:
            return []
        rows: list[Row] = []
        for column, condition in enumerate(self.grid):
            key = {**condition.columns(), "condition": condition.label()}
            # A block's own rows are those of its last stage.
            by_subject = [[*block.earlier, block.rows] for block in self._blocks_at(column)]
            for index, stage in enumerate(stages):
                summary = _summarise(by_stage[index] for by_stage in by_subject)
                rows.append({**key, "stage": stage, **summary})
        return rows

    @property
    def twin(self) -> Sequence[Row]:
        """The held-out FVAF of the recording `like` and of its twin at each lead, or no rows."""
        return self.likeness.rows if self.likeness else []

    @cached_property
    def recommendations(self) -> list[Row]:
        """Each rig's best lead, and what it gains over the shortest."""
        return [self._recommendation(conditions) for conditions in self.by_rig()]

    @cached_property
    def controls(self) -> list[Row]:
        """For each rig that had both kinds of control, velocity against position at their best."""
        rows: list[Row] = []
        for rig in dict.fromkeys(condition.rig for condition in self.grid):
            on_rig = [condition for condition in self.grid if condition.rig == rig]
            position = [condition for condition in on_rig if condition.control == POSITION]
            velocity = [condition for condition in on_rig if condition.control == VELOCITY]
            if not (position and velocity):
                continue
            row = {**rig.columns(BIN_S), "rig": rig.label(BIN_S)}
            best_position = self.best(position)
            best_velocity = self.best(velocity)
            for best in (best_position, best_velocity):
                scores: Row = self.conditions[self.grid.index(best)]
                for key in ("lead_ms", "success_rate", TIME_TO_TARGET, self.metric.key):
                    row[f"{best.control}_{key}"] = scores[key]
            pairs = len(position) * len(velocity)
            rows.append(row | self.change(best_position, best_velocity, among=pairs))
        return rows

    def by_rig(self) -> list[list[Condition]]:
        """Group the conditions by all but their lead.

        Returns
        -------
        list of list of Condition
            For each rig and control, in the order of `grid`, its conditions by rising lead.
        """
        by_lead = sorted(self.grid, key=lambda condition: condition.lead_s)
        groups = []
        for series in dict.fromkeys(condition.series for condition in self.grid):
            groups.append([condition for condition in by_lead if condition.series == series])
        return groups

    def best(self, conditions: Sequence[Condition]) -> Condition:
        """Pick the condition with the best `metric`, averaged over the subjects.

        Parameters
        ----------
        conditions : sequence of Condition
            One or more entries of `grid`.

        Returns
        -------
        Condition
            The best, or the first of several that tie.
        """
        return conditions[int(self._costs(conditions).mean(axis=0).argmin())]

    def change(self, before: Condition, after: Condition, among: int = 1) -> dict[str, float]:
        """Compute how each metric changes within subjects from one condition to another.

        Parameters
        ----------
        before, after : Condition
            Entries of `grid`.
        among : int, default 1
            The number of conditions that `after` was picked from, 1 or more. The intervals are
            widened to allow for that choice, by Bonferroni's correction.

        Returns
        -------
        dict
            For each metric X, the mean of `after` less `before` as `X_change`, and its 95% interval
            as `X_change_low` and `X_change_high`.
        """
        columns: dict[str, float] = {}
        for metric in self._tabulated_metrics:
            means_before, means_after = self.means(metric, [before, after]).T
            changes = means_after - means_before
            columns.update(mean_columns(f"{metric}_change", changes.tolist(), among))
        return columns

    def gain_bounds(self, change: Row) -> tuple[float, float]:
        """Turn a change of `metric` into an improvement, whichever way is better.

        Parameters
        ----------
        change : dict
            What `change` returned, or a row of `recommendations` or `controls`.

        Returns
        -------
        tuple of float
            The lower and the upper end of the improvement's interval, in the metric's unit.
        """
        low = change[f"{self.metric.key}_change_low"]
        high = change[f"{self.metric.key}_change_high"]
        if self.metric.higher_is_better:
            return low, high
        return -high, -low

    def _costs(self, conditions: Sequence[Condition]) -> Floats:
        """The (subjects, conditions) means of `metric`, with the sign that makes lower better."""
        means = self.means(self.metric.key, conditions)
        return -means if self.metric.higher_is_better else means

    @property
    def _tabulated_metrics(self) -> list[str]:
        """Tables have the columns of reaches whatever the task, so that scripts can read them."""
        return list(dict.fromkeys([*METRICS, *self.metrics]))

    @cached_property
    def _summaries(self) -> list[list[Row]]:
        """The means of each block, indexed as `blocks` is."""
        summaries: list[list[Row]] = []
        for blocks in self.blocks:
            summaries.append([_block_summary(block) for block in blocks])
        return summaries

    def _blocks_at(self, column: int) -> list[Block]:
        """Return every subject's block for the condition at this place in `grid`."""
        return [blocks[column] for blocks in self.blocks]

    def _condition_row(self, column: int) -> ConditionRow:
        condition = self.grid[column]
        blocks = self._blocks_at(column)
        pooled: Row = _summarise(block.rows for block in blocks)
        bounds = {}
        for metric in self._tabulated_metrics:
            subject_means = self.means(metric, [condition])[:, 0]
            over_subjects = mean_columns(metric, subject_means.tolist())
            # Subjects differ in their number of hits, so the mean of their means may differ from
            # the mean over all reaches. The interval is moved to lie around the latter.
            for bound in (f"{metric}_low", f"{metric}_high"):
                bounds[bound] = pooled[metric] + over_subjects[bound] - over_subjects[metric]
        diverged_count = sum(block.diverged for block in blocks)
        divergence = {"diverged": diverged_count > 0, "subjects_diverged": diverged_count}
        return row_of(
            ConditionRow,
            condition.columns() | _velocity_columns(blocks),
            pooled,
            bounds,
            divergence,
        )

    def _recommendation(self, conditions: Sequence[Condition]) -> Row:
        """Recommend one of a rig's conditions, which come by rising lead."""
        baseline = conditions[0]
        best = self.best(conditions)
        success_rate = self.conditions[self.grid.index(best)]["success_rate"]
        if success_rate >= _LOWEST_SUCCESS_RATE:
            verdict = self._verdict(conditions, best)
        else:
            best = baseline
            reason = f"At best {success_rate:.0%} of the targets are hit."
            if self.metric == TRACKING_ERROR:
                reason = f"At best {success_rate:.0%} of the trials beat a cursor at rest."
            verdict = Verdict(reliable=False, reason=reason)

        candidate_count = _candidate_count(conditions)
        change = self.change(baseline, best, among=candidate_count)
        if best is baseline:
            gain = 0.0
        elif candidate_count == 1:  # Nothing was picked, so the plain difference is unbiased.
            gain = change[f"{self.metric.key}_change"] * (1 if self.metric.higher_is_better else -1)
        else:
            gain = gain_of_best(self._costs(conditions))
        return {
            **best.columns(),
            **_velocity_columns(self._blocks_at(self.grid.index(best))),
            "rig": baseline.rig.label(BIN_S),
            "baseline_lead_ms": milliseconds(baseline.lead_s),
            **change,
            "gain_s": gain if self.metric.key == TIME_TO_TARGET else math.nan,
            "metric": self.metric.key,
            "metric_gain": gain,
            "reliable": verdict.reliable,
            "reason": verdict.reason,
        }

    def _verdict(self, conditions: Sequence[Condition], best: Condition) -> Verdict:
        """Judge whether the best of a rig's conditions is best by more than chance."""
        baseline = conditions[0]
        if not baseline.rig.takes_a_lead:
            return Verdict(reliable=True, reason="The controller takes every lead at once.")
        if len(conditions) == 1:
            return Verdict(reliable=False, reason="No other lead was tried.")
        if best is baseline:
            return self._verdict_on_baseline(conditions)
        change = self.change(baseline, best, among=_candidate_count(conditions))
        least_gain, _ = self.gain_bounds(change)
        if least_gain > 0:
            reason = "Its gain is beyond chance, allowing for the leads tried."
            return Verdict(reliable=True, reason=reason)
        return Verdict(reliable=False, reason=f"That gain could be chance: {self.MORE}.")

    def _verdict_on_baseline(self, conditions: Sequence[Condition]) -> Verdict:
        """Judge whether the data rule out a worthwhile gain at every longer lead."""
        baseline = conditions[0]
        plausible_gains = []
        for condition in conditions:
            change = self.change(baseline, condition, among=_candidate_count(conditions))
            _, greatest_gain = self.gain_bounds(change)
            plausible_gains.append(greatest_gain)
        baseline_mean = self.means(self.metric.key, conditions)[:, 0].mean()
        # With one subject the intervals are NaN, and so nothing is ruled out.
        if np.max(plausible_gains) < _NEGLIGIBLE_GAIN * baseline_mean:
            reason = f"No longer lead gains as much as {_NEGLIGIBLE_GAIN:.0%}."
            return Verdict(reliable=True, reason=reason)
        return Verdict(reliable=False, reason=f"A longer lead could still be better: {self.MORE}.")


def task_settings(task: Task, axes: Axes) -> Row:
    """Give the entries of `SimulationTables.settings` that say what was played."""
    return {"task": task.kind, "task_settings": task.stored(), "axes": axes.stored()}


def _block_summary(block: Block) -> Row:
    own_scores = {_OWN_SCORE_PREFIX + name: value for name, value in block.task_scores.items()}
    return {**Tally(block.rows).summary(), **own_scores}


def _velocity_columns(blocks: Sequence[Block]) -> dict[str, float]:
    """Give the median settings of velocity control in these blocks, or no columns without it."""
    gains = [block.gain for block in blocks if block.gain is not None]
    smoothings_s = [block.smoothing_s for block in blocks if block.smoothing_s is not None]
    if not gains:
        return {}
    return {
        "velocity_gain": median_low(gains),
        "smoothing_ms": milliseconds(median_low(smoothings_s)),
    }


def _candidate_count(conditions: Sequence[Condition]) -> int:
    """Count the leads that compete with the shortest, for Bonferroni's correction."""
    return max(len(conditions) - 1, 1)


def _summarise(reaches_by_subject: Iterable[Sequence[Mapping[str, float]]]) -> Scores:
    """Take the means over all the subjects' reaches together, and the mean of their bit rates."""
    by_subject = list(reaches_by_subject)
    scores = Tally(reach for reaches in by_subject for reach in reaches).summary()
    # A bit rate stops at 0, so one subject's wrong keys must not cancel another's right ones.
    if "bit_rate_bits_per_s" in scores:
        scores["bit_rate_bits_per_s"] = fmean(BIT_RATE.of(reaches) for reaches in by_subject)
    return scores

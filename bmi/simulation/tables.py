"""The tables of a simulation. The subject is the unit of every interval, never the reach."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median_low

import numpy as np

from bmi.loop.lead_rule import Verdict
from bmi.rig.settings import RigColumns
from bmi.rows import Row, milliseconds, row_of
from bmi.simulation.likeness import Likeness
from bmi.simulation.subjects import BIN_S, Block, Condition
from bmi.statistics.intervals import mean_columns
from bmi.statistics.significance import gain_of_best
from data.arrays import Floats
from decoders.steering import POSITION, VELOCITY
from task.metrics import Scores, Tally

# The three metrics of Willett et al. 2013. The first decides which lead is best.
TIME_TO_TARGET = "time_to_target_s"
METRICS = (TIME_TO_TARGET, "path_length", "path_reversals")
# If the best lead hits a smaller share of the targets, its time is mostly that of time-outs.
_LOWEST_SUCCESS_RATE = 0.5
# Advising the shortest lead is reliable only if no other could save this share of the time.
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
                for key in ("lead_ms", "success_rate", TIME_TO_TARGET):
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
        """Pick the condition with the shortest time to target, averaged over the subjects.

        Parameters
        ----------
        conditions : sequence of Condition
            One or more entries of `grid`.

        Returns
        -------
        Condition
            The quickest, or the first of several that tie.
        """
        mean_times_s = self.means(TIME_TO_TARGET, conditions).mean(axis=0)
        return conditions[int(mean_times_s.argmin())]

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
        for metric in METRICS:
            means_before, means_after = self.means(metric, [before, after]).T
            changes = means_after - means_before
            columns.update(mean_columns(f"{metric}_change", changes.tolist(), among))
        return columns

    @cached_property
    def _summaries(self) -> list[list[Row]]:
        """The means of each block, indexed as `blocks` is."""
        summaries: list[list[Row]] = []
        for blocks in self.blocks:
            summaries.append([Tally(block.rows).summary() for block in blocks])
        return summaries

    def _blocks_at(self, column: int) -> list[Block]:
        """Return every subject's block for the condition at this place in `grid`."""
        return [blocks[column] for blocks in self.blocks]

    def _condition_row(self, column: int) -> ConditionRow:
        condition = self.grid[column]
        blocks = self._blocks_at(column)
        pooled: Row = _summarise(block.rows for block in blocks)
        bounds = {}
        for metric in METRICS:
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
            verdict = Verdict(reliable=False, reason=reason)

        candidate_count = _candidate_count(conditions)
        change = self.change(baseline, best, among=candidate_count)
        if best is baseline:
            gain_s = 0.0
        elif candidate_count == 1:  # Nothing was picked, so the plain difference is unbiased.
            gain_s = -change["time_to_target_s_change"]
        else:
            gain_s = gain_of_best(self.means(TIME_TO_TARGET, conditions))
        return {
            **best.columns(),
            **_velocity_columns(self._blocks_at(self.grid.index(best))),
            "rig": baseline.rig.label(BIN_S),
            "baseline_lead_ms": milliseconds(baseline.lead_s),
            **change,
            "gain_s": gain_s,
            "reliable": verdict.reliable,
            "reason": verdict.reason,
        }

    def _verdict(self, conditions: Sequence[Condition], best: Condition) -> Verdict:
        """Judge whether the quickest of a rig's conditions is quickest by more than chance."""
        baseline = conditions[0]
        if not baseline.rig.takes_a_lead:
            return Verdict(reliable=True, reason="The controller takes every lead at once.")
        if len(conditions) == 1:
            return Verdict(reliable=False, reason="No other lead was tried.")
        if best is baseline:
            return self._verdict_on_baseline(conditions)
        change = self.change(baseline, best, among=_candidate_count(conditions))
        if change["time_to_target_s_change_high"] < 0:
            reason = "Its gain is beyond chance, allowing for the leads tried."
            return Verdict(reliable=True, reason=reason)
        return Verdict(reliable=False, reason=f"That gain could be chance: {self.MORE}.")

    def _verdict_on_baseline(self, conditions: Sequence[Condition]) -> Verdict:
        """Judge whether the data rule out a worthwhile gain at every longer lead."""
        baseline = conditions[0]
        plausible_gains_s = []
        for condition in conditions:
            change = self.change(baseline, condition, among=_candidate_count(conditions))
            plausible_gains_s.append(-change["time_to_target_s_change_low"])
        baseline_time_s = self.means(TIME_TO_TARGET, conditions)[:, 0].mean()
        # With one subject the intervals are NaN, and so nothing is ruled out.
        if np.max(plausible_gains_s) < _NEGLIGIBLE_GAIN * baseline_time_s:
            reason = f"No longer lead gains as much as {_NEGLIGIBLE_GAIN:.0%}."
            return Verdict(reliable=True, reason=reason)
        return Verdict(reliable=False, reason=f"A longer lead could still be better: {self.MORE}.")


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
    """Take the means over all the subjects' reaches together."""
    return Tally(reach for reaches in reaches_by_subject for reach in reaches).summary()

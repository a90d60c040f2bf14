"""Closed-loop experiments: simulated subjects over a grid of rigs and leads."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bmi.batch.jobs import Compute, run_jobs
from bmi.loop.games import task_rules
from bmi.notices import Progress, part_of, silent
from bmi.rig.settings import Rig
from bmi.simulation.likeness import Likeness, likeness
from bmi.simulation.subjects import BIN_S, Block, Condition, SubjectJob, run_subject, subject_seed
from bmi.statistics.intervals import mean_columns
from data.arrays import Floats
from data.errors import InputError
from data.recording import Recording
from data.storage.files import PathLike
from data.synthetic.changes import Changes
from decoders.kinds import decoder_kind
from decoders.layout import Layout
from task.metrics import Tally

Row = dict[str, Any]

PAPER_ELECTRONICS_S = 0.055
_PIECE_CONDITIONS = 6
METRICS = ("time_to_target_s", "path_length", "path_reversals")


@dataclass(frozen=True, eq=False)
class Simulation:
    """`blocks` is indexed by subject, then by condition, in the order of `grid`."""

    grid: Sequence[Condition]
    blocks: Sequence[Sequence[Block]]
    settings: Row
    likeness: Likeness | None = None

    @cached_property
    def _summaries(self) -> list[list[dict[str, float]]]:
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
    def conditions(self) -> list[Row]:
        """Means over all reaches, with intervals from the spread between subjects."""
        rows = []
        for column, condition in enumerate(self.grid):
            row = Tally(row for blocks in self.blocks for row in blocks[column].rows).summary()
            for metric in METRICS:
                spread = mean_columns(metric, self.means(metric, [condition])[:, 0].tolist())
                for bound in (f"{metric}_low", f"{metric}_high"):
                    row[bound] = row[metric] + spread[bound] - spread[metric]
            diverged = sum(blocks[column].diverged for blocks in self.blocks)
            rows.append(
                condition.columns()
                | row
                | {"diverged": diverged > 0, "subjects_diverged": diverged}
            )
        return rows

    @property
    def subjects(self) -> list[Row]:
        return [
            condition.columns() | {"subject": subject} | summary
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
        rows = []
        for column, condition in enumerate(self.grid):
            staged = [[*blocks[column].earlier, blocks[column].rows] for blocks in self.blocks]
            for index, stage in enumerate(self.settings["stages"]):
                tally = Tally(row for stages in staged for row in stages[index])
                about = {"condition": condition.label(), "stage": stage}
                rows.append(condition.columns() | about | tally.summary())
        return rows if len(rows) > len(self.grid) else []

    @property
    def twin(self) -> list[Row]:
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

    def change(self, before: Condition, after: Condition) -> Row:
        """Each metric's mean change within subjects, with its interval."""
        row: Row = {}
        for metric in METRICS:
            changes = np.diff(self.means(metric, [before, after]))[:, 0]
            row |= mean_columns(f"{metric}_change", changes.tolist())
        return row

    @property
    def recommendations(self) -> list[Row]:
        """For each rig, the best lead against the shortest."""
        return [
            self.best(conditions).columns()
            | {"rig": conditions[0].rig.label(BIN_S)}
            | {"baseline_lead_ms": conditions[0].columns()["lead_ms"]}
            | self.change(conditions[0], self.best(conditions))
            for conditions in self.by_rig()
        ]

    def write(self, folder: PathLike) -> None:
        """Write `report.html`, `results.json` and the tables as CSV."""
        from bmi.reports.results import write_results
        from bmi.simulation.report import simulation_results

        write_results(Path(folder), simulation_results(self))


def simulate(
    *,
    rigs: Rig | Sequence[Rig] | None = None,
    leads_s: Sequence[float] | None = None,
    task: str = "center-out",
    subjects: int = 8,
    reaches: int = 110,
    seed: int = 0,
    units: int = 70,
    decoder: str = "ridge",
    history_s: float | None = None,
    alpha: float | str = "paper",
    like: Recording | None = None,
    changes: Changes | None = None,
    recalibrate: bool = False,
    adapt_s: float = 180.0,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: PathLike | None = None,
    progress: Progress = silent,
) -> Simulation:
    """Every subject makes `reaches` reaches with every rig at every lead.

    The defaults are PD with 55 ms of electronics, and leads of 0 to 500 ms in steps of 100.
    `like` gives every subject a twin of that recording's units. With `changes` or `recalibrate`,
    scoring starts after `adapt_s`. The last three are as in `evaluate`.
    """
    rigs = Rig(electronics_s=PAPER_ELECTRONICS_S) if rigs is None else rigs
    layout = Layout.from_seconds(
        BIN_S, history_s, [i / 10 for i in range(6)] if leads_s is None else leads_s
    )
    listed = [rigs] if isinstance(rigs, Rig) else dict.fromkeys(rigs)
    grid = [Condition(rig, lead_s) for rig in listed for lead_s in layout.leads_s.tolist()]
    training = {"decoder": decoder, "history_s": history_s, "alpha": alpha}
    compute = Compute(workers, scheduler, keep)
    if not 0 <= adapt_s <= 86_400:
        raise InputError(f"--adapt-s must be from 0 to 86400; got {adapt_s:g}.")
    template = SubjectJob(seed, grid, task, reaches, units, training)
    template = replace(
        template, changes=changes or Changes(), recalibrate=recalibrate, adapt_s=adapt_s
    )
    _check(template, subjects)
    if like is None:
        return run_experiment(template, range(subjects), compute, progress)
    alike = likeness(like, training, seed, part_of(progress, 0, 2))
    template = replace(template, twin=alike.twin, units=len(alike.twin))
    result = run_experiment(template, range(subjects), compute, part_of(progress, 1, 2))
    return replace(result, likeness=alike, settings=result.settings | {"like": alike.name})


def _check(template: SubjectJob, subjects: int) -> None:
    task_rules(template.task)
    decoder_kind(template.training["decoder"])
    counts = {"subjects": subjects, "reaches": template.reaches, "rigs": len(template.conditions)}
    for name, count in counts.items():
        if count < 1:
            raise InputError(f"The number of {name} must be at least 1.")
    if template.seed < 0:
        raise InputError(f"The seed must be 0 or more; got {template.seed}.")


def run_experiment(
    template: SubjectJob, numbers: range, compute: Compute, progress: Progress
) -> Simulation:
    """Subjects like `template`, whose seeds come from its seed and their numbers."""
    grid, seeds = template.conditions, [subject_seed(template.seed, number) for number in numbers]
    # Each piece trains its subject's decoder again, which costs little beside a few conditions.
    parts = [grid[i : i + _PIECE_CONDITIONS] for i in range(0, len(grid), _PIECE_CONDITIONS)]
    leads_s = sorted({condition.lead_s for condition in grid})
    jobs = [
        replace(template, seed=seed, conditions=part, trained_leads_s=leads_s)
        for seed in seeds
        for part in parts
    ]
    done = iter(run_jobs(run_subject, jobs, compute, progress, "Simulating subjects"))
    blocks = [[block for _ in parts for block in next(done)] for _ in seeds]
    settings = {"task": template.task, "subjects": len(numbers), "reaches": template.reaches}
    settings |= {"seed": template.seed, "units": template.units, **template.training}
    settings |= {"stages": template.stages, "changes": asdict(template.changes)}
    settings |= {"adapt_s": template.adapt_s}
    return Simulation(template.conditions, blocks, settings | {"user": asdict(template.habits)})

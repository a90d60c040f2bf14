"""Closed-loop experiments: simulated subjects over a grid of rigs and leads."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from bmi.batch.jobs import Compute, run_jobs
from bmi.loop.tasks import task_rules
from bmi.notices import Progress, part_of, silent, tell
from bmi.reports.results import Report, Result, check_results_folder
from bmi.rig.settings import Rig, check_distinct
from bmi.seeds import subject_seed
from bmi.simulation.likeness import likeness
from bmi.simulation.report import simulation_report
from bmi.simulation.subjects import BIN_S, Condition, SubjectJob, run_subject
from bmi.simulation.tables import SimulationTables
from data.errors import InputError
from data.loading.load import as_recording
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike
from data.synthetic.changes import Changes
from decoders.layout import Layout
from decoders.own import Learner
from decoders.trained import Training

PAPER_ELECTRONICS_S = 0.055
_PIECE_CONDITIONS = 6


class Simulation(SimulationTables, Result):
    """What `simulate` found. Its tables are lists of dicts, with the keys of `results.json`."""

    def report(self) -> Report:
        return simulation_report(self)


def simulate(
    *,
    rigs: Rig | Sequence[Rig] | None = None,
    leads_s: Sequence[float] | None = None,
    task: str = "center-out",
    subjects: int = 8,
    reaches: int = 110,
    seed: int = 0,
    units: int = 70,
    decoder: str | Learner = "ridge",
    history_s: float | None = None,
    alpha: float | str = "paper",
    robust: bool = True,
    like: Recording | PathLike | None = None,
    changes: Changes | None = None,
    recalibrate: bool = False,
    adapt_s: float = 180.0,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: PathLike | None = None,
    reading: Reading | None = None,
    out: PathLike | None = None,
    progress: Progress = silent,
) -> Simulation:
    """Every subject makes `reaches` reaches with every rig at every lead.

    The defaults are PD with 55 ms of electronics, and leads of 0 to 500 ms in steps of 100.
    `like` gives every subject a twin of that recording's units. With `changes` or `recalibrate`,
    scoring starts after `adapt_s`. The keywords from `workers` on are as in `evaluate`.
    """
    check_results_folder(out, "simulate")
    rigs = Rig(electronics_s=PAPER_ELECTRONICS_S) if rigs is None else rigs
    layout = Layout.from_seconds(
        BIN_S, history_s, [i / 10 for i in range(6)] if leads_s is None else leads_s
    )
    listed = [rigs] if isinstance(rigs, Rig) else dict.fromkeys(rigs)
    check_distinct(listed)
    grid = [Condition(rig, lead_s) for rig in listed for lead_s in layout.leads_s.tolist()]
    training = Training(decoder, None, history_s, alpha, seed, robust)
    compute = Compute(workers, scheduler, keep).beside(out)
    if not 0 <= adapt_s <= 86_400:
        raise InputError(f"--adapt-s must be from 0 to 86400; got {adapt_s:g}.")
    template = SubjectJob(seed, grid, task, reaches, units, training)
    template = replace(
        template, changes=changes or Changes(), recalibrate=recalibrate, adapt_s=adapt_s
    )
    _check(template, subjects)
    tell(doubts=(warning for rig in listed for warning in rig.warnings))
    if like is None:
        return run_experiment(template, range(subjects), compute, progress)._deliver(out, progress)
    alike = likeness(as_recording(like, reading), training, part_of(progress, 0, 2))
    template = replace(template, twin=alike.twin, units=len(alike.twin))
    result = run_experiment(template, range(subjects), compute, part_of(progress, 1, 2))
    result = replace(result, likeness=alike, settings={**result.settings, "like": alike.name})
    return result._deliver(out, progress)


def _check(template: SubjectJob, subjects: int) -> None:
    task_rules(template.task)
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
    training = replace(template.training, leads_s=sorted({each.lead_s for each in grid}))
    jobs = [
        replace(template, seed=seed, conditions=part, training=training)
        for seed in seeds
        for part in parts
    ]
    done = iter(run_jobs(run_subject, jobs, compute, progress, "Simulating subjects"))
    blocks = [[block for _ in parts for block in next(done)] for _ in seeds]
    settings = {"task": template.task, "subjects": len(numbers), "reaches": template.reaches}
    settings |= {"seed": template.seed, "units": template.units, "decoder": training.name}
    settings |= {"history_s": training.history_s, "alpha": training.alpha}
    settings |= {"stages": template.stages, "changes": asdict(template.changes)}
    settings |= {"adapt_s": template.adapt_s}
    return Simulation(
        template.conditions, blocks, settings | {"user": asdict(template.user_parameters)}
    )

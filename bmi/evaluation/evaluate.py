"""How far ahead can a recording be decoded, which lead suits a rig, and what does it gain?"""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from pathlib import Path
from typing import Any, cast

from arm.checks import SettingError
from bmi.batch.jobs import Compute, finish_jobs
from bmi.evaluation.across_days import Carried, study_later_day
from bmi.evaluation.report import evaluation_report
from bmi.evaluation.study import Excerpt, Study, study
from bmi.evaluation.tables import EvaluationTables
from bmi.loop.fusion_weight import needs_weight
from bmi.loop.tasks import task_rules
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Report, Result, check_results_folder
from bmi.rig.settings import Rig, check_distinct
from bmi.rows import Row
from bmi.training import as_days
from data.errors import InputError
from data.loading.choosing import position_tables
from data.loading.load import read_recording
from data.readers.formats import parts_of
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike
from decoders.days import KINDS, check_adapting, reading_for_a_new_day
from decoders.kinds import DECODERS
from decoders.own import Learner
from decoders.store import as_decoder, is_decoder_file
from decoders.trained import Decoder, Training
from task.rules import DEFAULT_TASK

PAPER_FILTERS_MS = (0, 100, 200)


class Evaluation(EvaluationTables, Result):
    """What `evaluate` found. Its tables are lists of dicts, with the keys of `results.json`."""

    def report(self) -> Report:
        return evaluation_report(self)


@dataclass(frozen=True)
class StoredRecording:
    """A file that is read by whichever worker evaluates it."""

    path: Path
    reading: Reading

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def inputs(self) -> list[Path]:
        """With every file that its position might come from."""
        wanted = self.reading.position or ""
        named = [Path(text) for text in (wanted, wanted.rpartition(":")[0]) if text]
        tables = position_tables(self.path) if self.path.is_file() else []
        paths = [self.path, *tables, *named, *(self.path.parent / path for path in named)]
        return [part for path in paths for part in parts_of(path)]


@dataclass(frozen=True)
class _Job:
    recording: Recording | StoredRecording
    name: str
    training: Training
    rigs: Sequence[Rig]
    folds: int
    task: str
    carried: Carried | None = None
    GIVES = (Study, Excerpt)

    @property
    def inputs(self) -> list[Path] | None:
        if not isinstance(self.training.decoder, str) or any(r.has_own_parts for r in self.rigs):
            return None
        if self.carried:
            return None
        read = self.recording.inputs if isinstance(self.recording, StoredRecording) else []
        return [*read, *(Path(rig.weights) for rig in self.rigs if rig.weights)]


def _run(job: _Job, progress: Progress = silent) -> Study:
    recording = job.recording
    if isinstance(recording, StoredRecording):
        reading = recording.reading
        reading = reading_for_a_new_day(job.carried.decoder, reading) if job.carried else reading
        recording = read_recording(recording.path, reading)
    named = replace(recording, name=job.name)
    if job.carried:
        return study_later_day(
            named, job.carried, job.training, job.folds, job.rigs, progress, job.task
        )
    return study(named, job.training, job.folds, job.rigs, progress, job.task)


Source = Recording | PathLike


def evaluate(
    recordings: Source | Iterable[Source],
    *,
    rigs: Rig | Sequence[Rig] | None = None,
    decoder: str | Learner | Iterable[str | Learner] = "ridge",
    leads_s: Sequence[float] | None = None,
    history_s: float | None = None,
    alpha: float | str = "paper",
    folds: int = 10,
    task: str = DEFAULT_TASK,
    seed: int = 0,
    robust: bool | None = None,
    trained_on: Decoder | Source | Iterable[Source] | None = None,
    adapt: str = "none",
    adapt_s: float = 120.0,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: PathLike | None = None,
    reading: Reading | None = None,
    out: PathLike | None = None,
    progress: Progress = silent,
) -> Evaluation:
    """Cross-validate decoders, and drive each rig with their held-out output at each lead.

    The lead is recommended for `task`.
    `recordings` may be paths, read with `reading`. The default rigs are PD with filters of 0, 100
    and 200 ms. Several recordings are shared among `workers` processes, or the Dask cluster at
    `scheduler`, and one that cannot be used goes to `failures`. Finished pieces are kept in the
    folder `keep`, or else in `out`, where the report is written.

    `trained_on` is an earlier day, several, or a decoder. The recordings are then scored after
    their first `adapt_s`, on which it is adapted as `adapt` says: "none", "unlabelled" or
    "labelled". Only then are decoders `robust` by default, as `train` makes them.
    """
    check_results_folder(out, "evaluate")
    task_rules(task)
    if rigs is None:
        rigs = [Rig(filter_s=delay_ms / 1000) for delay_ms in PAPER_FILTERS_MS]
    rigs = [rigs] if isinstance(rigs, Rig) else list(rigs)
    single = isinstance(recordings, Recording | str | os.PathLike)
    listed = [
        StoredRecording(Path(each).absolute(), reading or Reading())
        if isinstance(each, str | os.PathLike)
        else each
        for each in cast(Iterable[Source], [recordings] if single else recordings)
    ]
    check_distinct(rigs)
    robust = trained_on is not None if robust is None else robust
    trainings = [
        Training(kind, leads_s, history_s, alpha, seed, robust) for kind in _listed(decoder)
    ]
    if len({training.name for training in trainings}) < len(trainings):
        raise InputError(
            "Two decoders have the same name. Tell them apart with bmi.Regressor(estimator, name), "
            "or a `name` attribute."
        )
    if not (listed and rigs and trainings):
        raise InputError("There is nothing to evaluate. Give a recording, a decoder and a rig.")
    settings = {"folds": folds, "alpha": alpha, "seed": seed, "task": task, "robust": robust}
    ways: list[tuple[Training, Carried | None]] = [(training, None) for training in trainings]
    if trained_on is not None:
        check_adapting(KINDS[0] if adapt == "none" else adapt, adapt_s)
        progress("Training", 0.0)
        ways = [
            *(
                carried := _earlier(
                    trained_on, trainings, reading, adapt, adapt_s, any(map(needs_weight, rigs))
                )
            )
        ]
        settings |= {
            "trained_on": carried[0][1].decoder.trained_on,
            "adapt": adapt,
            "adapt_s": adapt_s,
        }
    elif adapt != "none":
        raise InputError(
            "--adapt carries a decoder over from another day. Name it with --trained-on."
        )
    jobs = [
        _Job(recording, name, training, rigs, folds, task, way)
        for recording, name in zip(listed, distinct_names([e.name for e in listed]), strict=True)
        for training, way in ways
    ]
    tell(doubts=(warning for rig in rigs for warning in rig.warnings))
    studies, failures = _run_all(jobs, Compute(workers, scheduler, keep).beside(out), progress)
    return Evaluation(studies, settings, failures)._deliver(out, progress)


def _earlier(
    given: Any,
    trainings: list[Training],
    reading: Reading | None,
    adapt: str,
    adapt_s: float,
    rehearsal: bool,
) -> list[tuple[Training, Carried]]:
    given = given[0] if isinstance(given, list | tuple) and len(given) == 1 else given
    if isinstance(given, Decoder) or (
        isinstance(given, str | os.PathLike) and is_decoder_file(Path(given))
    ):
        old = as_decoder(given)
        training = replace(trainings[0], decoder=old.kind) if old.kind in DECODERS else trainings[0]
        return [(training, Carried(old, adapt, adapt_s))]
    days = as_days(given, reading)
    started = days.started.timestamp() if days.started else None
    rehearsed = (each.fit(days, rehearsal) for each in trainings)
    return [
        (t, Carried(old, adapt, adapt_s, started))
        for t, old in zip(trainings, rehearsed, strict=True)
    ]


def _listed(decoders: Any) -> list[str | Learner]:
    # A scikit-learn pipeline or ensemble can be iterated over too.
    if isinstance(decoders, str) or hasattr(decoders, "fit") or not isinstance(decoders, Iterable):
        return [decoders]
    return list({each if isinstance(each, str) else id(each): each for each in decoders}.values())


def _run_all(
    jobs: list[_Job], compute: Compute, progress: Progress
) -> tuple[list[Study], list[Row]]:
    if len(jobs) == 1 and not compute.scheduler:  # Here, it may use every core and show its steps.
        return [_run(jobs[0], progress)], []
    outcomes = sorted(finish_jobs(_run, jobs, compute, progress, "Evaluating"), key=itemgetter(0))
    studies = [outcome for _, outcome in outcomes if isinstance(outcome, Study)]
    errors = [(jobs[i], outcome) for i, outcome in outcomes if isinstance(outcome, Exception)]
    if not studies:
        raise errors[0][1]
    return studies, [
        {"recording": job.name, "decoder": job.training.name, "error": _describe(error)}
        for job, error in errors
    ]


def _describe(error: Exception) -> str:
    expected = isinstance(error, InputError | SettingError)
    return str(error) if expected else f"{type(error).__name__}: {error}"


def distinct_names(names: Sequence[str]) -> list[str]:
    """Numbers the names that repeat, so that rows of results tell their recordings apart."""
    repeats = Counter(names)
    return [f"{name} ({i + 1})" if repeats[name] > 1 else name for i, name in enumerate(names)]

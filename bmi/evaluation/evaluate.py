"""How far ahead can a recording be decoded, which lead suits a rig, and what does it gain?"""

import os
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import cast

from arm.checks import SettingError
from bmi.batch.jobs import Compute, finish_jobs
from bmi.evaluation.study import Row, Study, study
from bmi.evaluation.tables import pool
from bmi.notices import Progress, silent
from bmi.rig.settings import Rig
from data.errors import InputError
from data.loading.choosing import position_tables
from data.loading.load import read_recording
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike
from decoders.kinds import decoder_kind
from decoders.layout import Layout
from decoders.ridge.training import check_alpha

PAPER_FILTERS_MS = (0, 100, 200)


class LeftOutWarning(UserWarning):
    """One of several recordings could not be evaluated."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Its tables are lists of dicts, with the keys of `results.json`. NaN means undefined."""

    studies: Sequence[Study]
    settings: Row
    failures: Sequence[Row] = ()

    @property
    def recording_names(self) -> list[str]:
        return list(dict.fromkeys(part.about["recording"] for part in self.studies))

    @cached_property
    def pooled_accuracy(self) -> list[Row]:
        """Medians over the folds of all recordings."""
        return pool([row for part in self.studies for row in part.folds], ["mean_fvaf"])

    @cached_property
    def pooled_delay(self) -> list[Row]:
        folds = [row for part in self.studies for row in part.delay_folds]
        return pool(folds, ["effective_delay_ms", "on_time_fvaf"])

    @property
    def accuracy(self) -> list[Row]:
        return [row for part in self.studies for row in part.accuracy]

    @property
    def delay(self) -> list[Row]:
        return [row for part in self.studies for row in part.delay]

    @property
    def recommendations(self) -> list[Row]:
        return [row for part in self.studies for row in part.rigs]

    def write(self, folder: PathLike) -> None:
        """Write `report.html`, `results.json` and the tables as CSV."""
        from bmi.evaluation.report import evaluation_results
        from bmi.reports.results import write_results

        write_results(Path(folder), evaluation_results(self))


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
        named = [Path(self.reading.position)] if self.reading.position else []
        tables = position_tables(self.path) if self.path.is_file() else []
        return [self.path, *tables, *named, *(self.path.parent / path for path in named)]


@dataclass(frozen=True)
class _Job:
    recording: Recording | StoredRecording
    name: str
    decoder: str
    rigs: Sequence[Rig]
    leads_s: Sequence[float] | None
    history_s: float | None
    alpha: float | str
    folds: int
    seed: int

    @property
    def inputs(self) -> list[Path]:
        read = self.recording.inputs if isinstance(self.recording, StoredRecording) else []
        return [*read, *(Path(rig.weights) for rig in self.rigs if rig.weights)]


def _run(job: _Job, progress: Progress = silent) -> Study:
    recording = job.recording
    if isinstance(recording, StoredRecording):
        recording = read_recording(recording.path, recording.reading)
    layout = Layout.from_seconds(recording.bin_s, job.history_s, job.leads_s)
    named = replace(recording, name=job.name)
    return study(named, job.decoder, layout, job.alpha, job.folds, job.rigs, progress, job.seed)


Source = Recording | StoredRecording | PathLike


def evaluate(
    recordings: Source | Iterable[Source],
    *,
    rigs: Rig | Sequence[Rig] | None = None,
    decoder: str | Sequence[str] = "ridge",
    leads_s: Sequence[float] | None = None,
    history_s: float | None = None,
    alpha: float | str = "paper",
    folds: int = 10,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: PathLike | None = None,
    progress: Progress = silent,
) -> Evaluation:
    """Cross-validate decoders, and drive each rig with their held-out output at each lead.

    `recordings` may be paths. The default rigs are PD with filters of 0, 100 and 200 ms. Several
    recordings are shared among `workers` processes, or the Dask cluster at `scheduler`, and one
    that cannot be used goes to `failures`. Finished pieces are kept in the folder `keep`.
    """
    if rigs is None:
        rigs = [Rig(filter_s=delay_ms / 1000) for delay_ms in PAPER_FILTERS_MS]
    rigs = [rigs] if isinstance(rigs, Rig) else list(rigs)
    single = isinstance(recordings, Recording | StoredRecording | str | os.PathLike)
    listed = [
        StoredRecording(Path(each).absolute(), Reading())
        if isinstance(each, str | os.PathLike)
        else each
        for each in cast(Iterable[Source], [recordings] if single else recordings)
    ]
    decoders = list(dict.fromkeys([decoder] if isinstance(decoder, str) else decoder))
    if not (listed and rigs and decoders):
        raise InputError("There is nothing to evaluate. Give a recording, a decoder and a rig.")
    for kind in decoders:
        decoder_kind(kind)
    check_alpha(alpha)
    jobs = [
        _Job(recording, name, kind, rigs, leads_s, history_s, alpha, folds, seed)
        for recording, name in zip(listed, distinct_names([e.name for e in listed]), strict=True)
        for kind in decoders
    ]
    compute, settings = (
        Compute(workers, scheduler, keep),
        {"folds": folds, "alpha": alpha, "seed": seed},
    )
    if len(jobs) == 1 and not scheduler:  # Here, where it may use every core and show its steps.
        return Evaluation([_run(jobs[0], progress)], settings)
    outcomes = sorted(finish_jobs(_run, jobs, compute, progress, "Evaluating"), key=itemgetter(0))
    studies = [outcome for _, outcome in outcomes if isinstance(outcome, Study)]
    errors = [(jobs[i], outcome) for i, outcome in outcomes if isinstance(outcome, Exception)]
    if not studies:
        raise errors[0][1]
    failures = [
        {"recording": job.name, "decoder": job.decoder, "error": _describe(error)}
        for job, error in errors
    ]
    for row in failures:
        warnings.warn(
            f"{row['recording']} is left out: {row['error']}", LeftOutWarning, stacklevel=2
        )
    return Evaluation(studies, settings, failures)


def _describe(error: Exception) -> str:
    expected = isinstance(error, InputError | SettingError)
    return str(error) if expected else f"{type(error).__name__}: {error}"


def distinct_names(names: Sequence[str]) -> list[str]:
    """Numbers the names that repeat, so that rows of results tell their recordings apart."""
    repeats = Counter(names)
    return [f"{name} ({i + 1})" if repeats[name] > 1 else name for i, name in enumerate(names)]

"""Runs independent jobs here or on a Dask cluster, with the same results wherever they run."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import cast
from warnings import catch_warnings, filterwarnings

from bmi.batch.attempts import Job, JobResult, Outcome, attempt_job
from bmi.batch.cluster import run_on_cluster
from bmi.batch.local import run_on_this_machine
from bmi.batch.pieces import ResultCache, ResumableJob
from bmi.notices import Progress
from data.errors import InputError
from data.naming import audience
from data.storage.files import PathLike

# Inside a folder of results, this one holds the finished jobs.
_CACHE_FOLDER_NAME = ".pieces"
# joblib warns of this when its jobs are abandoned, which is intended after an error.
_ABANDONED_JOBS_WARNING = ".*adjusting the input task iterator"


@dataclass(frozen=True)
class Compute:
    """These settings say where jobs run, and where their results are kept."""

    # The number of processes on this machine. None gives one for each core.
    workers: int | None = None
    # The address of a Dask scheduler, whose workers then run the jobs instead.
    scheduler: str | None = None
    # A folder for the results of finished jobs, so that an interrupted command can go on. The jobs
    # must then follow `ResumableJob`.
    keep: PathLike | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"The number of workers must be at least 1; got {self.workers}.")

    def beside(self, out: PathLike | None) -> "Compute":
        """Keep finished jobs inside the folder of results, unless another folder is named."""
        if self.keep or out is None:
            return self
        return replace(self, keep=Path(out) / _CACHE_FOLDER_NAME)


def run_jobs(
    work: Callable[[Job], JobResult],
    jobs: Sequence[Job],
    compute: Compute,
    progress: Progress,
    activity: str,
) -> list[JobResult]:
    """Do the `work` of every job, and return the results in the order of the jobs.

    The first error stops them all, and is raised. `activity` is the text shown with the progress.
    """
    results: dict[int, JobResult] = {}
    outcomes = finish_jobs(work, jobs, compute, progress, activity)
    with closing(outcomes), catch_warnings():
        filterwarnings("ignore", _ABANDONED_JOBS_WARNING)
        for index, result in outcomes:
            if isinstance(result, Exception):
                # The other jobs are abandoned here, while the filter is still in force.
                outcomes.close()
                raise result
            results[index] = result
    return [results[index] for index in range(len(jobs))]


def finish_jobs(
    work: Callable[[Job], JobResult],
    jobs: Sequence[Job],
    compute: Compute,
    progress: Progress,
    activity: str,
) -> Generator[Outcome[JobResult], None, None]:
    """Do the `work` of every job, and yield each job's index with its result or its error.

    Results that were kept from an earlier call come first, and the others as they finish.
    `activity` is the text shown with the progress.
    """
    cache: ResultCache[JobResult] | None = None
    kept_results: dict[int, JobResult] = {}
    if compute.keep:
        cache = ResultCache(Path(compute.keep), cast(Sequence[ResumableJob], jobs))
        kept_results = cache.load_all()
    if kept_results:
        activity += f" ({len(kept_results)} of {len(jobs)} pieces were done before)"

    finished_count = len(kept_results)
    progress(activity, finished_count / len(jobs))
    yield from kept_results.items()

    waiting_jobs = {index: job for index, job in enumerate(jobs) if index not in kept_results}
    if not waiting_jobs:
        return
    with closing(_dispatch(work, waiting_jobs, compute)) as outcomes:
        for index, result in outcomes:
            if cache is not None and not isinstance(result, Exception):
                cache.store(index, result)
            finished_count += 1
            progress(activity, finished_count / len(jobs))
            yield index, result


def _dispatch(
    work: Callable[[Job], JobResult], jobs: Mapping[int, Job], compute: Compute
) -> Generator[Outcome[JobResult], None, None]:
    attempt = partial(attempt_job, work, audience())
    if compute.scheduler:
        return run_on_cluster(attempt, jobs, compute.scheduler)
    return run_on_this_machine(attempt, jobs, compute.workers)

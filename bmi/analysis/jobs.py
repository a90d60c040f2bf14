"""Runs independent jobs in parallel, with results that do not depend on the number of workers."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_limits

from bmi.analysis.progress import Progress
from data.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")


def _on_one_thread(work: Callable[[Job], Result], job: Job) -> Result:
    # Threads change the order of sums, and a closed loop magnifies the last bit.
    with threadpool_limits(1):
        return work(job)


def run_jobs(
    work: Callable[[Job], Result],
    jobs: Sequence[Job],
    workers: int | None,
    progress: Progress,
    activity: str,
) -> list[Result]:
    """In order. By default there is one worker for each core."""
    if workers is not None and workers < 1:
        raise InputError(f"The number of workers must be at least 1; got {workers}.")
    parallel = Parallel(min(workers or cpu_count(), len(jobs)), return_as="generator")
    results: list[Result] = []
    progress(activity, 0.0)
    for result in parallel(delayed(_on_one_thread)(work, job) for job in jobs):
        results.append(result)
        progress(activity, len(results) / len(jobs))
    return results

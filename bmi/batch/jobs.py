"""Runs independent jobs here or on a Dask cluster, with the same results wherever they run."""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from traceback import format_exception
from typing import Any, TypeVar
from warnings import catch_warnings, filterwarnings

from joblib import Parallel, cpu_count, delayed
from joblib.externals.loky.process_executor import TerminatedWorkerError
from threadpoolctl import threadpool_limits

from bmi.batch.cluster import on_cluster
from bmi.batch.pieces import Pieces
from bmi.notices import Progress
from data.errors import InputError
from data.memory import CrowdedError, memory_bytes, memory_share
from data.naming import Audience, audience, set_audience
from data.storage.files import PathLike

Job = TypeVar("Job")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Compute:
    """By default there is one worker for each core. Finished jobs are kept in the folder `keep`."""

    workers: int | None = None
    scheduler: str | None = None
    keep: PathLike | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"The number of workers must be at least 1; got {self.workers}.")

    def beside(self, out: PathLike | None) -> "Compute":
        """Keeps finished jobs in the folder of results, unless another is named."""
        return self if self.keep or out is None else replace(self, keep=Path(out) / ".pieces")


def _attempt(
    work: Callable[[Job], Result], reader: Audience, index: int, job: Job, share_bytes: float
) -> tuple[int, Result | Exception]:
    set_audience(reader)  # A worker process does not inherit it.
    # Threads change the order of sums, and a closed loop magnifies the last bit.
    with threadpool_limits(1), memory_share(share_bytes):
        try:
            return index, work(job)
        except Exception as error:
            error.add_note("".join(format_exception(error)))  # Its traceback does not travel.
            return index, error


def _on_this_machine(
    attempt: Callable[..., Any], jobs: dict[int, Any], workers: int | None
) -> Generator[Any, None, None]:
    """A job that needs more than a worker's share of the memory waits, and then runs alone."""
    workers = min(workers or cpu_count(), len(jobs))
    parallel, share_bytes = (
        Parallel(workers, return_as="generator_unordered"),
        memory_bytes() / workers,
    )
    crowded = []
    try:
        with closing(
            parallel(delayed(attempt)(*each, share_bytes) for each in jobs.items())
        ) as done:
            for index, outcome in done:
                if isinstance(outcome, CrowdedError):
                    crowded.append(index)
                else:
                    yield index, outcome
    except TerminatedWorkerError:
        raise InputError(
            "A worker was killed, perhaps for want of memory. Run it again with fewer --workers."
        ) from None
    for index in sorted(crowded):
        yield attempt(index, jobs[index], math.inf)


def finish_jobs(
    work: Callable[[Job], Result],
    jobs: Sequence[Job],
    compute: Compute,
    progress: Progress,
    activity: str,
) -> Generator[tuple[int, Result | Exception], None, None]:
    """Each job's index and its result or error, as they come."""
    pieces = Pieces(Path(compute.keep), jobs) if compute.keep else None
    kept: dict[int, Result] = pieces.finished() if pieces else {}
    activity += f" ({len(kept)} of {len(jobs)} pieces were done before)" if kept else ""
    progress(activity, len(kept) / len(jobs))
    yield from kept.items()
    waiting = {index: job for index, job in enumerate(jobs) if index not in kept}
    if not waiting:
        return
    if compute.scheduler:
        outcomes = on_cluster(partial(_attempt, work, audience()), waiting, compute.scheduler)
    else:
        outcomes = _on_this_machine(partial(_attempt, work, audience()), waiting, compute.workers)
    with closing(outcomes):
        for done, (index, outcome) in enumerate(outcomes, len(kept) + 1):
            if pieces and not isinstance(outcome, Exception):
                pieces.keep(index, outcome)
            progress(activity, done / len(jobs))
            yield index, outcome


def run_jobs(
    work: Callable[[Job], Result],
    jobs: Sequence[Job],
    compute: Compute,
    progress: Progress,
    activity: str,
) -> list[Result]:
    """In order. The first error stops them all."""
    results = {}
    with (
        closing(finish_jobs(work, jobs, compute, progress, activity)) as outcomes,
        catch_warnings(),
    ):
        filterwarnings("ignore", ".*adjusting the input task iterator")
        for index, outcome in outcomes:
            if isinstance(outcome, Exception):
                outcomes.close()
                raise outcome
            results[index] = outcome
    return [results[index] for index in range(len(jobs))]

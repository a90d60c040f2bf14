"""Runs jobs in worker processes on this machine."""

import math
from collections.abc import Generator, Mapping
from contextlib import closing

from joblib import Parallel, cpu_count, delayed
from joblib.externals.loky.process_executor import TerminatedWorkerError

from bmi.batch.attempts import Attempt, Job, JobResult, Outcome
from data.errors import InputError
from data.memory import CrowdedError, memory_bytes
from data.naming import option


def run_on_this_machine(
    attempt: Attempt[Job, JobResult], jobs: Mapping[int, Job], workers: int | None
) -> Generator[Outcome[JobResult], None, None]:
    """Yield the outcome of each job as it finishes. By default there is a worker for each core.

    The workers share the memory equally. A job that needs more than its share waits until the
    others are done, and then runs alone in this process.
    """
    worker_count = min(workers or cpu_count(), len(jobs))
    share_bytes = memory_bytes() / worker_count
    parallel = Parallel(worker_count, return_as="generator_unordered")
    calls = (delayed(attempt)(index, job, share_bytes) for index, job in jobs.items())

    oversized_jobs = []
    try:
        with closing(parallel(calls)) as outcomes:
            for index, result in outcomes:
                if isinstance(result, CrowdedError):
                    oversized_jobs.append(index)
                else:
                    yield index, result
    except TerminatedWorkerError:
        raise InputError(
            "A worker was killed, perhaps for want of memory. Run it again with fewer "
            f"{option('workers')}."
        ) from None

    for index in sorted(oversized_jobs):
        yield attempt(index, jobs[index], math.inf)

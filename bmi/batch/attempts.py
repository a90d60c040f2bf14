"""Runs one job under the same conditions in any process, and catches its error."""

from collections.abc import Callable
from traceback import format_exception
from typing import TypeVar

from threadpoolctl import threadpool_limits

from data.memory import memory_share
from data.naming import Audience, set_audience

Job = TypeVar("Job")
JobResult = TypeVar("JobResult")

# A job's index, and its result or the error that it raised.
Outcome = tuple[int, JobResult | Exception]
# `attempt_job` with its first two arguments given. It takes an index, a job and a memory limit.
Attempt = Callable[[int, Job, float], Outcome[JobResult]]


def attempt_job(
    work: Callable[[Job], JobResult], reader: Audience, index: int, job: Job, share_bytes: float
) -> Outcome[JobResult]:
    """Do the `work` of one job on one thread, with `share_bytes` of memory to plan on.

    An error is returned and not raised, so that the caller can choose to go on with other jobs.
    """
    # A worker process does not inherit who reads the messages.
    set_audience(reader)
    # Threads change the order of sums, and a closed loop magnifies the last bit.
    with threadpool_limits(1), memory_share(share_bytes):
        try:
            return index, work(job)
        except Exception as error:
            # A traceback is lost on the way between processes, and a note is not.
            error.add_note("".join(format_exception(error)))
            return index, error

"""Runs a job in a fresh process, and reads its peak memory. Linux only."""

import multiprocessing
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

Result = TypeVar("Result")


class Finished(NamedTuple, Generic[Result]):
    """What a job returned, and the most memory that its process held."""

    result: Result
    peak_mb: float


def in_own_process(job: Callable[..., Result], *arguments: object) -> Finished[Result]:
    """Call `job` with the arguments in a new process."""
    # A forked process would start out with this one's memory.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(max_workers=1, mp_context=context) as pool:
        return pool.submit(_run_and_read_peak, job, *arguments).result()


def _run_and_read_peak(job: Callable[..., Result], *arguments: object) -> Finished[Result]:
    result = job(*arguments)
    # VmHWM is the high-water mark of the resident memory.
    status = Path("/proc/self/status").read_text()
    (peak_kib,) = re.findall(r"VmHWM:\s*(\d+)", status)
    return Finished(result=result, peak_mb=int(peak_kib) * 1024 / 1e6)

"""Runs a job in a fresh process, and reads its peak memory. Linux only."""

import multiprocessing
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
# The job, our figure, and the peer's or the budget.
Rows = Iterator[tuple[str, str, str]]


def _with_peak(job: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    result = job(*arguments)
    peak_kib = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return result, int(peak_kib) * 1024 / 1e6


def in_own_process(job: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """The job's result, and its peak memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, job, *arguments).result()

"""The largest recording that is accepted, and refusal of a job that cannot fit in memory."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from data.errors import InputError

MOST_UNITS, MOST_HOURS, MOST_SPIKES = 8192, 48, 2_000_000_000
# A container's limit, under either version of Linux's control groups.
_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_SHARE_BYTES = ContextVar("share_bytes", default=float("inf"))


class CrowdedError(MemoryError):
    """The job would fit if it had the machine to itself."""


@contextmanager
def memory_share(share_bytes: float) -> Iterator[None]:
    """For a job that runs beside others."""
    token = _SHARE_BYTES.set(share_bytes)
    try:
        yield
    finally:
        _SHARE_BYTES.reset(token)


def memory_bytes() -> float:
    """What this process may use."""
    if sys.platform == "win32":
        return float("inf")  # Windows does not overcommit, so an allocation fails cleanly there.
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for name in _LIMIT_FILES:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_bytes()))
    return min(limit for limit in limits if limit > 0)


def require_memory(needed_bytes: float, job: str, remedy: str) -> None:
    if needed_bytes > 0.8 * memory_bytes():
        raise InputError(
            f"{job} needs {needed_bytes / 1e9:,.1f} GB of memory, and may use "
            f"{0.8 * memory_bytes() / 1e9:.1f} GB here. {remedy}"
        )
    if needed_bytes > 0.8 * _SHARE_BYTES.get():
        raise CrowdedError(
            f"{job} needs {needed_bytes / 1e9:,.1f} GB of memory, and its worker may use "
            f"{0.8 * _SHARE_BYTES.get() / 1e9:.1f} GB."
        )


def check_size(name: str, units: int, spikes: int = 0, seconds: float = 0.0) -> None:
    for amount, most, what, remedy in (
        (units, MOST_UNITS, "units", "Choose some with --unit-ids."),
        (spikes, MOST_SPIKES, "spikes", "Choose fewer units with --unit-ids, or split the file."),
        (
            seconds / 3600,
            MOST_HOURS,
            "hours",
            "Split it, or give its --time-unit if that is not s.",
        ),
    ):
        if amount > most:
            raise InputError(
                f"{name} has {amount:,.0f} {what}, and the limit is {most:,}. {remedy}"
            )

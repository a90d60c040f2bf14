"""Refuses recordings that are too large, and jobs that would not fit in memory.

Linux grants an allocation that it cannot back, and later kills the process without a message. So
large jobs work out their need first, and call `require_memory`.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from data.errors import InputError
from data.naming import option

# The largest recording that is accepted, as docs/recordings.md states it. The limits are meant to
# admit any real session, and to stop a misread file before much is allocated for it.
MOST_UNITS = 8192
MOST_HOURS = 48
MOST_SPIKES = 2_000_000_000

# A job may take this share of the memory. The rest is for the system, and for what the job's
# estimate leaves out.
_USABLE_SHARE = 0.8
_BYTES_PER_GB = 1e9
_SECONDS_PER_HOUR = 3600
# These hold a container's limit, under versions 2 and 1 of Linux's control groups.
_CONTAINER_LIMIT_FILES = (
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
)
# The memory that is allotted to the present job, while it runs beside others.
_WORKER_BYTES = ContextVar("share_bytes", default=float("inf"))


class CrowdedError(MemoryError):
    """The job does not fit in its worker's share, but would if it had the machine to itself."""


@contextmanager
def memory_share(share_bytes: float) -> Iterator[None]:
    """Hold the job inside the block to this much memory, because it runs beside others."""
    token = _WORKER_BYTES.set(share_bytes)
    try:
        yield
    finally:
        _WORKER_BYTES.reset(token)


def memory_bytes() -> float:
    """Return the lowest of the machine's memory, the process's limit and the container's."""
    if sys.platform == "win32":
        return float("inf")  # Windows does not overcommit, so an allocation fails cleanly there.
    import resource

    physical_bytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    address_space_bytes, _ = resource.getrlimit(resource.RLIMIT_AS)
    limits_bytes = [physical_bytes, address_space_bytes]
    for name in _CONTAINER_LIMIT_FILES:
        # The file may not exist, and holds the word "max" if there is no limit.
        with suppress(OSError, ValueError):
            limits_bytes.append(int(Path(name).read_bytes()))
    # An unlimited address space is reported as −1.
    return min(limit for limit in limits_bytes if limit > 0)


def require_memory(needed_bytes: float, job: str, remedy: str) -> None:
    """Raise InputError if a job cannot fit here, or CrowdedError if it could only fit alone.

    `job` starts the message, as in "Reading a.mat", and `remedy` is the sentence that ends it.
    """
    need = f"{job} needs {needed_bytes / _BYTES_PER_GB:,.1f} GB of memory"
    machine_bytes = _USABLE_SHARE * memory_bytes()
    if needed_bytes > machine_bytes:
        raise InputError(
            f"{need}, and may use {machine_bytes / _BYTES_PER_GB:.1f} GB here. {remedy}"
        )
    worker_bytes = _USABLE_SHARE * _WORKER_BYTES.get()
    if needed_bytes > worker_bytes:
        raise CrowdedError(f"{need}, and its worker may use {worker_bytes / _BYTES_PER_GB:.1f} GB.")


def check_size(name: str, units: int, spikes: int = 0, seconds: float = 0.0) -> None:
    """Refuse the recording called `name` if it has too many units, spikes or hours."""
    if units > MOST_UNITS:
        raise InputError(
            f"{name} has {units:,.0f} units, and the limit is {MOST_UNITS:,}. "
            f"Choose some with {option('unit_ids')}."
        )
    if spikes > MOST_SPIKES:
        raise InputError(
            f"{name} has {spikes:,.0f} spikes, and the limit is {MOST_SPIKES:,}. "
            f"Choose fewer units with {option('unit_ids')}, or split the file."
        )
    hours = seconds / _SECONDS_PER_HOUR
    if hours > MOST_HOURS:
        raise InputError(
            f"{name} has {hours:,.0f} hours, and the limit is {MOST_HOURS:,}. "
            f"Split it, or give its {option('time_unit')} if that is not s."
        )

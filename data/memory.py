"""Refuses a job that cannot fit in memory before it starts."""

import os

from data.errors import InputError


def require_memory(needed_bytes: int, job: str, remedy: str) -> None:
    if not hasattr(os, "sysconf"):
        return  # Windows does not overcommit, so the allocation itself fails cleanly there.
    installed_bytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed_bytes > 0.8 * installed_bytes:
        raise InputError(
            f"{job} needs {needed_bytes / 1e9:,.1f} GB of memory, and this machine has "
            f"{installed_bytes / 1e9:.1f} GB. {remedy}"
        )

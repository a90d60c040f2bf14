"""How long analyses say where they are."""

from collections.abc import Callable

# What is being done, and the share of the whole job that is finished.
Progress = Callable[[str, float], None]


def silent(activity: str, share: float) -> None:
    """Report to no one."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """Progress within one of `count` equal parts of a job."""
    return lambda activity, share: progress(activity, (index + share) / count)

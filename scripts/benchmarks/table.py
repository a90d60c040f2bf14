"""The rows that the benchmarks of speed report, and how a Markdown table is printed."""

from collections.abc import Iterator
from typing import NamedTuple

# The default bin width. A step of the loop must be done before the next bin ends.
BIN_S = 0.05
STEP_BUDGET = "50 ms"


class SpeedRow(NamedTuple):
    """The cells of one row of the table of speed in docs/measurements.md."""

    job: str
    leadbmi: str
    peer_or_budget: str = ""


SpeedRows = Iterator[SpeedRow]


def print_header(*titles: str) -> None:
    """Print the first two lines of a Markdown table."""
    print_row(*titles)
    print("|---" * len(titles) + "|")


def print_row(*cells: str) -> None:
    """Print a row of a Markdown table at once, since the next may take minutes."""
    print("|", " | ".join(cells), "|", flush=True)

"""The records that all reproductions share: their settings, their claims and their result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum

from bmi.batch.jobs import Compute
from bmi.reports.page import Section
from bmi.rows import Row


class ClaimKind(Enum):
    """What it shows if a claim holds. Only a prediction is evidence for the paper."""

    # Nothing in the simulation was chosen to make it hold.
    PREDICTION = "prediction"
    # The simulation's parameters were fitted to it.
    FITTED = "fitted"
    # It follows from a setting of the simulation.
    SETTING = "setting"


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One statement of a paper, beside what the simulation gave."""

    # A short name, which scripts look for in `results.json`.
    name: str
    # What the paper says.
    paper: str
    # What the simulation gave.
    measured: str
    # In words, the test that `holds` is the outcome of. Keep the two in step.
    criterion: str
    holds: bool
    kind: ClaimKind = ClaimKind.PREDICTION


@dataclass(frozen=True, kw_only=True)
class Reproduction:
    """What the reproduction of one paper adds to the report."""

    # A paragraph that cites the paper, and says how the simulation was set up.
    source: str
    claims: Sequence[Claim]
    # The figures and tables that follow the claims on the page.
    sections: Sequence[Section]
    # The rows of each CSV file, under a name that no other reproduction uses.
    tables: Mapping[str, Sequence[Row]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class ReproductionSettings:
    """The arguments of `bmi.reproduce` that are passed on to each reproduction."""

    seed: int = 0
    # The number of processes, or None for one on each core.
    workers: int | None = None
    # Whether to run the long form, where there is one.
    full: bool = False

    @property
    def compute(self) -> Compute:
        """Where a batch of simulations runs."""
        return Compute(workers=self.workers)

"""A paper's claim, and what a reproduction returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bmi.batch.jobs import Compute
from bmi.reports.page import Section
from bmi.rows import Row

# Only a prediction is evidence. The others were fitting targets, or follow from a setting of ours.
PREDICTION, FITTED, SETTING = "prediction", "fitted", "setting"


@dataclass(frozen=True)
class Claim:
    """`criterion` says in words what `holds` was computed from."""

    name: str
    paper: str
    measured: str
    criterion: str
    holds: bool
    kind: str = PREDICTION


@dataclass(frozen=True)
class Reproduction:
    source: str
    claims: Sequence[Claim]
    sections: Sequence[Section]
    tables: Mapping[str, Sequence[Row]] = field(default_factory=dict)


@dataclass(frozen=True)
class ReproductionSettings:
    seed: int = 0
    workers: int | None = None
    full: bool = False

    @property
    def compute(self) -> Compute:
        return Compute(self.workers)

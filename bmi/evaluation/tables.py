"""The tables of an evaluation, over all its recordings and decoders."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from bmi.evaluation.rows import AccuracyRow, DelayRow, RecommendationRow
from bmi.evaluation.study import Study
from bmi.rows import Row, grouped
from bmi.statistics.intervals import median_columns


@dataclass(frozen=True, eq=False)
class EvaluationTables:
    """Lists of dicts, with the keys of `results.json`. NaN means undefined."""

    studies: Sequence[Study]
    settings: Row
    failures: Sequence[Row] = ()

    @property
    def recording_names(self) -> list[str]:
        return list(dict.fromkeys(part.about["recording"] for part in self.studies))

    @cached_property
    def pooled_accuracy(self) -> list[Row]:
        """Medians over the folds of all recordings."""
        return pool(
            [row for part in self.studies for row in part.folds], ["decoder"], ["mean_fvaf"]
        )

    @cached_property
    def pooled_delay(self) -> list[Row]:
        folds = [row for part in self.studies for row in part.delay_folds]
        return pool(folds, ["decoder", "rig", "controller"], ["effective_delay_ms", "on_time_fvaf"])

    @property
    def accuracy(self) -> list[AccuracyRow]:
        return [row for part in self.studies for row in part.accuracy]

    @property
    def delay(self) -> list[DelayRow]:
        return [row for part in self.studies for row in part.delay]

    @property
    def recommendations(self) -> list[RecommendationRow]:
        return [row for part in self.studies for row in part.rigs]


def pool(folds: Iterable[Row], keys: Sequence[str], figures: Sequence[str]) -> list[Row]:
    """Medians over the folds that share `keys` and a lead, as in Willett et al.'s figure 4."""
    pooled, keys = list[Row](), [*keys, "lead_ms"]
    for rows in grouped(folds, *keys).values():
        row = {key: rows[0][key] for key in keys}
        row["recordings"] = len({each["recording"] for each in rows})
        for name in figures:
            row |= median_columns(name, (each[name] for each in rows))
        pooled.append(row)
    return sorted(pooled, key=lambda row: row["lead_ms"])

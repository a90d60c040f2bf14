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

    @property
    def compared(self) -> list[Study]:
        """A decoder would gain by failing on the hard recordings, so those count for none."""
        decoders = {part.about["decoder"] for part in self.studies}
        unfinished = {row["recording"] for row in self.failures if row["decoder"] in decoders}
        return [part for part in self.studies if part.about["recording"] not in unfinished]

    @cached_property
    def pooled_accuracy(self) -> list[Row]:
        """Medians over the folds of the recordings that every decoder finished."""
        return pool(
            [row for part in self.compared for row in part.folds], ["decoder"], ["mean_fvaf"]
        )

    @cached_property
    def pooled_delay(self) -> list[Row]:
        folds = [row for part in self.compared for row in part.delay_folds]
        return pool(folds, ["decoder", "rig", "controller"], ["effective_delay_ms", "on_time_fvaf"])

    @property
    def accuracy(self) -> list[AccuracyRow]:
        return [row for part in self.studies for row in part.accuracy]

    @property
    def adaptation(self) -> list[Row]:
        """With `trained_on`: the FVAF of each way to meet a later day."""
        return [row for part in self.studies for row in part.adaptation]

    @property
    def delay(self) -> list[DelayRow]:
        return [row for part in self.studies for row in part.delay]

    @property
    def recommendations(self) -> list[RecommendationRow]:
        return [row for part in self.studies for row in part.rigs]


def pool(folds: Iterable[Row], keys: Sequence[str], figures: Sequence[str]) -> list[Row]:
    """Medians over the folds that share `keys` and a lead, as in Willett et al.'s figure 4.

    With several recordings, the interval is that of the median of their own medians.
    """
    pooled, keys = list[Row](), [*keys, "lead_ms"]
    for rows in grouped(folds, *keys).values():
        row = {key: rows[0][key] for key in keys}
        recordings = grouped(rows, "recording").values()
        row["recordings"] = len(recordings)
        for name in figures:
            over_folds = median_columns(name, (each[name] for each in rows))
            own = (median_columns(name, (each[name] for each in part))[name] for part in recordings)
            row |= over_folds if len(recordings) == 1 else median_columns(name, own)
            row[name] = over_folds[name]
        pooled.append(row)
    return sorted(pooled, key=lambda row: row["lead_ms"])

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
    """The data of an `Evaluation`, which documents the fields and adds the report."""

    studies: Sequence[Study]
    settings: Row
    failures: Sequence[Row] = ()

    @property
    def recording_names(self) -> list[str]:
        """The names of the recordings that at least one decoder finished, in the order given."""
        return list(dict.fromkeys(study.about["recording"] for study in self.studies))

    @property
    def compared(self) -> list[Study]:
        """The studies of the recordings that every decoder finished.

        A decoder would otherwise gain by failing on the hard recordings. One that finished no
        recording at all is disregarded.
        """
        compared = []
        for part in by_control(self):
            decoders = {study.about["decoder"] for study in part.studies}
            unfinished = {row["recording"] for row in part.failures if row["decoder"] in decoders}
            compared += [each for each in part.studies if each.about["recording"] not in unfinished]
        return compared

    @cached_property
    def pooled_accuracy(self) -> list[Row]:
        """The median FVAF of each decoder and lead, over the folds of the `compared` studies."""
        folds = [row for study in self.compared for row in study.folds]
        return pool(folds, keys=["decoder", "control"], figures=["mean_fvaf"])

    @cached_property
    def pooled_delay(self) -> list[Row]:
        """The median effective delay and on-time FVAF of each decoder, rig and lead, likewise."""
        folds = [row for study in self.compared for row in study.delay_folds]
        return pool(
            folds,
            keys=["decoder", "control", "rig", "controller"],
            figures=["effective_delay_ms", "on_time_fvaf"],
        )

    @property
    def accuracy(self) -> list[AccuracyRow]:
        """The held-out FVAF of each recording, decoder and lead."""
        return [row for study in self.studies for row in study.accuracy]

    @property
    def adaptation(self) -> list[Row]:
        """The FVAF with each kind of adapting to a later day, which needs `trained_on`."""
        return [row for study in self.studies for row in study.adaptation]

    @property
    def delay(self) -> list[DelayRow]:
        """The effective delay and on-time FVAF of each recording, decoder, rig and lead."""
        return [row for study in self.studies for row in study.delay]

    @property
    def recommendations(self) -> list[RecommendationRow]:
        """The recommended lead of each recording, decoder and rig, and what it gains."""
        return [row for study in self.studies for row in study.rigs]


def by_control(evaluation: EvaluationTables) -> list[EvaluationTables]:
    """Split an evaluation by control, since FVAFs of position and of velocity do not compare."""
    studies = evaluation.studies
    return [
        EvaluationTables(
            studies=[study for study in studies if study.about["control"] == control],
            settings=evaluation.settings,
            failures=[row for row in evaluation.failures if row.get("control", control) == control],
        )
        for control in dict.fromkeys(study.about["control"] for study in studies)
    ]


def pool(folds: Iterable[Row], keys: Sequence[str], figures: Sequence[str]) -> list[Row]:
    """Take the medians of `figures` over the folds that share `keys` and a lead.

    This is the summary of figure 4 of Willett et al. 2013. The rows come by rising lead.
    """
    group_keys = [*keys, "lead_ms"]
    pooled: list[Row] = []
    for group in grouped(folds, *group_keys).values():
        row = {key: group[0][key] for key in group_keys}
        row["recordings"] = len(grouped(group, "recording"))
        for figure in figures:
            row.update(_pooled_columns(figure, group))
        pooled.append(row)
    return sorted(pooled, key=lambda row: row["lead_ms"])


def _pooled_columns(figure: str, folds: Sequence[Row]) -> dict[str, float]:
    """Give the median over all the folds, with its interval.

    The folds of one recording are not independent. So with several recordings, the interval is
    that of the median of their own medians.
    """
    over_folds = _median_of(figure, folds)
    recordings = grouped(folds, "recording").values()
    if len(recordings) == 1:
        return over_folds
    own_medians = [_median_of(figure, own_folds)[figure] for own_folds in recordings]
    columns = median_columns(figure, own_medians)
    columns[figure] = over_folds[figure]
    return columns


def _median_of(figure: str, rows: Sequence[Row]) -> dict[str, float]:
    return median_columns(figure, [row[figure] for row in rows])

"""How far ahead can a recording be decoded, which lead suits a rig, and what does it gain?"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bmi.analysis.offline import Row, Study, study
from bmi.analysis.progress import Progress, part_of, silent
from bmi.rig import Rig
from data.errors import InputError
from data.files import PathLike
from data.recording import Recording
from decoders.layout import Layout

PAPER_FILTERS_MS = (0, 100, 200)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Its tables are lists of dicts, with the keys of `results.json`. NaN means undefined."""

    studies: Sequence[Study]
    settings: Row

    @property
    def accuracy(self) -> list[Row]:
        return [row for part in self.studies for row in part.accuracy]

    @property
    def delay(self) -> list[Row]:
        return [row for part in self.studies for row in part.delay]

    @property
    def recommendations(self) -> list[Row]:
        return [row for part in self.studies for row in part.rigs]

    def write(self, folder: PathLike) -> None:
        """Write `report.html`, `results.json` and the tables as CSV."""
        from bmi.reports.evaluation import evaluation_results
        from bmi.reports.results import write_results

        write_results(Path(folder), evaluation_results(self))


def evaluate(
    recordings: Recording | Iterable[Recording],
    *,
    rigs: Rig | Sequence[Rig] | None = None,
    decoder: str = "ridge",
    leads_s: Sequence[float] | None = None,
    history_s: float | None = None,
    alpha: float | str = "paper",
    folds: int = 10,
    progress: Progress = silent,
) -> Evaluation:
    """Cross-validate a decoder, and drive each rig with its held-out output at each lead.

    The default rigs are PD with filters of 0, 100 and 200 ms.
    """
    if rigs is None:
        rigs = [Rig(filter_s=delay_ms / 1000) for delay_ms in PAPER_FILTERS_MS]
    rigs = [rigs] if isinstance(rigs, Rig) else rigs
    listed = [recordings] if isinstance(recordings, Recording) else list(recordings)
    if not listed or not rigs:
        raise InputError("There is nothing to evaluate. Give at least one recording and one rig.")
    names = distinct_names([recording.name for recording in listed])
    layouts = [Layout.from_seconds(recording.bin_s, history_s, leads_s) for recording in listed]
    studies = []
    for index, (recording, name, layout) in enumerate(zip(listed, names, layouts, strict=True)):
        share = part_of(progress, index, len(listed))
        named = replace(recording, name=name)
        studies.append(study(named, decoder, layout, alpha, folds, rigs, share))
    return Evaluation(studies, {"folds": folds, "alpha": alpha})


def distinct_names(names: Sequence[str]) -> list[str]:
    """Numbers the names that repeat, so that rows of results tell their recordings apart."""
    repeats = Counter(names)
    return [f"{name} ({i + 1})" if repeats[name] > 1 else name for i, name in enumerate(names)]

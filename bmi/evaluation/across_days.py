"""Scores a decoder of an earlier day on a later one: as it is, adapted, and beside a fresh one."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import median

from matplotlib.axes import Axes

from bmi.evaluation.study import Study, study
from bmi.loop.fusion_weight import with_weight
from bmi.loop.placement import Placement
from bmi.notices import Progress
from bmi.reports.page import Section, Table, number
from bmi.reports.plotting import picture
from bmi.rig.settings import Rig
from bmi.rows import Row, grouped, milliseconds
from data.arrays import Ints
from data.errors import InputError
from data.recording import Recording
from decoders.crossval import cross_validate, previews_of, split
from decoders.dataset import Dataset
from decoders.days import KINDS, carry_over
from decoders.interface import Model, Trainer
from decoders.metrics import fvaf
from decoders.trained import Decoder, Training

OWN_DAY = "own day"
_LABELS = {
    "none": "Not adapted",
    "unlabelled": "Unlabelled",
    "labelled": "Labelled",
    OWN_DAY: "Trained on the day",
}
_OWN_FOLDS, _SHOWN_LEAD_MS = 4, 200


@dataclass(frozen=True, eq=False)
class Carried:
    """A decoder, and how it is to meet each day. Its training data `started` at that Unix time."""

    decoder: Decoder
    adapt: str
    adapt_s: float
    started: float | None = None


@dataclass(frozen=True)
class _Finished(Training):
    """It learns nothing from the rows that it is scored on."""

    model: Model | None = None

    def trainer(self, dataset: Dataset) -> Trainer:
        return _Fixed(self.model)


@dataclass(frozen=True)
class _Fixed:
    model: Model | None

    def fit(self, without: Ints | None = None) -> Model:
        assert self.model
        return self.model


def study_later_day(
    recording: Recording,
    carried: Carried,
    training: Training,
    folds: int,
    rigs: Sequence[Rig],
    progress: Progress,
    task: str,
) -> Study:
    """Every way is scored on the same rows: those after the stretch for adapting."""
    old = carried.decoder
    if recording.duration_s < carried.adapt_s + 10:
        raise InputError(
            f"{recording.name} lasts {recording.duration_s:g} s, and its first {carried.adapt_s:g} "
            "are for adapting and are not scored. Lower --adapt-s."
        )
    if len(recording.axis_names) != len(old.axis_names):
        raise InputError(f"{recording.name} has other axes than the decoder. See --position.")
    (stretch, rest), layout = recording.split(carried.adapt_s), old.layout
    ways = {"none": old} | {kind: carry_over(old, stretch, kind) for kind in KINDS}
    matched = old.match(rest, partly=True)
    training = replace(training, leads_s=layout.leads_s.tolist(), history_s=layout.history_s)
    place = Placement.around(old.workspace_m)
    rigs = [with_weight(rig, old.rehearsal, layout, place) for rig in rigs]
    finished = _Finished(**vars(training), model=ways[carried.adapt].whole_model)
    result, dataset = (
        study(matched, finished, folds, rigs, progress, task),
        training.dataset(matched),
    )
    previews = {
        way: previews_of(each.whole_model, dataset, dataset.rows) for way, each in ways.items()
    }
    with suppress(InputError):  # The day is too short to train on.
        own = training.dataset(rest)
        previews[OWN_DAY] = cross_validate(
            own, training.trainer(own), split(own, _OWN_FOLDS)
        ).previews
    since = None if None in (recording.started, carried.started) else _days(recording, carried)
    key = {"recording": recording.name, "decoder": training.name, "days_later": since}
    for way, decoded in previews.items():
        for lead_s, by_axis in zip(
            layout.leads_s, fvaf(dataset.targets(dataset.rows), decoded), strict=True
        ):
            figures = {"fvaf": by_axis.tolist(), "mean_fvaf": float(by_axis.mean())}
            result.adaptation.append(
                {**key, "adapt": way, "lead_ms": milliseconds(lead_s), **figures}
            )
    drift, told = old.drift(old.match(stretch, partly=True).counts), result.about
    told["warnings" if carried.adapt == "none" else "notes"].extend(
        filter(None, [drift.warning if carried.adapt == "none" else drift.finding])
    )
    if recording.name in old.trained_on.split(", "):
        told["warnings"].append(
            "The decoder was trained on this recording, so its figures are not held out."
        )
    result.about = {
        **told,
        "trained_on": old.trained_on,
        "dead": list(drift.dead),
        "changed": list(drift.changed),
    }
    return result


def _days(recording: Recording, carried: Carried) -> float:
    assert recording.started
    return round((recording.started.timestamp() - (carried.started or 0)) / 86_400, 2)


def _at_one_lead(rows: Sequence[Row]) -> tuple[float, list[Row]]:
    lead_ms = min({row["lead_ms"] for row in rows}, key=lambda each: abs(each - _SHOWN_LEAD_MS))
    return lead_ms, [row for row in rows if row["lead_ms"] == lead_ms]


def days_headline(rows: Sequence[Row]) -> str:
    lead_ms, shown = _at_one_lead(rows)
    sentences = []
    for (decoder,), own in grouped(shown, "decoder").items():
        figures = (
            f"{number(median(row['mean_fvaf'] for row in days), 2)} {_LABELS[way].lower()}"
            for (way,), days in grouped(own, "adapt").items()
        )
        what = "median FVAF" if len(grouped(own, "recording")) > 1 else "FVAF"
        sentences.append(f"At {lead_ms:g} ms, the {what} of {decoder} is {', '.join(figures)}.")
    return " ".join(sentences)


def days_section(rows: Sequence[Row], settings: Row) -> Section:
    lead_ms, shown = _at_one_lead(rows)
    names = list(dict.fromkeys(row["recording"] for row in shown))
    dated = all(row["days_later"] is not None for row in shown)
    dated = dated and len({round(row["days_later"]) for row in shown}) > 1
    by_decoder = grouped(shown, "decoder")

    def draw(*panels: Axes) -> None:
        for panel, ((decoder,), own) in zip(panels, by_decoder.items(), strict=True):
            for (way,), points in grouped(own, "adapt").items():
                places = [
                    row["days_later"] if dated else names.index(row["recording"]) for row in points
                ]
                ordered = sorted(
                    zip(places, (max(row["mean_fvaf"], -0.2) for row in points), strict=True)
                )
                panel.plot(*zip(*ordered, strict=True), "o-", label=_LABELS[way], clip_on=False)
            panel.set(title=decoder, ylabel="FVAF", ylim=(-0.2, 1), xlabel="Days later" * dated)
            if not dated:
                panel.set_xticks(range(len(names)), names, rotation=20, ha="right")
        panels[0].figure.legend(
            *panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=4
        )

    cells: dict[tuple[str, ...], float] = {
        (r["recording"], r["decoder"], r["adapt"]): r["mean_fvaf"] for r in shown
    }
    table = Table(
        ["Recording", "Decoder", *_LABELS.values()],
        [
            [*key, *(number(cells.get((*key, way)), 2) for way in _LABELS)]
            for key in grouped(shown, "recording", "decoder")
        ],
    )
    caption = (
        f"FVAF at a lead of {lead_ms:g} ms, trained on {settings['trained_on']}. The first "
        f"{settings['adapt_s']:g} s of each day are for adapting, and are not scored. Figures "
        f"below −0.2 are drawn there. The rest of this page is with --adapt {settings['adapt']}."
    )
    return Section(
        "Across days", [picture(caption, draw, columns=len(by_decoder), height_in=3.8), table]
    )

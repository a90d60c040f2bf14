"""The part of `bmi evaluate`'s report that compares the kinds of adapting across days.

Its functions take the rows of the table `adaptation`.
"""

from collections.abc import Sequence
from statistics import median

from matplotlib.axes import Axes

from bmi.evaluation.across_days import NOT_ADAPTED, OWN_DAY
from bmi.reports.page import Section, Table, number
from bmi.reports.plotting import picture
from bmi.rows import Row, grouped
from data.naming import option

# How each value of the column `adapt` is shown, in the order of the table's columns.
_LABELS = {
    NOT_ADAPTED: "Not adapted",
    "unlabelled": "Unlabelled",
    "labelled": "Labelled",
    OWN_DAY: "Trained on the day",
}
# One lead is shown: the nearest to this, which was the best in Willett et al. 2013.
_PREFERRED_LEAD_MS = 200
# FVAF has no lower bound, and one failed day would flatten the plot. The caption gives this value.
_LOWEST_DRAWN_FVAF = -0.2


def days_headline(rows: Sequence[Row]) -> str:
    """Give each decoder's FVAF with each kind of adapting, in a sentence for each decoder."""
    lead_ms, shown = _at_one_lead(rows)
    sentences = []
    for (decoder,), decoder_rows in grouped(shown, "decoder").items():
        figures = []
        for (kind,), days in grouped(decoder_rows, "adapt").items():
            median_fvaf = median(day["mean_fvaf"] for day in days)
            figures.append(f"{number(median_fvaf, 2)} {_LABELS[kind].lower()}")
        has_several_days = len(grouped(decoder_rows, "recording")) > 1
        measure = "median FVAF" if has_several_days else "FVAF"
        sentences.append(f"At {lead_ms:g} ms, the {measure} of {decoder} is {', '.join(figures)}.")
    return " ".join(sentences)


def days_section(rows: Sequence[Row], settings: Row) -> Section:
    """Build the section with a panel for each decoder, and a table of the same figures."""
    lead_ms, shown = _at_one_lead(rows)
    by_decoder = grouped(shown, "decoder")
    recording_names = list(dict.fromkeys(row["recording"] for row in shown))
    by_date = _spans_several_dates(shown)

    def place_of(row: Row) -> float:
        if by_date:
            return float(row["days_later"])
        return recording_names.index(row["recording"])

    def draw(*panels: Axes) -> None:
        for panel, ((decoder,), decoder_rows) in zip(panels, by_decoder.items(), strict=True):
            for (kind,), days in grouped(decoder_rows, "adapt").items():
                points = [
                    (place_of(day), max(day["mean_fvaf"], _LOWEST_DRAWN_FVAF)) for day in days
                ]
                places, fvafs = zip(*sorted(points), strict=True)
                panel.plot(places, fvafs, "o-", label=_LABELS[kind], clip_on=False)
            panel.set(title=decoder, ylabel="FVAF", ylim=(_LOWEST_DRAWN_FVAF, 1))
            if by_date:
                panel.set(xlabel="Days later")
            else:
                places_by_name = range(len(recording_names))
                panel.set_xticks(places_by_name, recording_names, rotation=20, ha="right")
        first_panel = panels[0]
        handles, labels = first_panel.get_legend_handles_labels()
        first_panel.figure.legend(handles, labels, loc="outside upper right", ncols=len(_LABELS))

    caption = (
        f"FVAF at a lead of {lead_ms:g} ms, trained on {settings['trained_on']}. The first "
        f"{settings['adapt_s']:g} s of each day are for adapting, and are not scored. Figures "
        "below −0.2 are drawn there. The rest of this page is with "
        f"{option('adapt', settings['adapt'])}."
    )
    plot = picture(caption, draw, columns=len(by_decoder), height_in=3.8)
    return Section("Across days", [plot, _days_table(shown)])


def _at_one_lead(rows: Sequence[Row]) -> tuple[float, list[Row]]:
    """Return the lead to show, in ms, and its rows."""
    leads_ms = {row["lead_ms"] for row in rows}
    shown_ms = min(leads_ms, key=lambda lead_ms: abs(lead_ms - _PREFERRED_LEAD_MS))
    return shown_ms, [row for row in rows if row["lead_ms"] == shown_ms]


def _spans_several_dates(rows: Sequence[Row]) -> bool:
    """Tell whether every recording has a date, and not all have the same."""
    days_later = [row["days_later"] for row in rows]
    if None in days_later:
        return False
    return len({round(days) for days in days_later}) > 1


def _days_table(rows: Sequence[Row]) -> Table:
    lines = []
    for (recording, decoder), own_rows in grouped(rows, "recording", "decoder").items():
        fvaf_by_kind = {row["adapt"]: row["mean_fvaf"] for row in own_rows}
        # A day that is too short to train on has no figure of its own.
        figures = [number(fvaf_by_kind.get(kind), 2) for kind in _LABELS]
        lines.append([recording, decoder, *figures])
    return Table(["Recording", "Decoder", *_LABELS.values()], lines)

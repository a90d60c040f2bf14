"""The part of `bmi evaluate`'s report that compares decoders, and pools recordings.

A curve here is the rows of one decoder, or of one decoder and rig, by rising lead.
"""

import math
import statistics
from collections.abc import Sequence

from matplotlib.axes import Axes

from bmi.evaluation.plots import label_curve_panels
from bmi.evaluation.tables import EvaluationTables
from bmi.loop.lead_rule import USEFUL_FVAF
from bmi.reports.page import Picture, Section, Table, interval, number
from bmi.reports.plotting import INK, band, picture
from bmi.rows import Row, grouped


def comparison_headline(evaluation: EvaluationTables) -> str | None:
    """Say which decoder does best with the first rig. None means that none is of any use."""
    first_rig = _first_rig(evaluation)
    advised_rows = []
    for curve in _first_rig_curves(evaluation).values():
        row = _at_advised_lead(evaluation, curve)
        if row is not None:
            advised_rows.append(row)
    if not advised_rows:
        return None
    best, *others = sorted(advised_rows, key=lambda row: -row["on_time_fvaf"])
    if best["on_time_fvaf"] < USEFUL_FVAF:
        return None

    winner = best["decoder"]
    if first_rig["takes_a_lead"]:
        winner += f" at a lead of {best['lead_ms']:g} ms"
    figures = number(best["on_time_fvaf"], 2)
    if others:
        rivals = [f"{number(row['on_time_fvaf'], 2)} for {row['decoder']}" for row in others]
        figures += f", against {' and '.join(rivals)}"
    recording_count = best.get("recordings", 1)
    if recording_count > 1:
        return (
            f"Over {recording_count} recordings with {first_rig['rig']}, {winner} does best: "
            f"a median on-time FVAF of {figures}."
        )
    return f"With {first_rig['rig']}, {winner} does best: an on-time FVAF of {figures}."


def comparison_section(evaluation: EvaluationTables) -> Section:
    """Build the section that sets all decoders, or all recordings, side by side."""
    if not _accuracy_rows(evaluation):
        return Section("", ["No recording was finished by every decoder, so none is compared."])
    heading = "All recordings" if _is_pooled(evaluation) else "Decoders compared"
    return Section(heading, [_curves_picture(evaluation), _advice_table(evaluation)])


def _is_pooled(evaluation: EvaluationTables) -> bool:
    return len(evaluation.recording_names) > 1


def _first_rig(evaluation: EvaluationTables) -> Row:
    """Return a row that has the first rig's label, and whether it takes a lead."""
    return evaluation.recommendations[0]


def _accuracy_rows(evaluation: EvaluationTables) -> Sequence[Row]:
    return evaluation.pooled_accuracy if _is_pooled(evaluation) else evaluation.accuracy


def _delay_rows(evaluation: EvaluationTables) -> Sequence[Row]:
    """Return the rows of delay to compare, each with its rig's label as `rig`."""
    if _is_pooled(evaluation):
        return evaluation.pooled_delay
    rows: list[Row] = []
    for study in evaluation.studies:
        for recommendation, delay_rows in study.by_rig():
            rows += [{**row, "rig": recommendation["rig"]} for row in delay_rows]
    return rows


def _curves_by(column: str, rows: Sequence[Row]) -> dict[str, list[Row]]:
    return {name: curve for (name,), curve in grouped(rows, column).items()}


def _first_rig_curves(evaluation: EvaluationTables) -> dict[str, list[Row]]:
    """Return each decoder's curve of delay with the first rig."""
    label = _first_rig(evaluation)["rig"]
    rows = [row for row in _delay_rows(evaluation) if row["rig"] == label]
    return _curves_by("decoder", rows)


def _at_advised_lead(evaluation: EvaluationTables, curve: Sequence[Row]) -> Row | None:
    """Pick the scored row that is nearest to the median of the recordings' recommended leads."""
    decoder = curve[0]["decoder"]
    rig = curve[0]["rig"]
    advised_ms = []
    for study in evaluation.compared:
        for recommendation in study.rigs:
            is_this_curve = recommendation["decoder"] == decoder and recommendation["rig"] == rig
            if is_this_curve and recommendation["lead_ms"] is not None:
                advised_ms.append(recommendation["lead_ms"])
    scored = [row for row in curve if not math.isnan(row["on_time_fvaf"])]
    if not (advised_ms and scored):
        return None
    median_ms = statistics.median_low(advised_ms)
    return min(scored, key=lambda row: abs(row["lead_ms"] - median_ms))


def _curves_picture(evaluation: EvaluationTables) -> Picture:
    accuracy_curves = _curves_by("decoder", _accuracy_rows(evaluation))
    # Colour tells the decoders apart if there are several, and otherwise the rigs.
    if len(accuracy_curves) > 1:
        delay_curves = _first_rig_curves(evaluation)
        accuracy_style = {}
        caption = f"(b) and (c) are for {_first_rig(evaluation)['rig']}. "
    else:
        delay_curves = _curves_by("rig", _delay_rows(evaluation))
        accuracy_style = {"color": INK}
        caption = ""
    if _is_pooled(evaluation):
        caption += (
            "Medians over the folds of the recordings that every decoder finished. Bands are 95% "
            "intervals over recordings, and need six or more."
        )
    else:
        caption += "Every decoder has the same folds and rows. Bands are 95% intervals."

    def draw(accuracy: Axes, delay: Axes, on_time: Axes) -> None:
        for decoder, curve in accuracy_curves.items():
            band(accuracy, curve, "lead_ms", "mean_fvaf", decoder, **accuracy_style)
        for label, curve in delay_curves.items():
            band(delay, curve, "lead_ms", "effective_delay_ms", label)
            band(on_time, curve, "lead_ms", "on_time_fvaf", label)
        label_curve_panels(accuracy, delay, on_time)

    return picture(caption, draw, columns=3)


def _advice_table(evaluation: EvaluationTables) -> Table:
    takes_a_lead = {row["rig"]: row["takes_a_lead"] for row in evaluation.recommendations}
    lines = []
    for (decoder, rig), curve in grouped(_delay_rows(evaluation), "decoder", "rig").items():
        row = _at_advised_lead(evaluation, curve)
        if row is None:
            continue
        lead = f"{row['lead_ms']:g}" if takes_a_lead[rig] else "all"
        on_time_fvaf = interval(row, "on_time_fvaf", 3)
        effective_delay = interval(row, "effective_delay_ms")
        lines.append([decoder, rig, lead, on_time_fvaf, effective_delay])
    header = ["Decoder", "Rig", "Recommended lead (ms)", "On-time FVAF", "Effective delay (ms)"]
    return Table(header, lines)

"""The part of `bmi evaluate`'s report that compares decoders, and pools recordings."""

import math
import statistics
from collections.abc import Sequence

from matplotlib.axes import Axes

from bmi.evaluation.tables import EvaluationTables
from bmi.loop.lead_rule import USEFUL_FVAF
from bmi.reports.page import Section, Table, interval, number
from bmi.reports.plotting import INK, band, picture
from bmi.rows import Row, grouped


def _curves(evaluation: EvaluationTables) -> tuple[Sequence[Row], Sequence[Row]]:
    """Rows of accuracy and of delay, the latter with the name of their `rig`."""
    if len(evaluation.recording_names) > 1:
        return evaluation.pooled_accuracy, evaluation.pooled_delay
    return evaluation.accuracy, [
        {**row, "rig": part.rigs[index // len(part.accuracy)]["rig"]}
        for part in evaluation.studies
        for index, row in enumerate(part.delay)
    ]


def _advised(evaluation: EvaluationTables, rows: Sequence[Row]) -> Row | None:
    """Of one decoder's and rig's rows, the one at the median of its recommended leads."""
    leads_ms = [
        row["lead_ms"]
        for part in evaluation.compared
        for row in part.rigs
        if (row["decoder"], row["rig"]) == (rows[0]["decoder"], rows[0]["rig"])
        and row["lead_ms"] is not None
    ]
    scored = [row for row in rows if not math.isnan(row["on_time_fvaf"])]
    if not (leads_ms and scored):
        return None
    return min(scored, key=lambda row: abs(row["lead_ms"] - statistics.median_low(leads_ms)))


def comparison_headline(evaluation: EvaluationTables) -> str | None:
    """For the first rig. None if nothing could be scored."""
    rig, delay = evaluation.studies[0].rigs[0], _curves(evaluation)[1]
    by_decoder = grouped([row for row in delay if row["rig"] == rig["rig"]], "decoder")
    advised = (_advised(evaluation, rows) for rows in by_decoder.values())
    found = sorted(filter(None, advised), key=lambda row: -row["on_time_fvaf"])
    if not found or found[0]["on_time_fvaf"] < USEFUL_FVAF:
        return None
    (best, *others), count = found, found[0].get("recordings", 1)
    lead = f" at a lead of {best['lead_ms']:g} ms" if rig["takes_a_lead"] else ""
    rivals = " and ".join(
        f"{number(row['on_time_fvaf'], 2)} for {row['decoder']}" for row in others
    )
    return (
        (f"Over {count} recordings with" if count > 1 else "With")
        + f" {rig['rig']}, {best['decoder']}{lead} does best: "
        + ("a median" if count > 1 else "an")
        + f" on-time FVAF of {number(best['on_time_fvaf'], 2)}"
        + (f", against {rivals}." if others else ".")
    )


def comparison_section(evaluation: EvaluationTables) -> Section:
    accuracy, delay = _curves(evaluation)
    if not accuracy:
        return Section("", ["No recording was finished by every decoder, so none is compared."])
    by_decoder, by_rig = grouped(accuracy, "decoder"), grouped(delay, "decoder", "rig")
    first_rig, pooled = evaluation.studies[0].rigs[0]["rig"], len(evaluation.recording_names) > 1
    # Decoders are told apart by colour if there are several, and else rigs are.
    several = len(by_decoder) > 1
    shown = {
        d if several else r: rows
        for (d, r), rows in by_rig.items()
        if r == first_rig or not several
    }

    def draw(fvaf: Axes, late: Axes, on_time: Axes) -> None:
        for (decoder,), rows in by_decoder.items():
            band(fvaf, rows, "lead_ms", "mean_fvaf", decoder, **({} if several else {"color": INK}))
        for label, rows in shown.items():
            band(late, rows, "lead_ms", "effective_delay_ms", label)
            band(on_time, rows, "lead_ms", "on_time_fvaf", label)
        late.axhline(0, color=INK, linewidth=0.6)
        fvaf.set(title="(a) Decoder accuracy", xlabel="Lead (ms)", ylabel="FVAF")
        late.set(title="(b) Effective delay", xlabel="Lead (ms)", ylabel="Effective delay (ms)")
        on_time.set(title="(c) On-time accuracy", xlabel="Lead (ms)", ylabel="On-time FVAF")
        late.figure.legend(*late.get_legend_handles_labels(), loc="outside lower right", ncols=3)

    caption = f"(b) and (c) are for {first_rig}. " if several else ""
    caption += (
        "Medians over the folds of the recordings that every decoder finished. Bands are 95% "
        "intervals over recordings, and need six or more."
        if pooled
        else "Every decoder has the same folds and rows. Bands are 95% intervals."
    )
    takes_a_lead = {row["rig"]: row["takes_a_lead"] for row in evaluation.recommendations}
    table = Table(
        ["Decoder", "Rig", "Recommended lead (ms)", "On-time FVAF", "Effective delay (ms)"],
        [
            [
                *names,
                f"{row['lead_ms']:g}" if takes_a_lead[row["rig"]] else "all",
                interval(row, "on_time_fvaf", 3),
                interval(row, "effective_delay_ms"),
            ]
            for names, rows in by_rig.items()
            if (row := _advised(evaluation, rows))
        ],
    )
    heading = "All recordings" if pooled else "Decoders compared"
    return Section(heading, [picture(caption, draw, columns=3), table])

"""The report of `bmi evaluate`."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from bmi.evaluation.across_days import days_headline, days_section
from bmi.evaluation.comparison import comparison_headline, comparison_section
from bmi.evaluation.study import Excerpt, Study
from bmi.evaluation.tables import EvaluationTables
from bmi.reports.page import Page, Picture, Section, Table, interval, number, verdict
from bmi.reports.plotting import COLOURS, INK, band, picture
from bmi.reports.results import Report
from bmi.rows import Row

_MOST_DETAILED = 12
_REST = f"Only the first {_MOST_DETAILED} are drawn. The tables beside this page hold them all."
_PLAIN = (
    "These are the plain decoders, as in the paper. `bmi train` also blanks bursts and wild "
    "channels, which seldom matters on clean data. --robust scores that."
)
_METHOD = (
    "FVAF is 1 − SSE/SST over all held-out rows of contiguous folds. Effective delay is the lag "
    "at which the displayed cursor best correlates with the true position; positive means late. "
    "On-time FVAF is the FVAF of that cursor against the true position at the same instant. "
    "The recommended lead is often shorter than the peak of that curve, because it also weighs "
    "the bias and noise that a lead adds, as they slow simulated users in the task. Intervals are "
    "95%, from leaving out one fold at a time. The rig is simulated and open loop: recorded "
    "spikes do not react to it. `bmi simulate --like` tries a lead in closed loop."
)


def evaluation_report(evaluation: EvaluationTables) -> Report:
    studies = evaluation.studies
    several = len(studies) > 1
    names, detailed = evaluation.recording_names, studies[:_MOST_DETAILED]
    title = names[0] if len(names) == 1 else f"{len(names)} recordings"
    title += " (simulated)" if all(part.about["simulated"] for part in studies) else ""
    page = Page(
        title=f"Lead and delay: {title}",
        headline=headline(evaluation),
        warnings=[*failure_warnings(evaluation), *study_warnings(evaluation)],
        sections=[
            *(
                [days_section(evaluation.adaptation, evaluation.settings)]
                if evaluation.adaptation
                else []
            ),
            *([comparison_section(evaluation)] if several else []),
            Section("Each on its own" if several else "", [_recommendations(studies)]),
            *(section for part in detailed for section in study_sections(part, several)),
            Section("", [_REST] if studies[_MOST_DETAILED:] else []),
            Section(
                "Settings",
                [
                    *(_settings(s, evaluation.settings) for s in detailed),
                    _METHOD,
                    *[_PLAIN] * (not evaluation.settings.get("robust")),
                ],
            ),
        ],
    )
    tables: dict[str, Sequence[Row]] = {
        "accuracy": evaluation.accuracy,
        "delay": evaluation.delay,
        "recommendations": evaluation.recommendations,
        "folds": [row for part in studies for row in part.folds],
        "delay_folds": [row for part in studies for row in part.delay_folds],
        "pooled_accuracy": evaluation.pooled_accuracy,
        "pooled_delay": evaluation.pooled_delay,
        "failures": evaluation.failures,
        **({"adaptation": evaluation.adaptation} if evaluation.adaptation else {}),
    }
    details = {"settings": evaluation.settings, "recordings": [part.about for part in studies]}
    lines = [line for part in studies for line in _lines(part)]
    lines += [page.headline] * (several or bool(evaluation.adaptation))
    return Report("evaluate", page, tables, details, lines, _said_once(evaluation, "notes"))


def _lines(part: Study) -> list[str]:
    last = len(part.accuracy) - 1
    ends = (part.accuracy[index] for index in sorted({0, last // 2, last}))
    accuracy = ", ".join(f"{row['mean_fvaf']:.3f} at {row['lead_ms']:g} ms" for row in ends)
    advised = (f"  {advice(part, index)}" for index in range(len(part.rigs)))
    return [f"{_name(part)}: held-out FVAF {accuracy}.", *advised]


def headline(evaluation: EvaluationTables) -> str:
    first, *others = evaluation.studies
    if evaluation.adaptation:
        return days_headline(evaluation.adaptation)
    if not others:
        return advice(first, 0)
    return comparison_headline(evaluation) or f"{_name(first)}: {advice(first, 0)}"


def failure_warnings(evaluation: EvaluationTables) -> list[str]:
    decoders: dict[tuple[str, str], list[str]] = {}
    for row in evaluation.failures:
        decoders.setdefault((row["recording"], row["error"]), []).append(row["decoder"])
    return [
        f"{name} is left out ({', '.join(kinds)}): {why}" for (name, why), kinds in decoders.items()
    ]


def study_warnings(evaluation: EvaluationTables) -> list[str]:
    return _said_once(evaluation, "warnings")


def _said_once(evaluation: EvaluationTables, kind: str) -> list[str]:
    """With the recordings that each is about, if there are several."""
    about: dict[str, dict[str, None]] = {}
    for part in evaluation.studies:
        for text in part.about[kind]:
            about.setdefault(text, {})[part.about["recording"]] = None
    if len(evaluation.recording_names) == 1:
        return list(about)
    return [f"{', '.join(names)}: {text}" for text, names in about.items()]


def advice(part: Study, rig: int) -> str:
    """The recommended lead for one rig and what it gains, in a sentence."""
    row = part.rigs[rig]
    if _withheld(part, row):
        return f"No lead can be recommended for {row['rig']}. {row['reason']}"
    lead, best = f"{row['lead_ms']:g} ms", number(row["on_time_fvaf"], 2)
    delay = number(row["effective_delay_ms"])
    doubt = "" if row["reliable"] else f" This is not reliable. {row['reason']}"
    if not row["takes_a_lead"]:
        return (
            f"With {row['rig']}, which takes every lead at once, on-time FVAF is {best}, effective "
            f"delay {delay} ms and RMS acceleration {number(row['rms_acceleration'], 2)} m/s²."
            + doubt
        )
    start = f"For {row['task']} with {row['rig']}, use"
    if row["lead_ms"] == row["baseline_lead_ms"]:
        return (
            f"{start} {f'a lead of {lead}' if row['lead_ms'] else 'no lead'}: on-time FVAF is "
            f"{best} and effective delay {delay} ms." + (doubt or f" {row['reason']}")
        )
    baseline = f"at {row['baseline_lead_ms']:g} ms" if row["baseline_lead_ms"] else "with no lead"
    sentence = (
        f"{start} a lead of {lead}: on-time FVAF goes from "
        f"{number(row['baseline_on_time_fvaf'], 2)} {baseline} to {best}, and effective delay "
        f"from {number(row['baseline_effective_delay_ms'])} to {delay} ms.{doubt}"
    )
    if row["lead_ms"] == part.accuracy[-1]["lead_ms"]:
        sentence += " This is the longest lead tried; a longer one may do better."
    return sentence


def _withheld(part: Study, row: Row) -> bool:
    return row["lead_ms"] is None or part.about["knows_nothing"]


def _lead(row: Row) -> str:
    if row["lead_ms"] is None:
        return "diverged" if row["diverged"] else "none"
    return f"{row['lead_ms']:g}" if row["takes_a_lead"] else "all"


def _name(part: Study) -> str:
    return f"{part.about['recording']}, {part.about['decoder']}"


def _recommendations(studies: Sequence[Study]) -> Table:
    several = len(studies) > 1
    header = ["Rig", "Lead (ms)", "On-time FVAF", "Gain (95% interval)", "Effective delay (ms)"]
    header.append("Reliable")
    rows = [
        [
            *([_name(part)] if several else []),
            row["rig"],
            _lead(row),
            f"{number(row['baseline_on_time_fvaf'], 3)} → {number(row['on_time_fvaf'], 3)}",
            interval(row, "gain", 3),
            f"{number(row['baseline_effective_delay_ms'])} → {number(row['effective_delay_ms'])}",
            verdict(row),
        ]
        for part in studies
        for row in part.rigs
    ]
    return Table(["Recording", *header] if several else header, rows)


def study_sections(part: Study, named: bool) -> list[Section]:
    suffix = f": {_name(part)}" if named else ""
    curves = picture(
        "(a) Held-out accuracy against lead. (b) Effective delay of the displayed cursor. (c) Both "
        "in one figure, with the recommended lead ringed. Bands are 95% intervals.",
        partial(_draw_curves, part),
        columns=3,
    )
    sections = [Section(f"Accuracy and delay{suffix}", [curves, *_tables(part)])]
    if part.excerpt is not None:
        sections.append(Section(f"Decoded against true{suffix}", [_traces(part, part.excerpt)]))
    return sections


def _by_rig(part: Study) -> list[tuple[Row, Sequence[Row]]]:
    leads = len(part.accuracy)
    return [(rig, part.delay[i * leads : (i + 1) * leads]) for i, rig in enumerate(part.rigs)]


def _draw_curves(part: Study, accuracy: Axes, delay: Axes, on_time: Axes) -> None:
    band(accuracy, part.accuracy, "lead_ms", "mean_fvaf", "mean", color=INK)
    leads_ms = [row["lead_ms"] for row in part.accuracy]
    for axis, name in enumerate(part.about["axes"]):
        values = [row["fvaf"][axis] for row in part.accuracy]
        accuracy.plot(leads_ms, values, linewidth=1, linestyle="--", label=name)
    for rig, rows in _by_rig(part):
        band(delay, rows, "lead_ms", "effective_delay_ms", rig["rig"])
        band(on_time, rows, "lead_ms", "on_time_fvaf", rig["rig"])
        if not _withheld(part, rig) and rig["takes_a_lead"]:
            on_time.scatter(rig["lead_ms"], rig["on_time_fvaf"], 90, "none", edgecolors=INK)
    delay.axhline(0, color=INK, linewidth=0.6)
    accuracy.set(title="(a) Decoder accuracy", xlabel="Lead (ms)", ylabel="FVAF")
    delay.set(title="(b) Effective delay", xlabel="Lead (ms)", ylabel="Effective delay (ms)")
    on_time.set(title="(c) On-time accuracy", xlabel="Lead (ms)", ylabel="On-time FVAF")
    accuracy.legend()
    on_time.figure.legend(*on_time.get_legend_handles_labels(), loc="outside lower right", ncols=3)


def _traces(part: Study, excerpt: Excerpt) -> Picture:
    names = part.about["axes"][:2]
    scale, unit = (1, "pixels") if part.about["in_pixels"] else (100, "cm")

    def draw(*panels: Axes) -> None:
        for axis, name in enumerate(names):
            decoded, shown = panels[2 * axis : 2 * axis + 2]
            for panel in (decoded, shown):
                panel.plot(
                    excerpt.true[0], scale * excerpt.true[1][:, axis], color=INK, label="true"
                )
                panel.set(ylabel=f"{name} ({unit})", xlabel="Time (s)" if name == names[-1] else "")
            times_s, position_m = excerpt.decoded
            decoded.plot(times_s, scale * position_m[:, axis], color=COLOURS[0], label="decoded")
            for lead_ms, (times_s, position_m) in excerpt.cursors.items():
                colour = COLOURS[0 if lead_ms == excerpt.lead_ms else 1]
                label = f"cursor, {lead_ms:g} ms lead" if part.rigs[0]["takes_a_lead"] else "cursor"
                shown.plot(times_s, scale * position_m[:, axis], color=colour, label=label)
        for panel in panels[:2]:
            panel.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))

    caption = (
        f"The middle of the longest held-out stretch. Left: the position decoded "
        f"{excerpt.lead_ms:g} ms ahead, drawn at the time that it predicts. Right: the cursor that "
        f"{part.rigs[0]['rig']} displays."
    )
    return picture(caption, draw, rows=len(names), columns=2, height_in=0.6 + 1.7 * len(names))


def _tables(part: Study) -> list[Table]:
    accuracy = Table(
        ["Lead (ms)", "Mean FVAF", *part.about["axes"], "Bias at rest (mm)", "Jitter at rest (mm)"],
        [
            [
                f"{r['lead_ms']:g}",
                interval(r, "mean_fvaf", 3),
                *(number(v, 3) for v in r["fvaf"]),
                number(r["rest_bias_mm"], 1),
                number(r["rest_jitter_mm"], 1),
            ]
            for r in part.accuracy
        ],
        "Accuracy, and error while the hand rests, at each lead",
    )
    delay = Table(
        [
            "Rig",
            "Lead (ms)",
            "Effective delay (ms)",
            "On-time FVAF",
            "RMS acceleration (m/s²)",
            "Reliable",
        ],
        [
            [
                rig["rig"],
                f"{row['lead_ms']:g}",
                interval(row, "effective_delay_ms"),
                interval(row, "on_time_fvaf", 3),
                number(row["rms_acceleration"], 2),
                verdict(row),
            ]
            for rig, rows in _by_rig(part)
            for row in rows
        ],
        "Delay for each rig and lead",
    )
    return [accuracy, delay]


def _settings(part: Study, settings: Row) -> Table:
    about = part.about
    learnt = "".join(
        f", {name} {np.min(values):.4g} to {np.max(values):.4g}"
        for name, values in about["learnt"].items()
    )
    penalty = f", --alpha {settings['alpha']}" if about["decoder"] == "ridge" else ""
    rows = [
        [
            "Recording",
            f"{about['recording']}: {about['units']} units, {about['duration_s']:,.0f} s in "
            f"{about['segments']:,} segment(s). {' '.join(about['notes'])}",
        ],
        [
            "Decoder",
            f"{about['decoder']}, {about['history_ms']:g} ms of history in {about['bin_ms']:g} ms "
            f"bins{penalty}{learnt}",
        ],
        [
            "Cross-validation",
            f"{settings['folds']} folds of {about['usable_rows']:,} rows, "
            f"{about['usable_share']:.1%} of all bins",
        ],
        ["Workspace", f"Moved to the arm's, at {about['workspace_scale']:.0%} of its size"],
    ]
    for rig, _ in _by_rig(part):
        if weights := rig["fusion_weights"]:
            text = f"Control weight {min(weights):.2g} to {max(weights):.2g} s⁴ over the folds"
        elif not rig["takes_a_lead"]:
            text = "It follows the whole preview"
        else:
            text = f"{rig['rig_delay_ms']:.0f} ms from command to cursor, with the hold of one bin"
        if rig["filter_hz"]:
            text += (
                f"; Butterworth filter of order {rig['filter_order']} at {rig['filter_hz']:.2f} Hz"
            )
        rows.append([rig["rig"], text])
    return Table([], rows)

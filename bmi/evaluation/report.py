"""Assembles the report of `bmi evaluate`: its page, its tables and its lines for the terminal."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from bmi.evaluation import page_tables, plots
from bmi.evaluation.comparison import comparison_headline, comparison_section
from bmi.evaluation.days_report import days_headline, days_section
from bmi.evaluation.rows import RecommendationRow
from bmi.evaluation.study import Study
from bmi.evaluation.tables import EvaluationTables, by_control
from bmi.evaluation.velocity import LEAK_S
from bmi.reports.page import Page, Section, Table, number
from bmi.reports.results import Report
from bmi.rows import Row, grouped
from data.naming import option

# Only this many studies get sections of their own, so that a page of hundreds still opens quickly.
_MOST_DETAILED = 12
_NOT_ALL_DRAWN = (
    f"Only the first {_MOST_DETAILED} are drawn. The tables beside this page hold them all."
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


_VELOCITY_METHOD = (
    "The FVAF of a velocity decoder is that of the velocity, from spikes alone unless the decoder "
    "is of an earlier day. For effective delay and on-time FVAF, the true and the decoded velocity "
    f"are both integrated with a leak of {LEAK_S:g} s, at a gain of 1, since nothing corrects "
    "drift offline. Gain, smoothing and lead are advised together, by simulating users on the "
    "held-out errors of the decoder that `bmi train` makes."
)


def evaluation_report(evaluation: EvaluationTables) -> Report:
    """Build the whole report. Its pictures are drawn only when the page is rendered."""
    studies = evaluation.studies
    page = Page(
        title=_title(evaluation),
        headline=_headline(evaluation),
        warnings=[*_failure_warnings(evaluation), *_distinct_messages(evaluation, "warnings")],
        sections=_sections(evaluation),
    )
    lines = [line for study in studies for line in _terminal_lines(study)]
    # The headline of a single plain study is one of its lines already.
    lines += [_headline_of(part) for part in by_control(evaluation) if _has_own_headline(part)]
    return Report(
        command="evaluate",
        page=page,
        tables=_tables(evaluation),
        details={"settings": evaluation.settings, "recordings": [study.about for study in studies]},
        lines=lines,
        notes=_distinct_messages(evaluation, "notes"),
    )


def advice(part: Study, rig: int) -> str:
    """Say which lead to use with the study's rig of this index, and what that gains."""
    row = part.rigs[rig]
    if not part.has_advice(row):
        return f"No lead can be recommended for {row['rig']}. {row['reason']}"
    if part.is_of_velocity:
        return _velocity_advice(row)
    if not row["takes_a_lead"]:
        return _whole_preview_advice(part, row)
    if row["lead_ms"] == row["baseline_lead_ms"]:
        return _shortest_lead_advice(row)
    longest_tried_ms = part.accuracy[-1]["lead_ms"]
    sentences = _longer_lead_advice(row)
    if row["lead_ms"] == longest_tried_ms:
        sentences += " This is the longest lead tried; a longer one may do better."
    return sentences


def study_sections(part: Study, named: bool) -> list[Section]:
    """Build one study's pictures and tables. With `named`, the headings say which study it is."""
    suffix = f": {part.label}" if named else ""
    curves = Section(
        f"Accuracy and delay{suffix}",
        [
            plots.curves_picture(part),
            page_tables.accuracy_table(part),
            page_tables.delay_table(part),
        ],
    )
    if part.excerpt is None:
        return [curves]
    traces = Section(f"Decoded against true{suffix}", [plots.traces_picture(part, part.excerpt)])
    return [curves, traces]


def _velocity_advice(row: RecommendationRow) -> str:
    settings = f"a gain of {row['velocity_gain']:g} and {row['smoothing_ms']:g} ms of smoothing"
    delay = f"is {_delay(row)}"
    if row["takes_a_lead"]:
        settings = f"a lead of {row['lead_ms']:g} ms, {settings}"
    if row["lead_ms"] != row["baseline_lead_ms"]:
        delay = f"goes from {number(row['baseline_effective_delay_ms'])} to {_delay(row)}"
    explanation = _caveat(row) or f" {row['reason']}"
    return (
        f"For {row['task']} with {row['rig']} under velocity control, use {settings}: effective "
        f"delay {delay}.{explanation}"
    )


def _whole_preview_advice(part: Study, row: RecommendationRow) -> str:
    return (
        f"With {row['rig']}, which takes every lead at once, on-time FVAF is "
        f"{number(row['on_time_fvaf'], 2)}, effective delay {_delay(row)} "
        f"and RMS acceleration {page_tables.acceleration(part, row)} "
        f"{page_tables.acceleration_unit(part)}.{_caveat(row)}"
    )


def _shortest_lead_advice(row: RecommendationRow) -> str:
    lead = f"a lead of {row['lead_ms']:g} ms" if row["lead_ms"] else "no lead"
    # There is no gain to speak for this advice, so its reason is always given.
    explanation = _caveat(row) or f" {row['reason']}"
    return (
        f"For {row['task']} with {row['rig']}, use {lead}: on-time FVAF is "
        f"{number(row['on_time_fvaf'], 2)} and effective delay "
        f"{_delay(row)}.{explanation}"
    )


def _longer_lead_advice(row: RecommendationRow) -> str:
    baseline = f"at {row['baseline_lead_ms']:g} ms" if row["baseline_lead_ms"] else "with no lead"
    return (
        f"For {row['task']} with {row['rig']}, use a lead of {row['lead_ms']:g} ms: on-time FVAF "
        f"goes from {number(row['baseline_on_time_fvaf'], 2)} {baseline} to "
        f"{number(row['on_time_fvaf'], 2)}, and effective delay from "
        f"{number(row['baseline_effective_delay_ms'])} to {_delay(row)}."
        f"{_caveat(row)}"
    )


def _delay(row: RecommendationRow) -> str:
    delay_ms = row["effective_delay_ms"]
    return number(delay_ms) if math.isnan(delay_ms) else f"{number(delay_ms)} ms"


def _caveat(row: RecommendationRow) -> str:
    return "" if row["reliable"] else f" This is not reliable. {row['reason']}"


def _title(evaluation: EvaluationTables) -> str:
    names = evaluation.recording_names
    subject = names[0] if len(names) == 1 else f"{len(names)} recordings"
    if all(study.about["simulated"] for study in evaluation.studies):
        subject += " (simulated)"
    return f"Lead and delay: {subject}"


def _headline(evaluation: EvaluationTables) -> str:
    sentences = [_headline_of(part) for part in by_control(evaluation)]
    if len(evaluation.recording_names) == 1:
        sentences[1:1] = _cautions(evaluation.studies[0])
    return " ".join(filter(None, sentences))


def _has_own_headline(part: EvaluationTables) -> bool:
    return len(part.studies) > 1 or bool(part.adaptation)


def _headline_of(evaluation: EvaluationTables) -> str:
    """Give the headline of the studies of one kind of control."""
    first = evaluation.studies[0]
    opening = "Of velocity: " if first.is_of_velocity else ""
    if evaluation.adaptation:
        return opening + days_headline(evaluation.adaptation)
    if len(evaluation.studies) == 1:
        return advice(first, 0)
    comparison = comparison_headline(evaluation)
    return opening + comparison if comparison else f"{first.label}: {advice(first, 0)}"


def _sections(evaluation: EvaluationTables) -> list[Section]:
    studies = evaluation.studies
    has_several = len(studies) > 1
    detailed = studies[:_MOST_DETAILED]

    sections = []
    for part in by_control(evaluation):
        own_sections = []
        if part.adaptation:
            own_sections.append(days_section(part.adaptation, part.settings))
        if len(part.studies) > 1:
            own_sections.append(comparison_section(part))
        suffix = ": velocity" if part.studies[0].is_of_velocity else ""
        sections += [replace(each, heading=each.heading + suffix) for each in own_sections]
    heading = "Each on its own" if has_several else ""
    sections.append(Section(heading, [page_tables.recommendations_table(studies)]))
    if any(map(_has_prediction, evaluation.recommendations)):
        sections.append(
            Section("In closed loop (simulated)", [page_tables.predictions_table(studies)])
        )
    for study in detailed:
        sections += study_sections(study, named=has_several)
    remarks = [_NOT_ALL_DRAWN] if len(studies) > len(detailed) else []
    sections.append(Section("", remarks))
    sections.append(_settings_section(detailed, evaluation.settings))
    return sections


def _has_prediction(row: RecommendationRow) -> bool:
    return row["predicted_success_rate"] is not None or row["predicted_tracking_error"] is not None


def _settings_section(studies: Sequence[Study], settings: Row) -> Section:
    parts: list[Table | str] = [page_tables.settings_table(study, settings) for study in studies]
    parts.append(_METHOD)
    if any(study.is_of_velocity for study in studies):
        parts.append(_VELOCITY_METHOD)
    if not settings.get("robust"):
        parts.append(
            "These are the plain decoders, as in the paper. `bmi train` also blanks bursts and "
            f"wild channels, which seldom matters on clean data. {option('robust', True)} scores "
            "that."
        )
    return Section("Settings", parts)


def _tables(evaluation: EvaluationTables) -> dict[str, Sequence[Row]]:
    """Name the tables that go to CSV files and to `results.json`."""
    tables: dict[str, Sequence[Row]] = {
        "accuracy": evaluation.accuracy,
        "delay": evaluation.delay,
        "recommendations": evaluation.recommendations,
        "folds": [row for study in evaluation.studies for row in study.folds],
        "delay_folds": [row for study in evaluation.studies for row in study.delay_folds],
        "pooled_accuracy": evaluation.pooled_accuracy,
        "pooled_delay": evaluation.pooled_delay,
        "failures": evaluation.failures,
    }
    if evaluation.adaptation:
        tables["adaptation"] = evaluation.adaptation
    return tables


def _terminal_lines(study: Study) -> list[str]:
    """Give the accuracy at the shortest, the middle and the longest lead, and each rig's advice."""
    last = len(study.accuracy) - 1
    shown = [study.accuracy[index] for index in sorted({0, last // 2, last})]
    accuracy = ", ".join(f"{row['mean_fvaf']:.3f} at {row['lead_ms']:g} ms" for row in shown)
    lines = [f"{study.label}: held-out FVAF {accuracy}."]
    lines += [f"  {advice(study, rig)}" for rig in range(len(study.rigs))]
    return lines + [f"  {caution}" for caution in _cautions(study)]


def _cautions(study: Study) -> list[str]:
    """Say if position control cannot hold the targets, and if velocity control would do better."""
    # The errors are the same on every rig, so they are told of once.
    warning = next((row["warning"] for row in study.rigs if row["warning"]), "")
    verdict = study.about["control_advice"]
    return [text for text in (warning and f"Warning: {warning}", verdict) if text]


def _failure_warnings(evaluation: EvaluationTables) -> list[str]:
    """Give one warning for all the decoders that failed on a recording for the same reason."""
    warnings = []
    for (recording, error), rows in grouped(evaluation.failures, "recording", "error").items():
        decoders = ", ".join(row["decoder"] for row in rows)
        warnings.append(f"{recording} is left out ({decoders}): {error}")
    return warnings


def _distinct_messages(
    evaluation: EvaluationTables, kind: Literal["notes", "warnings"]
) -> list[str]:
    """Give each of the studies' messages once. With several recordings, it says which it is of."""
    recordings_by_message: dict[str, list[str]] = {}
    for study in evaluation.studies:
        for message in study.about[kind]:
            recordings = recordings_by_message.setdefault(message, [])
            if study.about["recording"] not in recordings:
                recordings.append(study.about["recording"])
    if len(evaluation.recording_names) == 1:
        return list(recordings_by_message)
    return [f"{', '.join(names)}: {message}" for message, names in recordings_by_message.items()]

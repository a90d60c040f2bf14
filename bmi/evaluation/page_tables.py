"""Formats the results of studies as the tables of `bmi evaluate`'s page."""

from collections.abc import Sequence

import numpy as np

from bmi.evaluation.rows import AboutRow, RecommendationRow
from bmi.evaluation.study import Study
from bmi.reports.page import Table, interval, number, verdict
from bmi.rows import Row
from data.naming import option


def recommendations_table(studies: Sequence[Study]) -> Table:
    """List each rig's recommended lead, with its figures before and after."""
    names_the_study = len(studies) > 1
    header = [
        "Rig",
        "Lead (ms)",
        "On-time FVAF",
        "Its rise (95% interval)",
        "Effective delay (ms)",
        "Reliable",
    ]
    if names_the_study:
        header.insert(0, "Recording")
    lines = []
    for study in studies:
        for row in study.rigs:
            cells = [
                row["rig"],
                _lead_cell(row),
                _change_cell(row["baseline_on_time_fvaf"], row["on_time_fvaf"], digits=3),
                interval(row, "gain", 3),
                _change_cell(row["baseline_effective_delay_ms"], row["effective_delay_ms"]),
                verdict(row),
            ]
            if names_the_study:
                cells.insert(0, study.label)
            lines.append(cells)
    return Table(header, lines)


def predictions_table(studies: Sequence[Study]) -> Table:
    """List each rig's advised settings, and what a simulated user is predicted to do with them."""
    header = ["Rig", "Control", "Lead (ms)", "Gain", "Smoothing (ms)", "Hits", "Time to target (s)"]
    names_the_study = (
        len({(each.about["recording"], each.about["decoder"]) for each in studies}) > 1
    )
    lines = []
    for study in studies:
        for row in study.rigs:
            success_rate = row["predicted_success_rate"]
            cells = [
                row["rig"],
                row["control"],
                _lead_cell(row),
                number(row["velocity_gain"], 2) if study.is_of_velocity else "",
                number(row["smoothing_ms"]) if study.is_of_velocity else "",
                number(None) if success_rate is None else f"{success_rate:.0%}",
                number(row["predicted_time_to_target_s"], 2),
            ]
            lines.append([study.label, *cells] if names_the_study else cells)
    return Table(["Recording", *header] if names_the_study else header, lines)


def accuracy_table(study: Study) -> Table:
    """List the held-out accuracy at each lead."""
    axis_names = study.about["axes"]
    header = ["Lead (ms)", "Mean FVAF", *axis_names]
    lines = []
    for row in study.accuracy:
        cells = [
            f"{row['lead_ms']:g}",
            interval(row, "mean_fvaf", 3),
            *(number(axis_fvaf, 3) for axis_fvaf in row["fvaf"]),
        ]
        lines.append(cells)
    if study.is_of_velocity:
        return Table(header, lines, folded_as="Accuracy of the velocity at each lead")
    header += ["Bias at rest (mm)", "Jitter at rest (mm)"]
    for cells, row in zip(lines, study.accuracy, strict=True):
        cells += [number(row["rest_bias_mm"], 1), number(row["rest_jitter_mm"], 1)]
    return Table(header, lines, folded_as="Accuracy, and error while the hand rests, at each lead")


def delay_table(study: Study) -> Table:
    """List the cursor's figures for each rig and lead."""
    header = [
        "Rig",
        "Lead (ms)",
        "Effective delay (ms)",
        "On-time FVAF",
        "RMS acceleration (m/s²)",
        "Reliable",
    ]
    lines = []
    for recommendation, rows in study.by_rig():
        for row in rows:
            cells = [
                recommendation["rig"],
                f"{row['lead_ms']:g}",
                interval(row, "effective_delay_ms"),
                interval(row, "on_time_fvaf", 3),
                number(row["rms_acceleration"], 2),
                verdict(row),
            ]
            lines.append(cells)
    return Table(header, lines, folded_as="Delay for each rig and lead")


def settings_table(study: Study, settings: Row) -> Table:
    """Describe a study's recording, decoder, folds and rigs. `settings` are the evaluation's."""
    about = study.about
    recording = (
        f"{about['recording']}: {about['units']} units, {about['duration_s']:,.0f} s in "
        f"{about['segments']:,} segment(s). {' '.join(about['notes'])}"
    )
    cross_validation = (
        f"{settings['folds']} folds of {about['usable_rows']:,} rows, "
        f"{about['usable_share']:.1%} of all bins"
    )
    lines = [
        ["Recording", recording],
        ["Decoder", _describe_decoder(about, settings)],
        ["Cross-validation", cross_validation],
        ["Workspace", f"Moved to the arm's, at {about['workspace_scale']:.0%} of its size"],
    ]
    lines += [[row["rig"], _describe_rig(row)] for row in study.rigs]
    return Table([], lines)


def _lead_cell(row: RecommendationRow) -> str:
    if row["lead_ms"] is None:
        return "diverged" if row["diverged"] else "none"
    return f"{row['lead_ms']:g}" if row["takes_a_lead"] else "all"


def _change_cell(before: float, after: float, digits: int = 0) -> str:
    return f"{number(before, digits)} → {number(after, digits)}"


def _describe_decoder(about: AboutRow, settings: Row) -> str:
    phrases = [
        f"{about['decoder']} of {about['control']}",
        f"{about['history_ms']:g} ms of history in {about['bin_ms']:g} ms bins",
    ]
    if about["decoder"] == "ridge":
        phrases.append(option("alpha", settings["alpha"]))
    for name, by_fold in about["learnt"].items():
        phrases.append(f"{name} {np.min(by_fold):.4g} to {np.max(by_fold):.4g}")
    return ", ".join(phrases)


def _describe_rig(row: RecommendationRow) -> str:
    weights = [weight for weight in row["fusion_weights"] or () if weight is not None]
    if weights:
        text = f"Control weight {min(weights):.2g} to {max(weights):.2g} s⁴ over the folds"
    elif not row["takes_a_lead"]:
        text = "It follows the whole preview"
    else:
        text = f"{row['rig_delay_ms']:.0f} ms from command to cursor, with the hold of one bin"
    if row["filter_hz"]:
        text += f"; Butterworth filter of order {row['filter_order']} at {row['filter_hz']:.2f} Hz"
    return text

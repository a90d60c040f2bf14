"""Formats the results of studies as the tables of `bmi evaluate`'s page."""

from collections.abc import Sequence

import numpy as np

from bmi.evaluation.rows import AboutRow, DelayRow, RecommendationRow
from bmi.evaluation.study import Study
from bmi.reports.page import Table, interval, number, verdict
from bmi.rows import Row
from data.naming import option

_SPANS = (
    "A span is the usual range of an axis. Figures over all axes count each in its own span, so "
    "they do not depend on the units."
)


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
    is_pursuit = any(
        row["predicted_tracking_error"] is not None for each in studies for row in each.rigs
    )
    header = ["Rig", "Control", "Lead (ms)", "Gain", "Smoothing (ms)"]
    header += (
        ["Error, over the target's excursion"] if is_pursuit else ["Hits", "Time to target (s)"]
    )
    names_the_study = (
        len({(each.about["recording"], each.about["decoder"]) for each in studies}) > 1
    )
    lines = []
    for study in studies:
        for row in study.rigs:
            cells = [
                row["rig"],
                row["control"],
                _lead_cell(row),
                number(row["velocity_gain"], 2) if study.is_of_velocity else "",
                number(row["smoothing_ms"]) if study.is_of_velocity else "",
            ]
            if is_pursuit:
                cells.append(_percent_cell(row["predicted_tracking_error"]))
            else:
                cells.append(_percent_cell(row["predicted_success_rate"]))
                cells.append(number(row["predicted_time_to_target_s"], 2))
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
    unit = "mm" if study.axes.are_lengths else "% of a span"
    header += [f"Bias at rest ({unit})", f"Jitter at rest ({unit})"]
    for cells, row in zip(lines, study.accuracy, strict=True):
        errors = [row["rest_bias_mm"], row["rest_jitter_mm"]]
        if not study.axes.are_lengths:
            errors = [100 * row["rest_bias_share"], 100 * row["rest_jitter_share"]]
        cells += [number(error, 1) for error in errors]
    return Table(header, lines, folded_as="Accuracy, and error while the hand rests, at each lead")


def delay_table(study: Study) -> Table:
    """List the cursor's figures for each rig and lead."""
    header = [
        "Rig",
        "Lead (ms)",
        "Effective delay (ms)",
        "On-time FVAF",
        f"RMS acceleration ({acceleration_unit(study)})",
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
                acceleration(study, row),
                verdict(row),
            ]
            lines.append(cells)
    return Table(header, lines, folded_as="Delay for each rig and lead")


def acceleration_unit(study: Study) -> str:
    """Name the unit of `acceleration`."""
    return "m/s²" if study.axes.are_lengths else "spans/s²"


def acceleration(study: Study, row: DelayRow | RecommendationRow) -> str:
    """Write a cursor's RMS acceleration, in the unit that has a meaning for the study's axes."""
    if study.axes.are_lengths:
        return number(row["rms_acceleration"], 2)
    return number(row["rms_acceleration_spans"], 2)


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
    ]
    if study.axes.is_planar_hand:
        size = f"{about['workspace_scale']:.0%} of its size"
        lines.append(["Workspace", f"Moved to the arm's, at {size}"])
    elif study.axes.are_lengths:
        lines.append(["Axes", study.axes.describe()])
    else:
        lines.append(["Axes", f"{study.axes.describe()}. {_SPANS}"])
    lines += [[row["rig"], _describe_rig(row)] for row in study.rigs]
    return Table([], lines)


def _lead_cell(row: RecommendationRow) -> str:
    if row["lead_ms"] is None:
        return "diverged" if row["diverged"] else "none"
    return f"{row['lead_ms']:g}" if row["takes_a_lead"] else "all"


def _percent_cell(share: float | None) -> str:
    return number(None) if share is None else f"{share:.0%}"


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

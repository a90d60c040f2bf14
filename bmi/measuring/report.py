"""The words and tables of the report of `bmi measure`."""

from bmi.measuring.findings import Findings, RigRow
from bmi.measuring.plots import fit_picture, over_time_picture, responses_picture
from bmi.measuring.rig_file import RIG_FILE_NAME, rig_file_text
from bmi.reports.page import Page, Section, Table, interval, number
from bmi.reports.results import Report
from data.naming import either

_METHOD = (
    "The whole delay is that of a slow movement: the dead time plus the lag. It is known better "
    "than its two parts, which trade against each other. Its 95% interval comes from leaving out "
    "tenths of the log, allows for a lag of either order, and otherwise takes the model as right. "
    "The fit is held out by quarters."
)


def measurement_report(findings: Findings) -> Report:
    """Report a rig's delay with its rig file, or else show why no delay can be told."""
    if findings.has_answer:
        return _report_of_delay(findings)
    return _report_without_delay(findings)


def _report_of_delay(findings: Findings) -> Report:
    row = findings.row
    headline = (
        f"The rig's delay is {interval(row, 'delay_ms', 1)} ms: {row['dead_time_ms']:.0f} ms "
        f"of dead time and {row['lag_ms']:.0f} ms of lag. The held-out fit has an FVAF of "
        f"{row['fit_fvaf']:.3f}."
    )
    if not row["reliable"]:
        headline += " The delay is not reliable."
    holding = _paragraph_on_holding(findings)
    notes = findings.signals.notes
    lines = [headline, holding] if findings.signals.is_held else [headline]
    sections = [
        Section("", [_parameter_table(row), holding, *notes, _METHOD]),
        Section("The fit", [fit_picture(findings)]),
        Section("The rig", [responses_picture(findings), over_time_picture(findings)]),
    ]
    how_to_use = either(command_line="as --rig", python="when it is read with load_rigs")
    return Report(
        command="measure",
        page=_page(findings, headline, sections),
        tables={"rig": [row], "over_time": findings.over_time},
        lines=[*lines, *notes, f"{RIG_FILE_NAME}, beside the report, stands for it {how_to_use}."],
        files={RIG_FILE_NAME: rig_file_text(findings)},
    )


def _report_without_delay(findings: Findings) -> Report:
    headline = f"No delay can be told from {findings.signals.name}."
    notes = findings.signals.notes
    sections = [Section("The fit", [*notes, fit_picture(findings)])]
    return Report(
        command="measure",
        page=_page(findings, headline, sections),
        tables={"rig": [findings.row], "over_time": []},
        lines=[headline, *notes],
        # A rig file from an earlier measurement must not pass for the result of this one.
        files={RIG_FILE_NAME: None},
    )


def _page(findings: Findings, headline: str, sections: list[Section]) -> Page:
    title = f"Rig: {findings.signals.name}"
    if findings.signals.simulated:
        title += " (simulated)"
    return Page(title=title, headline=headline, warnings=findings.warnings, sections=sections)


def _parameter_table(row: RigRow) -> Table:
    if row["damping"] is None:
        order = "first order"
    else:
        order = f"second order, with a damping ratio of {row['damping']:.2f}"
    gains = ", ".join(f"{gain:.4g}" for gain in row["gain"])
    offsets = ", ".join(f"{offset:.3g}" for offset in row["offset"])
    return Table(
        header=[],
        rows=[
            ["Whole delay (ms)", interval(row, "delay_ms", 1)],
            ["Dead time (ms)", number(row["dead_time_ms"], 1)],
            ["Lag (ms)", f"{number(row['lag_ms'], 1)}, of {order}"],
            ["Gain, by axis", gains],
            ["Offset, in the response's unit", offsets],
            ["Held-out FVAF", number(row["fit_fvaf"], 4)],
        ],
    )


def _paragraph_on_holding(findings: Findings) -> str:
    """Say how much of the delay comes, or may come, from holding each command until the next."""
    hold_ms = findings.row["hold_ms"]
    if hold_ms:
        return (
            f"{hold_ms:.3g} ms of the delay comes from holding each command for {2 * hold_ms:.3g} "
            f"ms. rig.toml has the other {max(findings.row['delay_ms'] - hold_ms, 0):.0f} ms, "
            "since every command that takes a rig adds a hold of its own."
        )
    if findings.signals.is_held:
        return "The command is taken as steps: each goal holds until the next."
    period_ms = 1000 * findings.signals.command_period_s
    return (
        f"The command is taken to run smoothly through its samples, {period_ms:.3g} ms apart. If "
        f"the rig holds each one instead, {period_ms / 2:.2g} ms of the delay comes from that."
    )

"""The report on one logged run."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bmi.reports.page import Page, Picture, Section, Table, number, verdict
from bmi.reports.paths import PlottedAxes, traces_height_in
from bmi.reports.plotting import COLOURS, INK, picture
from bmi.reports.reaches import definitions, metrics_table, paths_picture
from bmi.reports.results import Report
from bmi.rig.settings import Rig, diverged_message
from bmi.rows import Row
from bmi.runs.log import RunLog, Trial
from bmi.runs.reporter import DRAWN_REACHES
from bmi.runs.review import LoggedCondition, health, review, scores
from data.arrays import Floats
from task.rules import Rules

# With more time across the page, a delay of 100 ms could not be seen.
_TRACE_S = 20.0
_LEAST_TRACES_HEIGHT_IN = 4.0
# As many pictures of paths as fit side by side.
_DRAWN_CONDITIONS = 3
_ABOUT_DELAYS = (
    "Effective delay and on-time FVAF compare the cursor with the recorded or intended position, "
    "and are undefined where the log has none. Command to cursor is the same lag, measured from "
    "the decoder's output: the delay that the rig really added. Both need 5 s of a condition."
)


def run_report(log: RunLog) -> Report:
    conditions = review(log)
    summary = _summary(log)

    sections = [Section("", [log.settings["caption"]])]
    if log.scored and log.task:
        sections.append(_reaches_section(conditions, log.task.rules, log))
    if "task_scores" in summary:
        sections.append(_own_scores_section(summary["task_scores"]))
    sections.append(Section("Delay", [_delay_table(conditions), _ABOUT_DELAYS, _traces(log)]))
    sections.append(Section("Settings and timing", [_settings_table(log, summary)]))

    title = f"Run: {log.name}"
    if log.settings["simulated"]:
        title += " (simulated neurons)"
    page = Page(
        title=title,
        headline=_headline(summary, conditions),
        warnings=_warnings(log, summary),
        sections=sections,
    )
    tables: dict[str, Sequence[Row]] = {
        "conditions": [condition.row for condition in conditions],
        "reaches": [_without_arrays(trial) for trial in log.trials],
    }
    details = {"summary": summary, "settings": log.settings}
    return Report(command="report", page=page, tables=tables, details=details)


def _summary(log: RunLog) -> Row:
    finished = sum(trial["finished"] for trial in log.trials)
    summary = {
        "seconds": round(len(log.ends_s) * log.settings["bin_s"], 6),
        "closed_loop": log.settings["closed_loop"],
        **health(log),
        "reaches_unfinished": len(log.trials) - finished,
        "reaches_unscored": finished - len(log.scored),
        **scores(log.scored),
    }
    if "task_scores" in log.settings:
        summary["task_scores"] = log.settings["task_scores"]
    return summary


def _without_arrays(trial: Trial) -> Row:
    return {key: np.asarray(value).tolist() for key, value in trial.items()}


def _outcome(summary: Row) -> str:
    """Say how the task went, by the score that it is judged by."""
    seconds = f"{summary['seconds']:g} s"
    if not summary["reaches"]:
        return f"The run lasted {seconds}."
    hits = f"{summary['hits']} of {summary['reaches']}"
    if "tracking_error" in summary:
        lag = "no lag that could be measured"
        if math.isfinite(summary["tracking_lag_ms"]):
            lag = f"a lag of {number(summary['tracking_lag_ms'])} ms"
        return (
            f"The target was followed in {hits} trials in {seconds}, with a tracking error of "
            f"{summary['tracking_error']:.2f} and {lag}."
        )
    score = f"a time to target of {summary['time_to_target_s']:.2f} s"
    if "bit_rate_bits_per_s" in summary:
        score = (
            f"{summary['wrong_selections']} wrongly selected and a bit rate of "
            f"{summary['bit_rate_bits_per_s']:.2f} bits/s"
        )
    return f"{hits} targets were hit in {seconds}, with {score}."


def _headline(summary: Row, conditions: list[LoggedCondition]) -> str:
    headline = _outcome(summary)
    longest = max(conditions, key=lambda condition: condition.row["seconds"]).row
    if longest["reliable"]:
        headline += (
            f" With a lead of {longest['lead_ms']:.0f} ms, the effective delay was "
            f"{number(longest['effective_delay_ms'])} ms."
        )
    return headline


def _warnings(log: RunLog, summary: Row) -> list[str]:
    warnings = []
    if log.settings.get("observation"):
        warnings.append("This is an observation: the cursor played by itself, and decoded nothing.")
    elif log.scored and not log.settings["closed_loop"]:
        warnings.append(
            "Open loop: these spikes could not react to the cursor or the targets, so the reach "
            "metrics say nothing about control."
        )
    if summary["reaches_unscored"]:
        warnings.append(
            f"{summary['reaches_unscored']} reaches were assisted or paused, and are not counted."
        )
    # In version 1 the arm held only for want of input.
    stalled_steps = int(log.steps.get("stalled", log.steps["held"]).sum())
    if stalled_steps:
        warnings.append(
            f"The arm held for {stalled_steps * log.settings['bin_s']:.1f} s without input. "
            f"That interrupted {summary['reaches_interrupted']} finished reaches, which are "
            "counted, and marked in reaches.csv."
        )
    if log.steps["diverged"].any():
        warnings.append(diverged_message())
    return warnings


def _label(condition: LoggedCondition) -> str:
    row = condition.row
    lead = "automatic" if row["lead_is_automatic"] else f"{row['lead_ms']:.0f} ms"
    label = f"{lead} lead, {row['buffer_ms']:g} ms buffer"
    if "velocity_gain" in row:
        label += f", gain {row['velocity_gain']:g}, {row['smoothing_ms']:g} ms smoothing"
    return label


def _reaches_section(conditions: list[LoggedCondition], rules: Rules, log: RunLog) -> Section:
    by_reaches = sorted(conditions, key=lambda condition: len(condition.reaches), reverse=True)
    drawn = {
        _label(condition): condition.reaches[:DRAWN_REACHES]
        for condition in conditions
        if condition.reaches and condition in by_reaches[:_DRAWN_CONDITIONS]
    }
    labels = [_label(condition) for condition in conditions]
    table = metrics_table(labels, [condition.row for condition in conditions])
    trial = "trial" if rules.moves else "reach"
    trials = "Trials" if rules.moves else "Reaches"
    legend = f"{definitions(rules)} The {trial} that the end of the run cut short is not counted."
    centre_m = np.array(log.settings["centre_m"])
    paths = paths_picture(drawn, rules, f"The first {trials.lower()}.", log.axes, centre_m)
    return Section(trials, [table, legend, paths])


def _own_scores_section(task_scores: dict[str, float]) -> Section:
    table = Table(header=[], rows=[[name, f"{value:g}"] for name, value in task_scores.items()])
    about = "The task's code gave these when the run ended, for all of its scored reaches."
    return Section("The task's own scores", [table, about])


def _delay_table(conditions: list[LoggedCondition]) -> Table:
    header = [
        "Condition",
        "Time (s)",
        "Rig delay as set (ms)",
        "Command to cursor (ms)",
        "Effective delay (ms)",
        "On-time FVAF",
        "Reliable",
    ]
    rows = [
        [
            _label(condition),
            number(condition.row["seconds"]),
            number(condition.row["rig_delay_ms"]),
            number(condition.row["command_to_cursor_ms"]),
            number(condition.row["effective_delay_ms"]),
            number(condition.row["on_time_fvaf"], digits=3),
            verdict(condition.row),
        ]
        for condition in conditions
    ]
    return Table(header, rows)


def _traces(log: RunLog) -> Picture:
    plotted = PlottedAxes.of(log.axes)

    def draw(*panels: Axes) -> None:
        def trace(label: str, times_s: Floats, position_m: Floats, colour: str) -> None:
            shown = times_s <= log.ends_s[0] + _TRACE_S
            by_axis = (plotted.factors * position_m[shown]).T
            for panel, values in zip(panels, by_axis, strict=True):
                panel.plot(times_s[shown], values, color=colour, label=label)

        trace("decoded", log.ends_s, log.steps["decoded_pos"], COLOURS[5])
        if "hand_pos" in log.steps:
            trace("intended or recorded", log.ends_s, log.steps["hand_pos"], INK)
        trace("cursor", log.ticks_s, log.cursor_m, COLOURS[1])
        for panel, label in zip(panels, plotted.labels, strict=True):
            panel.set(ylabel=label)
        panels[-1].set(xlabel="Time (s)")
        panels[0].legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))

    height_in = max(_LEAST_TRACES_HEIGHT_IN, traces_height_in(log.axes))
    return picture("The start of the run.", draw, rows=len(log.axes), height_in=height_in)


def _settings_table(log: RunLog, summary: Row) -> Table:
    settings = log.settings
    spikes = (
        f"{summary['spikes_received']:,}: {summary['spikes_late']:,} late, "
        f"{summary['spikes_unknown']:,} unknown"
    )
    rows = [
        ["Source", settings["source"]],
        ["Arm", settings.get("device") or "simulated"],
        ["Axes", log.axes.describe()],
        ["Task", settings["task"] or "none"],
        ["Decoder", f"{settings['decoder']}, trained on {settings['trained_on']}"],
        ["Control", settings.get("control", "position")],
        ["Rig at the start", Rig.from_stored(settings["rig"]).label(settings["bin_s"])],
        ["Steps", f"{summary['steps']:,}, of which the arm held in {summary['steps_held']:,}"],
        ["Samples lost", f"{summary['samples_lost']:,}"],
        ["Missed deadlines", f"{summary['deadline_misses']:,}"],
        ["Step time at p99", f"{number(summary['step_ms_p99'], 2)} ms"],
        ["Bin closed to command at p99", f"{number(summary['latency_ms_p99'], 2)} ms"],
        ["Data age at p99", f"{number(summary['data_age_ms_p99'], 2)} ms"],
        ["Spikes", spikes],
    ]
    return Table(header=[], rows=rows)

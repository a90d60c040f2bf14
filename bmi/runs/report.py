"""The report of `bmi report`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bmi.reports.page import Page, Picture, Section, Table, number, verdict
from bmi.reports.plotting import COLOURS, INK, picture
from bmi.reports.reaches import DEFINITIONS, metrics_table, paths_picture
from bmi.reports.results import Report
from bmi.rig.settings import DIVERGED, Rig
from bmi.rows import Row
from bmi.runs.log import RunLog
from bmi.runs.review import Spell, health, review
from task.metrics import Tally

_TRACE_S = 20.0
_DELAYS = (
    "Effective delay and on-time FVAF compare the cursor with the recorded or intended position, "
    "and are undefined where the log has none. Command to cursor is the same lag, measured from "
    "the decoder's output: the delay that the rig really added. Both need 5 s of a condition."
)


def run_report(log: RunLog) -> Report:
    settings, spells = log.settings, review(log)
    finished, ended = log.scored, sum(trial["finished"] for trial in log.trials)
    summary: Row = {
        "seconds": round(len(log.ends_s) * settings["bin_s"], 6),
        "closed_loop": settings["closed_loop"],
        **health(log),
        "reaches_unfinished": len(log.trials) - ended,
        "reaches_unscored": ended - len(finished),
        **Tally(finished).summary(),
    }
    labels = [_label(spell.row) for spell in spells]
    sections = [Section("", [settings["caption"]])]
    if finished and log.task:
        longest = sorted(range(len(spells)), key=lambda i: -len(spells[i].reaches))[:3]
        samples = {labels[i]: spells[i].reaches[:8] for i in sorted(longest) if spells[i].reaches}
        paths = paths_picture(samples, log.task.rules, "The first reaches.")
        table = metrics_table(labels, [spell.row for spell in spells])
        unfinished = "The reach that the end of the run cut short is not counted."
        sections.append(Section("Reaches", [table, f"{DEFINITIONS} {unfinished}", paths]))
    sections += [
        Section("Delay", [_delay_table(labels, spells), _DELAYS, _traces(log)]),
        Section("Settings and timing", [_settings(log, summary)]),
    ]
    warnings = (
        []
        if settings["closed_loop"] or not finished
        else [
            "Open loop: these spikes could not react to the cursor or the targets, so the reach "
            "metrics say nothing about control."
        ]
    )
    if settings.get("observation"):
        warnings = ["This is an observation: the cursor played by itself, and decoded nothing."]
    if summary["reaches_unscored"]:
        warnings.append(
            f"{summary['reaches_unscored']} reaches were assisted or paused, and are not counted."
        )
    if stalled := int(log.steps.get("stalled", log.steps["held"]).sum()):
        warnings.append(
            f"The arm held for {stalled * settings['bin_s']:.1f} s without input. "
            f"That interrupted {summary['reaches_interrupted']} finished reaches, which are "
            "counted, and marked in reaches.csv."
        )
    warnings += [DIVERGED] if log.steps["diverged"].any() else []
    title = f"Run: {log.name}" + (" (simulated neurons)" if settings["simulated"] else "")
    page = Page(title, _headline(summary, spells), warnings, sections)
    reaches = [{k: np.asarray(v).tolist() for k, v in trial.items()} for trial in log.trials]
    tables: dict[str, Sequence[Row]] = {
        "conditions": [spell.row for spell in spells],
        "reaches": reaches,
    }
    return Report("report", page, tables, {"summary": summary, "settings": settings})


def _label(row: Row) -> str:
    lead = "automatic" if row["lead_is_automatic"] else f"{row['lead_ms']:.0f} ms"
    return f"{lead} lead, {row['buffer_ms']:g} ms buffer"


def _headline(summary: Row, spells: list[Spell]) -> str:
    text = f"The run lasted {summary['seconds']:g} s."
    if summary["reaches"]:
        text = (
            f"{summary['hits']} of {summary['reaches']} targets were hit in "
            f"{summary['seconds']:g} s, with a time to target of "
            f"{summary['time_to_target_s']:.2f} s."
        )
    main = max(spells, key=lambda spell: spell.row["seconds"]).row
    if main["reliable"]:
        text += (
            f" With a lead of {main['lead_ms']:.0f} ms, the effective delay was "
            f"{number(main['effective_delay_ms'])} ms."
        )
    return text


def _delay_table(labels: list[str], spells: list[Spell]) -> Table:
    columns = {
        "seconds": ("Time (s)", 0),
        "rig_delay_ms": ("Rig delay as set (ms)", 0),
        "command_to_cursor_ms": ("Command to cursor (ms)", 0),
        "effective_delay_ms": ("Effective delay (ms)", 0),
        "on_time_fvaf": ("On-time FVAF", 3),
    }
    rows = [
        [
            label,
            *(number(spell.row[key], digits) for key, (_, digits) in columns.items()),
            verdict(spell.row),
        ]
        for label, spell in zip(labels, spells, strict=True)
    ]
    return Table(["Condition", *(title for title, _ in columns.values()), "Reliable"], rows)


def _traces(log: RunLog) -> Picture:
    curves = [
        ("decoded", log.ends_s, log.steps["decoded_pos"], COLOURS[5]),
        ("intended or recorded", log.ends_s, log.steps.get("hand_pos"), INK),
        ("cursor", log.ticks_s, log.cursor_m, COLOURS[1]),
    ]

    def draw(*panels: Axes) -> None:
        for axis, panel in enumerate(panels):
            for label, times_s, position_m, colour in curves:
                shown = times_s <= log.ends_s[0] + _TRACE_S
                if position_m is not None:
                    panel.plot(
                        times_s[shown], 100 * position_m[shown, axis], color=colour, label=label
                    )
            panel.set(ylabel=f"{'xy'[axis]} (cm)", xlabel="Time (s)" if axis else "")
        panels[0].legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))

    return picture("The start of the run.", draw, rows=2, height_in=4)


def _settings(log: RunLog, summary: Row) -> Table:
    settings = log.settings
    rows = [
        ["Source", settings["source"]],
        ["Arm", settings.get("device") or "simulated"],
        ["Task", settings["task"] or "none"],
        ["Decoder", f"{settings['decoder']}, trained on {settings['trained_on']}"],
        ["Rig at the start", Rig.from_stored(settings["rig"]).label(settings["bin_s"])],
        ["Steps", f"{summary['steps']:,}, of which the arm held in {summary['steps_held']:,}"],
        ["Samples lost", f"{summary['samples_lost']:,}"],
        ["Missed deadlines", f"{summary['deadline_misses']:,}"],
        ["Step time at p99", f"{number(summary['step_ms_p99'], 2)} ms"],
        ["Bin closed to command at p99", f"{number(summary['latency_ms_p99'], 2)} ms"],
        ["Data age at p99", f"{number(summary['data_age_ms_p99'], 2)} ms"],
        [
            "Spikes",
            "{spikes_received:,}: {spikes_late:,} late, {spikes_unknown:,} unknown".format_map(
                summary
            ),
        ],
    ]
    return Table([], rows)

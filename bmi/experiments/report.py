"""The report of `bmi experiment`, and of `bmi report` on days."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from bmi.experiments.day import Day
from bmi.experiments.tables import ONE_DAY, Complete, DayTables
from bmi.reports.page import Page, Picture, Section, Table, interval, number, verdict
from bmi.reports.plotting import COLOURS, picture
from bmi.reports.reaches import DEFINITIONS, metrics_table, paths_picture
from bmi.reports.results import Report
from bmi.rig.settings import DIVERGED
from bmi.rows import Row, grouped
from bmi.simulation import plots
from bmi.simulation.comparisons import buffer_series, delay_regressions, lead_tests
from task.metrics import Tally

_UNEVEN = (
    "Not every condition was run on every day, so their means are not all comparable. Tests and "
    "advice use the conditions that most days share."
)
_BY_DAY = "Figures are means of the days' own means, and intervals are 95%, over days."


def days_report(days: Sequence[Day], command: str) -> Report:
    found = DayTables(days)
    subjects = list(dict.fromkeys(day.about["subject"] or "unnamed" for day in days))
    title = f"Experiment: {', '.join(subjects)}" + " (simulated neurons)" * found.simulated
    lines = [
        _advice(table, row, found)
        for table, row in zip(found.by_rig, found.recommendations, strict=True)
    ]
    tests = [lead_tests(table, table.grid) for table in found.by_rig if len(table.blocks) > 1]
    whole = [found.complete(found.grid)] if len(days) > 1 and found.grid else []
    series = [(table, each) for table in whole for each in buffer_series(table)]
    tables: dict[str, Sequence[Row]] = {
        "conditions": found.conditions,
        "recommendations": found.recommendations,
        "blocks": found.blocks,
        "days": found.daily,
        "reaches": found.reaches,
        "tests": [row for rows in tests for row in rows],
        "regressions": [row for pair in series for row in delay_regressions(*pair)],
    }
    sections = _sections(found, [plots.delay_picture(*pair) for pair in series]) if lines else []
    lines = lines or ["No block has been finished."]
    page = Page(
        title, " ".join(lines[:2]), _warnings(found, subjects), [*sections, _settings(found)]
    )
    settings = [{"day": name, **day.about} for name, day in zip(found.names, days, strict=True)]
    return Report(command, page, tables, {"settings": settings}, lines)


def _advice(table: Complete, row: Row, found: DayTables) -> str:
    by_lead = {each["lead_ms"]: each for each in table.conditions}
    days, unsure = len(table.blocks), "" if row["reliable"] else f" {row['reason']}"
    start = f"With {row['rig']}, {'on this day' if days == 1 else f'over {days} days'},"
    if "chance_best" in row:
        leads = ", ".join(f"{each:g}" for each in row["likely_leads_ms"])
        return (
            f"{start} the search ends on a lead of {row['lead_ms']:g} ms. By its model, the chance "
            f"is {min(row['chance_best'], 0.99):.0%} that this is the day's best lead, and "
            f"{min(row['chance_within_5_percent'], 0.99):.0%} that it is within 5% of the best. "
            f"The best is likely one of {leads} ms. Another day may differ."
        )
    first, best = by_lead[row["baseline_lead_ms"]], by_lead[row["lead_ms"]]
    if first is best:
        return (
            f"{start} a lead of {row['lead_ms']:g} ms took {best['time_to_target_s']:.2f} s to "
            f"target, with {best['success_rate']:.0%} hits. {row['reason']}"
        )
    change = f", a change of {interval(row, 'time_to_target_s_change', 2)} s" * (days > 1)
    return (
        f"{start} time to target was {best['time_to_target_s']:.2f} s with a lead of "
        f"{row['lead_ms']:g} ms and {first['time_to_target_s']:.2f} s with {first['lead_ms']:g} ms"
        f"{change}.{unsure}"
    )


def _warnings(found: DayTables, subjects: list[str]) -> list[str]:
    warnings = []
    for name, day in zip(found.names, found.days, strict=True):
        blocks = day.blocks
        if len(blocks) < day.about["blocks"]:
            warnings.append(f"{name} has only {len(blocks)} of its {day.about['blocks']} blocks.")
        if skipped := [f"{b.order} ({b.condition.label()})" for b in blocks if b.skipped]:
            warnings.append(
                f"These blocks of {name} were skipped and are not counted: {'; '.join(skipped)}. "
                "If that was because they went badly, the results flatter their conditions."
            )
    unscored, interrupted = (
        sum(row[f"reaches_{kind}"] for row in found.blocks) for kind in ("unscored", "interrupted")
    )
    doubts = {
        f"A pause fell in {unscored} of the reaches, so others took their place.": unscored,
        f"Input was lost briefly in {interrupted} of the reaches, which are counted.": interrupted,
        "Open loop: these spikes could not react, so nothing here shows control.": found.open_loop,
        "The days are of several subjects, and are pooled as if they were one's.": len(subjects)
        > 1,
        _UNEVEN: len({row["days"] for row in found.conditions}) > 1,
        DIVERGED: any(row["diverged"] for row in found.conditions),
    }
    return warnings + [text for text, so in doubts.items() if so]


def _sections(found: DayTables, delay_pictures: list[Picture]) -> list[Section]:
    conditions = metrics_table([each.label() for each in found.grid], found.conditions)
    pooled = [t for t in found.by_rig if len(t.blocks) > 1 and len(t.grid) > 1]
    pictures = [plots.lead_picture(t, t.grid, lead_tests(t, t.grid)) for t in pooled]
    advice = Table(
        ["Rig", "Lead (ms)", "Days", "Reliable"],
        [
            [r["rig"], f"{r['lead_ms']:g}", str(r["days"]), verdict(r)]
            for r in found.recommendations
        ],
    )
    table = found.by_rig[0]
    shown = dict.fromkeys([table.grid[0], table.best(table.grid)])
    samples = {each.label(): table.blocks[0][table.grid.index(each)].samples[:8] for each in shown}
    return [
        Section(
            "", [_times_picture(found), conditions, ONE_DAY if len(found.days) == 1 else _BY_DAY]
        ),
        Section("Lead", [advice, *pictures, *delay_pictures]),
        Section(
            "Paths", [paths_picture(samples, found.rules, "The first reaches of the first day.")]
        ),
        Section("Blocks", [_blocks_table(found), DEFINITIONS]),
    ]


def _times_picture(found: DayTables) -> Picture:
    def draw(by_lead: Axes, by_order: Axes) -> None:
        for index, rig in enumerate(dict.fromkeys(each.rig for each in found.grid)):
            label = rig.label(0.05)
            for day in found.by_day:
                own = [each for each in found.grid if each.rig == rig and each in day]
                times_s = [Tally(day[each].rows).summary()["time_to_target_s"] for each in own]
                colour = COLOURS[index % len(COLOURS)]
                by_lead.plot(
                    [1000 * c.lead_s for c in own], times_s, "o-", color=colour, label=label
                )
                label = ""
        for rows in grouped(found.blocks, "day").values():
            by_order.plot(
                *([row[k] for row in rows] for k in ("order", "time_to_target_s")),
                "o-",
                color=COLOURS[-1],
            )
        by_lead.set(xlabel="Lead (ms)", ylabel="Time to target (s)", title="By condition")
        by_order.set(xlabel="Block", title="In the order that they were run")
        by_order.locator_params(axis="x", integer=True)
        by_order.sharey(by_lead)
        by_lead.legend()

    return picture("Each line is a day.", draw, columns=2)


def _blocks_table(found: DayTables) -> Table:
    rows = [
        [
            row["day"],
            str(row["order"]),
            f"{row['lead_ms']:g}",
            f"{row['hits']}/{row['reaches']}",
            number(row["time_to_target_s"], 2),
            row["log"],
        ]
        for row in found.blocks
    ]
    header = ["Day", "Block", "Lead (ms)", "Hits", "Time to target (s)", "Log"]
    return Table(header, rows, f"All {len(rows)} blocks" * (len(rows) > 12))


def _settings(found: DayTables) -> Section:
    rows = [
        [
            name,
            a["subject"] or "",
            a["started"][:10],
            a["task"]["kind"],
            a["source"],
            str(a["seed"]),
            a["leadbmi_version"],
        ]
        for name, a in zip(found.names, (day.about for day in found.days), strict=True)
    ]
    return Section(
        "Days", [Table(["Day", "Subject", "Date", "Task", "Source", "Seed", "Version"], rows)]
    )

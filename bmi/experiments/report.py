"""The report on one day of an experiment, or on several pooled."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes

from bmi.experiments.day import Day
from bmi.experiments.left_out import left_out_rows, left_out_section, left_out_warnings
from bmi.experiments.pooling import check_poolable, described_setup, setup_warnings
from bmi.experiments.tables import ONE_DAY, DayTables, SharedConditions, names_of, worded_lag
from bmi.reports.page import Page, Picture, Section, Table, interval, number, verdict
from bmi.reports.plotting import COLOURS, picture
from bmi.reports.reaches import definitions, metrics_table, paths_picture
from bmi.reports.results import Report
from bmi.rig.settings import Rig, diverged_message
from bmi.rows import Row, grouped
from bmi.runs.reporter import DRAWN_REACHES
from bmi.simulation import plots
from bmi.simulation.comparisons import (
    buffer_series,
    control_sentence,
    delay_regressions,
    lead_tests,
)
from bmi.simulation.wording import TITLES, amount, with_unit
from data.axes import LAYOUT_SPAN_M
from data.loading.alignment import DEFAULT_BIN_S
from task.metrics import TIME_TO_TARGET, TRACKING_ERROR

_UNEVEN = (
    "Not every condition was run on every day, so their means are not all comparable. Tests and "
    "advice use the conditions that most days share."
)
_BY_DAY = "Figures are means of the days' own means, and intervals are 95%, over days."
_OWN_SCORES = (
    "The task's code gave these as each block ended, for the reaches that counted then. What was "
    "left out later still counts here. They are means over blocks, and then over days."
)
# The headline has the advice for this many rigs. The terminal and the tables have all.
_RIGS_IN_HEADLINE = 2
# A search's chances come from a model, so none is shown as a certainty.
_HIGHEST_SHOWN_CHANCE = 0.99
# A longer table of blocks starts folded.
_MOST_UNFOLDED_BLOCKS = 12
# The set-ups of more days would not fit side by side.
_DAYS_IN_A_TABLE = 4


def days_report(days: Sequence[Day], command: str, allow_same_seed: bool = False) -> Report:
    """`command` is the one that writes it, which alone may later replace it."""
    check_poolable(days, names_of(days), allow_same_seed)
    pooled = DayTables(days)
    whole = DayTables(days, keep_all=True) if pooled.left_out else pooled
    subjects = list(dict.fromkeys(day.record["subject"] or "unnamed" for day in days))
    advice = [
        _advice(table, recommendation)
        for table, recommendation in zip(pooled.by_rig, pooled.recommendations, strict=True)
    ]

    # Tests and regressions take the day as their unit, so they need several.
    tests: list[Row] = []
    for table in pooled.by_rig:
        if len(table.blocks) > 1:
            tests += lead_tests(table, table.grid)
    regressions: list[Row] = []
    delay_pictures = []
    if len(days) > 1 and pooled.grid:
        across_rigs = pooled.shared(pooled.grid)
        for series in buffer_series(across_rigs):
            regressions += delay_regressions(across_rigs, series)
            delay_pictures.append(plots.delay_picture(across_rigs, series))

    sections = _result_sections(pooled, delay_pictures) if advice else []
    if pooled.blocks:
        sections.insert(1, left_out_section(pooled, whole))
    nothing_counts = "Every reach is left out." if pooled.blocks else "No block has been finished."
    comparisons = [
        control_sentence(row, has_interval=row["days"] > 1, metric=pooled.metric)
        for row in pooled.controls
    ]
    lines = [*comparisons, *advice] or [nothing_counts]
    title = f"Experiment: {', '.join(subjects)}"
    if pooled.simulated:
        title += " (simulated neurons)"
    page = Page(
        title=title,
        headline=" ".join(lines[:_RIGS_IN_HEADLINE]),
        warnings=[
            *_missing_blocks(pooled),
            *left_out_warnings(pooled, whole),
            *_warnings(pooled, subjects),
        ],
        sections=[*sections, _days_section(pooled)],
    )
    tables: dict[str, Sequence[Row]] = {
        "conditions": pooled.conditions,
        "recommendations": pooled.recommendations,
        "controls": pooled.controls,
        "blocks": pooled.blocks,
        "days": pooled.daily,
        "reaches": pooled.reaches,
        "left_out": left_out_rows(pooled, whole),
        "tests": tests,
        "regressions": regressions,
        "task_scores": pooled.task_scores,
    }
    settings = [{"day": name, **day.record} for name, day in zip(pooled.names, days, strict=True)]
    return Report(
        command=command,
        page=page,
        tables=tables,
        details={"settings": settings},
        lines=lines,
        notes=pooled.rigs.notes,
    )


def _advice(table: SharedConditions, recommendation: Row) -> str:
    """One rig's recommendation in words."""
    day_count = len(table.blocks)
    when = "on this day" if day_count == 1 else f"over {day_count} days"
    if "chance_best" in recommendation:
        finding = _search_finding(recommendation)
    else:
        finding = _comparison_finding(table, recommendation)
    return f"With {table.grid[0].series_label()}, {when}, {finding}"


def _search_finding(recommendation: Row) -> str:
    likely_leads = ", ".join(f"{lead_ms:g}" for lead_ms in recommendation["likely_leads_ms"])
    chance_best = min(recommendation["chance_best"], _HIGHEST_SHOWN_CHANCE)
    chance_near = min(recommendation["chance_within_5_percent"], _HIGHEST_SHOWN_CHANCE)
    return (
        f"the search ends on a lead of {recommendation['lead_ms']:g} ms. By its model, the chance "
        f"is {chance_best:.0%} that this is the day's best lead, and {chance_near:.0%} that it is "
        f"within 5% of the best. The best is likely one of {likely_leads} ms. Another day may "
        "differ."
    )


def _comparison_finding(table: SharedConditions, recommendation: Row) -> str:
    by_lead_ms = {condition["lead_ms"]: condition for condition in table.conditions}
    baseline = by_lead_ms[recommendation["baseline_lead_ms"]]
    best = by_lead_ms[recommendation["lead_ms"]]
    metric = table.metric
    if best is baseline:
        result = f"gave a {metric.name} of {amount(best, metric)}"
        if metric == TIME_TO_TARGET:
            result = f"took {amount(best, metric)} to target"
        besides = f"{best['success_rate']:.0%} hits"
        if metric == TRACKING_ERROR:
            besides = worded_lag(best)
        return (
            f"a lead of {best['lead_ms']:g} ms {result}, with {besides}. {recommendation['reason']}"
        )
    finding = (
        f"{metric.name} was {amount(best, metric)} with a lead of {best['lead_ms']:g} ms and "
        f"{amount(baseline, metric)} with {baseline['lead_ms']:g} ms"
    )
    if len(table.blocks) > 1:
        change = interval(recommendation, f"{metric.key}_change", 2)
        finding += f", a change of {with_unit(change, metric)}"
    if metric == TRACKING_ERROR:
        finding += f". The first had {worded_lag(best)}, and the second {worded_lag(baseline)}"
    if recommendation["reliable"]:
        return f"{finding}."
    return f"{finding}. {recommendation['reason']}"


def _missing_blocks(pooled: DayTables) -> list[str]:
    """Warnings of blocks that were not run, or were skipped."""
    warnings = []
    for name, day in zip(pooled.names, pooled.days, strict=True):
        blocks = day.blocks
        if len(blocks) < day.record["blocks"]:
            warnings.append(f"{name} has only {len(blocks)} of its {day.record['blocks']} blocks.")
        skipped = [f"{b.order} ({b.condition.label()})" for b in blocks if b.skipped]
        if skipped:
            warnings.append(
                f"These blocks of {name} were skipped and are not counted: {'; '.join(skipped)}. "
                "If that was because they went badly, the results flatter their conditions."
            )
    return warnings


def _warnings(pooled: DayTables, subjects: list[str]) -> list[str]:
    warnings = [*setup_warnings(pooled.days, pooled.names), *pooled.rigs.warnings]
    for name, day in zip(pooled.names, pooled.days, strict=True):
        drifted = [block for block in day.blocks if block.drift and not block.skipped]
        if drifted:
            orders = ", ".join(str(block.order) for block in drifted)
            warnings.append(
                f"The array had changed in these blocks of {name}, which may explain their "
                f"results: {orders}. In the last of them: {drifted[-1].drift}"
            )
    unscored = sum(block["reaches_unscored"] for block in pooled.blocks)
    if unscored:
        warnings.append(
            f"A pause, or a device's slow start, fell in {unscored} of the reaches, so others took "
            "their place."
        )
    interrupted = sum(block["reaches_interrupted"] for block in pooled.blocks)
    if interrupted:
        warnings.append(
            f"Input was lost briefly in {interrupted} of the reaches, which are counted."
        )
    if pooled.open_loop:
        warnings.append("Open loop: these spikes could not react, so nothing here shows control.")
    if len(subjects) > 1:
        warnings.append("The days are of several subjects, and are pooled as if they were one's.")
    if len({condition["days"] for condition in pooled.conditions}) > 1:
        warnings.append(_UNEVEN)
    if any(condition["diverged"] for condition in pooled.conditions):
        warnings.append(diverged_message())
    return warnings


def _result_sections(pooled: DayTables, delay_pictures: list[Picture]) -> list[Section]:
    labels = [condition.label() for condition in pooled.grid]
    conditions_table = metrics_table(labels, pooled.conditions)
    caveat = ONE_DAY if len(pooled.days) == 1 else _BY_DAY
    lead_pictures = [
        plots.lead_picture(table, table.grid, lead_tests(table, table.grid))
        for table in pooled.by_rig
        if len(table.blocks) > 1 and len(table.grid) > 1
    ]
    sections = [
        Section("", [_scores_picture(pooled), conditions_table, caveat]),
        Section("Lead", [_advice_table(pooled), *lead_pictures, *delay_pictures]),
        Section("Paths", [_paths_picture(pooled)]),
        Section("Blocks", [_blocks_table(pooled), definitions(pooled.task.rules)]),
    ]
    if pooled.task_scores:
        sections.insert(2, Section("The task's own scores", [_own_table(pooled), _OWN_SCORES]))
    return sections


def _own_table(pooled: DayTables) -> Table:
    rows = [
        [row["condition"], row["score"], interval(row, "mean", 2)] for row in pooled.task_scores
    ]
    return Table(["Condition", "Score", "Mean"], rows)


def _advice_table(pooled: DayTables) -> Table:
    rows = [
        [table.grid[0].series_label(), f"{row['lead_ms']:g}", str(row["days"]), verdict(row)]
        for table, row in zip(pooled.by_rig, pooled.recommendations, strict=True)
    ]
    return Table(["Rig", "Lead (ms)", "Days", "Reliable"], rows)


def _paths_picture(pooled: DayTables) -> Picture:
    """The first rig's first day, at its shortest lead and at its best."""
    table = pooled.by_rig[0]
    first_day = dict(zip(table.grid, table.blocks[0], strict=True))
    paths = {
        condition.label(): first_day[condition].samples[:DRAWN_REACHES]
        for condition in (table.grid[0], table.best(table.grid))
    }
    day = pooled.days[0]
    caption = f"The first {'trials' if day.rules.moves else 'reaches'} of the first day."
    return paths_picture(paths, day.rules, caption, day.axes, day.centre_m)


def _scores_picture(pooled: DayTables) -> Picture:
    def draw(by_lead: Axes, by_order: Axes) -> None:
        _draw_by_lead(by_lead, pooled)
        _draw_by_order(by_order, pooled)
        by_order.sharey(by_lead)

    return picture("Each line is a day.", draw, columns=2)


def _draw_by_lead(axes: Axes, pooled: DayTables) -> None:
    for index, series in enumerate(dict.fromkeys(condition.series for condition in pooled.grid)):
        colour = COLOURS[index % len(COLOURS)]
        on_rig = [condition for condition in pooled.grid if condition.series == series]
        label = series.series_label()
        for day in pooled.by_day:
            conditions = [condition for condition in on_rig if condition in day]
            leads_ms = [1000 * condition.lead_s for condition in conditions]
            scores = [pooled.metric.of(day[condition].rows) for condition in conditions]
            axes.plot(leads_ms, scores, "o-", color=colour, label=label)
            label = ""  # The legend names each rig once.
    axes.set(xlabel="Lead (ms)", ylabel=TITLES[pooled.metric.key], title="By condition")
    axes.legend()


def _draw_by_order(axes: Axes, pooled: DayTables) -> None:
    for blocks in grouped(pooled.blocks, "day").values():
        orders = [block["order"] for block in blocks]
        scores = [block.get(pooled.metric.key, math.nan) for block in blocks]
        axes.plot(orders, scores, "o-", color=COLOURS[-1])
    axes.set(xlabel="Block", title="In the order that they were run")
    axes.locator_params(axis="x", integer=True)


def _blocks_table(pooled: DayTables) -> Table:
    header = [
        "Day",
        "Block",
        "Control",
        "Lead (ms)",
        "Followed" if pooled.metric == TRACKING_ERROR else "Hits",
        TITLES[pooled.metric.key],
        "Left out",
        "Log",
    ]
    rows = [
        [
            block["day"],
            str(block["order"]),
            _control_cell(block),
            f"{block['lead_ms']:g}",
            f"{block['hits']}/{block['reaches']}",
            number(block.get(pooled.metric.key), digits=2),
            str(block["reaches_left_out"]),
            block["log"],
        ]
        for block in pooled.blocks
    ]
    if len(rows) > _MOST_UNFOLDED_BLOCKS:
        return Table(header, rows, folded_as=f"All {len(rows)} blocks")
    return Table(header, rows)


def _control_cell(block: Row) -> str:
    if block["velocity_gain"] is None:
        return str(block["control"])
    return f"{block['control']}, gain {block['velocity_gain']:g}"


def _days_section(pooled: DayTables) -> Section:
    """A row for each part of the set-up, and a column for each day."""
    tables = []
    for first in range(0, len(pooled.days), _DAYS_IN_A_TABLE):
        chosen = slice(first, first + _DAYS_IN_A_TABLE)
        columns = [_described_day(day) for day in pooled.days[chosen]]
        titles = dict.fromkeys(title for column in columns for title in column)
        rows = [[title, *(column.get(title, "") for column in columns)] for title in titles]
        tables.append(Table(["Day", *pooled.names[chosen]], rows))
    return Section("Set-up", [*tables, *pooled.rigs.notes])


def _described_day(day: Day) -> dict[str, str]:
    rigs = dict.fromkeys(Rig.from_stored(stored) for stored in day.setup["rigs"])
    return {
        "Subject": day.record["subject"] or "",
        "Date": day.record["started"].partition("T")[0],
        **described_setup(day),
        "Rigs": "; ".join(rig.label(DEFAULT_BIN_S) for rig in rigs),
        "Task": _described_task(day),
        "Seed": str(day.seed),
        "Version": day.record["leadbmi_version"],
    }


def _described_task(day: Day) -> str:
    rules = day.rules
    size = f"{100 * rules.width_m:g} cm targets"
    if not day.axes.are_lengths:
        size = f"targets of {rules.width_m / LAYOUT_SPAN_M:.0%} of the span"
    if rules.moves:
        return f"{day.task.kind}, in trials of {rules.timeout_s:g} s"
    return (
        f"{day.task.kind}, with {size}, a hold of {1000 * rules.hold_s:g} ms and a time-out of "
        f"{rules.timeout_s:g} s"
    )

"""The part of a report that says what was left out, and what the result would be with it."""

from bmi.experiments.counting import LAPSE, STRUCK
from bmi.experiments.day import Strike
from bmi.experiments.lapses import can_tell
from bmi.experiments.tables import DayTables
from bmi.reports.page import Section, Table, number
from bmi.rows import Row
from bmi.simulation.subjects import Condition
from bmi.simulation.wording import TITLES

_METHOD = (
    "A lapse is a run of reaches in which the decoded position did not move with the target. That "
    "is judged before the lead and the rig, and never by hits or times. The reach on each side of "
    "a lapse is left out with it. Every other figure on this page is without these reaches."
)


def left_out_rows(kept: DayTables, whole: DayTables) -> list[Row]:
    """A row for each condition. `whole` has the same days, with nothing left out."""
    kept_rows = dict(zip(kept.grid, kept.conditions, strict=True))
    metric = kept.metric.key
    rows: list[Row] = []
    for condition, with_all in zip(whole.grid, whole.conditions, strict=True):
        left_out = kept.left_out.get(condition, [])
        without = kept_rows.get(condition, {})
        rows.append(
            {
                **condition.columns(),
                "reaches": without.get("reaches", 0),
                "reaches_in_lapses": sum(why == LAPSE for why, _ in left_out),
                "reaches_struck": sum(why == STRUCK for why, _ in left_out),
                "left_out_s": round(sum(duration_s for _, duration_s in left_out), 3),
                "time_to_target_s": without.get("time_to_target_s"),
                "time_to_target_s_with_all": with_all["time_to_target_s"],
                "success_rate": without.get("success_rate"),
                "success_rate_with_all": with_all["success_rate"],
                metric: without.get(metric),
                f"{metric}_with_all": with_all[metric],
            }
        )
    return rows


def left_out_warnings(kept: DayTables, whole: DayTables) -> list[str]:
    warnings = [
        f"On {name} the decoded position hardly moved with the targets, so a lapse cannot be told "
        "from a poor decoder, and none is left out."
        for name, day in zip(kept.names, kept.days, strict=True)
        if not can_tell(day.evidence)
    ]
    left_out = [reach for reaches in kept.left_out.values() for reach in reaches]
    if not left_out:
        return warnings
    in_lapses = sum(why == LAPSE for why, _ in left_out)
    warning = (
        f"{len(left_out)} of {len(whole.reaches)} reaches are left out: {in_lapses} while the "
        f"subject was not working, and {len(left_out) - in_lapses} that the operator struck out. "
    )
    best_without = _best_conditions(kept)
    changed = [best for best in _best_conditions(whole) if best not in best_without]
    if changed:
        warning += f"With them, the best would be {'; '.join(best.label() for best in changed)}."
    else:
        warning += "With them, the best lead would be the same."
    return [*warnings, warning]


def left_out_section(kept: DayTables, whole: DayTables) -> Section:
    if not kept.left_out:
        unwatched = [
            name for name, day in zip(kept.names, kept.days, strict=True) if not any(day.evidence)
        ]
        text = "No reach is left out."
        if unwatched:
            text += f" Lapses were not looked for on {', '.join(unwatched)}."
        return Section("Left out", [text])

    header = [
        "Condition",
        "Counted",
        "In lapses",
        "Struck out",
        "Left out (s)",
        TITLES[kept.metric.key],
        "The same, with all",
    ]
    lines = [
        [
            condition.label(),
            str(row["reaches"]),
            str(row["reaches_in_lapses"]),
            str(row["reaches_struck"]),
            number(row["left_out_s"]),
            number(row[kept.metric.key], digits=2),
            number(row[f"{kept.metric.key}_with_all"], digits=2),
        ]
        for condition, row in zip(whole.grid, left_out_rows(kept, whole), strict=True)
    ]
    strikes = [
        _worded_strike(strike, name)
        for name, day in zip(kept.names, kept.days, strict=True)
        for strike in day.strikes
    ]
    return Section("Left out", [Table(header, lines), *strikes, _METHOD])


def _best_conditions(tables: DayTables) -> list[Condition]:
    """The recommended condition of each rig."""
    return [
        condition
        for table, advice in zip(tables.by_rig, tables.recommendations, strict=True)
        for condition in table.grid
        if condition.columns()["lead_ms"] == advice["lead_ms"]
    ]


def _worded_strike(strike: Strike, day_name: str) -> str:
    end = "its end" if strike.to_s is None else f"{strike.to_s:g} s"
    spell = f"block {strike.block} of {day_name}, from {strike.from_s:g} s to {end}"
    return f"Struck out afterwards: {spell}. {strike.reason}".strip()

"""The tables of one day or several. The day is the unit of every test and interval."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from bmi.evaluation.evaluate import distinct_names
from bmi.experiments.day import Day
from bmi.experiments.phases import search_of
from bmi.loop.tasks import Task
from bmi.rows import Row
from bmi.runs.log import read_log
from bmi.runs.review import health
from bmi.simulation.subjects import Block, Condition
from bmi.simulation.tables import METRICS, SimulationTables
from bmi.statistics.intervals import mean_columns
from data.errors import InputError
from task.metrics import Tally

_ROW = (*METRICS, "difficulty_bits", "hit", "interrupted")
_SAMPLE_PATHS = 8
ONE_DAY = (
    "One day's reaches describe that day. They are not independent, and a block's place in the day "
    "changes it too, so they cannot show that a lead is better in general: run more days."
)


class Complete(SimulationTables):
    """Conditions that every one of its days has."""

    UNIT, MORE = "day", "run more days"


class DayTables:
    def __init__(self, days: Sequence[Day]) -> None:
        self.days, self.names = days, distinct_names([d.folder.resolve().name for d in days])
        if len({(day.about["started"], day.seed) for day in days}) < len(days):
            raise InputError("One day is named twice, and would count as two. Name each once.")
        first, *others = (Task(**day.about["task"] | {"screen_m": None}).rules for day in days)
        if any(rules != first for rules in others):
            raise InputError("These days have different tasks. Report on each task's days apart.")
        self.rules, self.blocks, self.reaches = first, list[Row](), list[Row]()
        self.simulated = self.open_loop = False
        self.by_day: list[dict[Condition, Block]] = [{} for _ in days]
        for day, name, found in zip(days, self.names, self.by_day, strict=True):
            self._read(day, name, found)
        conditions = dict.fromkeys(each for found in self.by_day for each in found)
        self.grid = sorted(conditions, key=lambda each: (each.rig.label(0.05), each.lead_s))

    def _read(self, day: Day, name: str, found: dict[Condition, Block]) -> None:
        for record in (block for block in day.blocks if not block.skipped):
            log = read_log(day.folder / record.log)
            trials, diverged = log.scored[: record.reaches], bool(log.steps["diverged"].any())
            rows = [{key: trial[key] for key in _ROW} for trial in trials]
            before = found.get(record.condition, Block([], [], False))
            samples = [*before.samples, *map(log.reach, trials[:_SAMPLE_PATHS])]
            found[record.condition] = Block(
                before.rows + rows, samples, before.diverged or diverged
            )
            key = {"day": name, "order": record.order, **record.condition.columns()}
            unscored = sum(trial["finished"] for trial in log.trials) - len(log.scored)
            timing = {k: health(log)[k] for k in ("spikes_late", "deadline_misses")}
            self.blocks.append(
                {
                    **key,
                    **Tally(rows).summary(),
                    "reaches_unscored": unscored,
                    **timing,
                    "log": record.log,
                }
            )
            self.reaches += [key | row for row in rows]
            self.simulated |= log.settings["simulated"]
            self.open_loop |= not log.settings["closed_loop"]

    @cached_property
    def daily(self) -> list[Row]:
        """Each condition on each day."""
        return [
            {"day": name, **each.columns(), **Tally(found[each].rows).summary()}
            for name, found in zip(self.names, self.by_day, strict=True)
            for each in self.grid
            if each in found
        ]

    @cached_property
    def conditions(self) -> list[Row]:
        """Means of the days' own means."""
        rows: list[Row] = []
        for each in self.grid:
            blocks = [found[each] for found in self.by_day if each in found]
            means: list[Row] = [Tally(block.rows).summary() for block in blocks]
            row = {**each.columns(), **Tally(r for block in blocks for r in block.rows).summary()}
            for metric in METRICS:
                row |= mean_columns(metric, [mean[metric] for mean in means])
            rows.append(row | {"days": len(blocks), "diverged": any(b.diverged for b in blocks)})
        return rows

    def complete(self, conditions: Sequence[Condition]) -> Complete:
        """Those that most of their days have, on the days that have all of those."""
        days = Counter(each for found in self.by_day for each in found if each in conditions)
        shared = [each for each in conditions if 2 * days[each] > max(days.values())]
        while not (having := [found for found in self.by_day if found.keys() >= set(shared)]):
            shared.remove(min(shared, key=days.__getitem__))
        return Complete(shared, [[found[each] for each in shared] for found in having], {})

    @cached_property
    def by_rig(self) -> list[Complete]:
        rigs = dict.fromkeys(each.rig for each in self.grid)
        return [self.complete([each for each in self.grid if each.rig == rig]) for rig in rigs]

    @cached_property
    def search(self) -> Row | None:
        """The verdict of a single day's search."""
        (day, *others), tried = self.days, bool(self.blocks)
        return (
            search_of(day, {}).verdict()
            if tried and day.about["search_leads_s"] and not others
            else None
        )

    @cached_property
    def recommendations(self) -> list[Row]:
        rows: list[Row] = []
        for table in self.by_rig:
            row = {**table.recommendations[0], "days": len(table.blocks)}
            hits = max(each["success_rate"] for each in table.conditions)
            if len(table.blocks) == 1 and hits >= 0.5 and len(table.grid) > 1:
                row |= {"reliable": False, "reason": ONE_DAY}
            if self.search and hits >= 0.5:
                row = {k: v for k, v in row.items() if "_change" not in k and k != "gain_s"} | dict(
                    self.search
                )
            if self.open_loop:
                row |= {"reliable": False, "reason": "The spikes could not react to the cursor."}
            rows.append(row)
        return rows

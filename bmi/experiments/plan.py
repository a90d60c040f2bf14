"""The plan of a day: a TOML file in which every key has a default."""

import math
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from bmi.experiments.search import BLOCK_REACHES
from bmi.loop.chain import DelayChain
from bmi.loop.placement import Placement
from bmi.loop.tasks import TASK_KEYS, Assistance, Task
from bmi.rig.file import RigSettings, known_keys, read_rig_file, rig_grid, rig_settings
from bmi.runs.subject import Subject
from bmi.simulation.subjects import Condition
from data.errors import InputError
from data.readers.text import decode
from data.storage.files import PathLike, atomic_path, check_output_file, first_bytes
from decoders.layout import Layout
from decoders.trained import Training

TEMPLATES = ("starter", "willett-1", "willett-2", "willett-3")
_NUMBER, _WHOLE, _TEXT, _TABLE, _LIST = (int, float), (int,), (str,), (dict,), (list,)
_KINDS = {int: "a whole number", float: "a number", str: "text in quotes", list: "a list"}
_SECTIONS = ("task", "observation", "decoder", "assistance", "blocks", "rig")
_SUBJECT = ("subject", "species", "sex", "age")
_KEYS: dict[str, dict[str, tuple[type, ...]]] = {
    "": dict.fromkeys(_SUBJECT, _TEXT) | dict.fromkeys(_SECTIONS, _TABLE),
    "task": {"kind": _TEXT, **dict.fromkeys(TASK_KEYS, _NUMBER), "targets": _WHOLE},
    "observation": {"seconds": _NUMBER, "movements": _TEXT, "units": _WHOLE},
    "decoder": {"kind": _TEXT, "bin_ms": _NUMBER, "history_ms": _NUMBER, "alpha": _TEXT + _NUMBER},
    "assistance": {"share": _NUMBER, "fade_s": _NUMBER},
    "blocks": {
        **dict.fromkeys(("reaches", "repeats"), _WHOLE),
        **dict.fromkeys(("conditions", "search_leads_ms"), _LIST),
        "leads_ms": _TEXT + _NUMBER + _LIST,
    },
}
_SEARCHED_MS = [0, 100, 200, 300, 400, 500]


@dataclass(frozen=True)
class Plan:
    """`reaches` are in each block, or in a `search` in all. `text` is the file's."""

    text: str
    subject: Subject
    task: Task
    observation_s: float
    movements: Path | None
    units: int | None
    bin_s: float | None
    training: Training
    assistance: Assistance | None
    conditions: tuple[Condition, ...]
    search: bool
    reaches: int
    repeats: int

    @property
    def block_count(self) -> int:
        return (
            math.ceil(self.reaches / BLOCK_REACHES)
            if self.search
            else len(self.conditions) * self.repeats
        )

    def shuffled(self, seed: int) -> list[Condition]:
        """A round of all the conditions for each repeat."""
        rng, count = np.random.default_rng(seed), len(self.conditions)
        return [self.conditions[i] for _ in range(self.repeats) for i in rng.permutation(count)]

    def layout(self, bin_s: float) -> Layout:
        """With the usual leads too, so that conditions do not change each other's decoder."""
        leads_s = [*Layout.from_seconds(bin_s).leads_s, *(c.lead_s for c in self.conditions)]
        place = Placement.around(self.task.rules.places_m)
        for rig in {each.rig for each in self.conditions if not each.rig.kind.practises}:
            DelayChain(rig, bin_s, place)  # A rig that cannot be built fails now.
        return Layout.from_seconds(bin_s, self.training.history_s, leads_s)


def read_plan(path: Path) -> Plan:
    text = decode(first_bytes(path, 1_000_000))
    try:
        top = _checked(tomllib.loads(text), "", path.name)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path.name} is not a TOML plan ({error}). `bmi plan NEW.toml` writes one to start "
            "from." + " Write paths with / in place of \\." * ("\\" in text)
        ) from None
    task, observation, decoder, assistance, blocks = (
        _checked(top.get(name, {}), name, path.name) for name in _SECTIONS[:-1]
    )
    with _named(path.name):
        history_ms, bin_ms = decoder.get("history_ms"), decoder.get("bin_ms")
        plan = Plan(
            text,
            Subject(*map(top.get, _SUBJECT)),
            Task.from_keys(task.pop("kind", Task.kind).lower(), task),
            _within(observation, "seconds", 250, 15, 7200),
            path.parent / observation["movements"] if "movements" in observation else None,
            observation.get("units"),
            None if bin_ms is None else bin_ms / 1000,
            Training(
                decoder.get("kind", "ridge").lower(),
                history_s=None if history_ms is None else history_ms / 1000,
                alpha=decoder.get("alpha", "paper"),
            ),
            Assistance(**assistance) if assistance and assistance.get("share") != 0 else None,
            _conditions(blocks, _rig(top.get("rig", {}), path)),
            search := _is_search(blocks),
            _within(blocks, "reaches", 400 if search else 110, 1, 100_000),
            _within(blocks, "repeats", 1, 1, 100),
        )
        if search:
            _check_search(plan)
        plan.layout(0.05 if plan.bin_s is None else plan.bin_s)
    return plan


@contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"In {name}: {error}") from None


def _checked(table: Mapping[str, Any], section: str, name: str) -> dict[str, Any]:
    where = f"[{section}] of {name}" if section else name
    found = known_keys(table, _KEYS[section], where)
    for key, value in found.items():
        if type(value) not in (kinds := _KEYS[section][key]):
            kind = _KINDS.get(kinds[-1], f"a section, written [{key}]")
            raise InputError(f"{key} in {where} must be {kind}; got {value!r}.")
    return found


def _within(table: Mapping[str, Any], key: str, default: int, low: int, high: int) -> Any:
    if not low <= (value := table.get(key, default)) <= high:
        raise InputError(f"{key} must be from {low} to {high:,}; got {value:g}.")
    return value


def _rig(table: Mapping[str, Any], path: Path) -> list[RigSettings]:
    """The settings of any rig `file`, and those that override it."""
    own = rig_settings({key: v for key, v in table.items() if key != "file"}, "[rig]")
    return [read_rig_file(path.parent / str(table["file"])) if "file" in table else {}, own]


def _is_search(blocks: Mapping[str, Any]) -> bool:
    return str(blocks.get("leads_ms")).lower() == "search"


def _conditions(blocks: Mapping[str, Any], rig: list[RigSettings]) -> tuple[Condition, ...]:
    if "conditions" in blocks and "leads_ms" in blocks:
        raise InputError("[blocks] has both leads_ms and conditions. Give one of them.")
    if "search_leads_ms" in blocks and not _is_search(blocks):
        raise InputError('search_leads_ms needs leads_ms = "search".')
    leads_ms = blocks.get("leads_ms", [0, 100, 200])
    leads_ms = blocks.get("search_leads_ms", _SEARCHED_MS) if _is_search(blocks) else leads_ms
    leads_ms = leads_ms if isinstance(leads_ms, list) else [leads_ms]
    found = []
    for table in blocks.get("conditions", [{"lead_ms": each} for each in leads_ms]):
        if not isinstance(table, dict):
            raise InputError("Each of the conditions is written {lead_ms = 100, buffer_ms = 200}.")
        own = {key: value for key, value in table.items() if key != "lead_ms"}
        lead_ms = table.get("lead_ms", 0)
        if type(lead_ms) not in _NUMBER or not math.isfinite(lead_ms):
            raise InputError(f'leads_ms is a list of numbers, or "search"; got {lead_ms!r}.')
        rigs = rig_grid(*rig, rig_settings(own, "A condition"))
        found += [Condition(each, float(np.round(lead_ms / 1000, 9))) for each in rigs]
    if not found:
        raise InputError("There are no blocks. Give at least one lead in leads_ms.")
    return tuple(dict.fromkeys(found))


def _check_search(plan: Plan) -> None:
    rigs, fewest = {each.rig for each in plan.conditions}, BLOCK_REACHES * len(plan.conditions)
    if len(rigs) > 1 or not rigs.pop().takes_a_lead or len(plan.conditions) < 2:
        raise InputError("A search needs two leads or more, and one rig that takes a lead.")
    if plan.reaches < fewest or plan.repeats > 1:
        raise InputError(f"This search needs reaches = {fewest} or more in all, and no repeats.")


def plan(out: PathLike, *, template: str = "starter", force: bool = False) -> None:
    """Write a commented plan to start from, or one of Willett et al.'s: "willett-1" to -3."""
    if template not in TEMPLATES:
        raise InputError(f"There is no template {template!r}. Choose from: {', '.join(TEMPLATES)}.")
    check_output_file(Path(out), force)
    with atomic_path(Path(out)) as temporary:
        temporary.write_bytes(
            (files("bmi.experiments") / "plans" / f"{template}.toml").read_bytes()
        )

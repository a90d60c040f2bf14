"""Reads the plan of a day from a TOML file, in which every key has a default."""

import math
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bmi.experiments.plan import Plan
from bmi.experiments.plan_axes import axes_request
from bmi.experiments.search import BLOCK_REACHES
from bmi.loop.task_files import named_task
from bmi.loop.tasks import TASK_KEYS, Assistance, Task, TaskLike
from bmi.loop.velocity import check_settings
from bmi.rig.file import RigSettings, known_keys, read_rig_file, rig_grid, rig_settings
from bmi.runs.subject import Subject
from bmi.simulation.subjects import Condition
from data.axes import Axes
from data.errors import InputError
from data.loading.alignment import DEFAULT_BIN_S
from data.naming import Audience, speaking_to
from data.readers.text import decode
from data.storage.files import first_bytes
from decoders.fitting import Training
from decoders.steering import CONTROLS, POSITION, VELOCITY
from task.rules import KINDS

TomlTable = Mapping[str, Any]


class _ValueKind(NamedTuple):
    types: tuple[type, ...]
    # How an error names it. "{key}" stands for the key.
    description: str


_WHOLE = _ValueKind((int,), "a whole number")
_NUMBER = _ValueKind((int, float), "a number")
_TEXT = _ValueKind((str,), "text in quotes")
_SWITCH = _ValueKind((bool,), "true or false")
_LIST = _ValueKind((list,), "a list")
_SECTION = _ValueKind((dict,), "a section, written [{key}]")
_CONTROLS = _ValueKind((str, list), '"position", "velocity", or a list of both')

_TOP_KEYS = {
    "control": _CONTROLS,
    "subject": _TEXT,
    "species": _TEXT,
    "sex": _TEXT,
    "age": _TEXT,
    "axes": _SECTION,
    "task": _SECTION,
    "observation": _SECTION,
    "decoder": _SECTION,
    "assistance": _SECTION,
    "blocks": _SECTION,
    "rig": _SECTION,
}
# The keys of [rig] are those of a rig file, whose reader checks them.
_SECTION_KEYS = {
    "axes": {
        "number": _WHOLE,
        "names": _LIST,
        "unit": _ValueKind((str, list), "text in quotes, or a list with one for each axis"),
        "range": _LIST,
    },
    "task": {"kind": _TEXT, **dict.fromkeys(TASK_KEYS, _NUMBER), "targets": _WHOLE},
    "observation": {"seconds": _NUMBER, "movements": _TEXT, "units": _WHOLE},
    "decoder": {
        "kind": _TEXT,
        "bin_ms": _NUMBER,
        "history_ms": _NUMBER,
        "alpha": _ValueKind((str, int, float), "a number"),
        "control": _CONTROLS,
        "gain": _NUMBER,
        "smoothing_ms": _NUMBER,
    },
    "assistance": {"share": _NUMBER, "fade_s": _NUMBER},
    "blocks": {
        "control": _CONTROLS,
        "reaches": _WHOLE,
        "repeats": _WHOLE,
        "find_lapses": _SWITCH,
        "conditions": _LIST,
        "search_leads_ms": _LIST,
        "leads_ms": _ValueKind((str, int, float, list), "a list"),
    },
}

# What a condition may set beside its lead and the rig.
_CONDITION_KEYS = {
    key: _SECTION_KEYS["decoder"][key] for key in ("control", "gain", "smoothing_ms")
}


class _Bounded(NamedTuple):
    key: str
    default: int
    lowest: int
    highest: int


# The defaults of 250 s and 110 reaches are those of Willett et al. 2013. The upper bounds lie
# beyond what one day can hold, and catch a slip of the hand.
_OBSERVATION_S = _Bounded("seconds", default=250, lowest=15, highest=7200)
_BLOCK_REACHES = _Bounded("reaches", default=110, lowest=1, highest=100_000)
_SEARCH_REACHES = _BLOCK_REACHES._replace(default=400)
# A trial of pursuit lasts as long as about seven reaches, so by default there are fewer.
_REACHES_PER_TRIAL = 7
_REPEATS = _Bounded("repeats", default=1, lowest=1, highest=100)
_DEFAULT_LEADS_MS = [0, 100, 200]
_DEFAULT_SEARCH_LEADS_MS = [0, 100, 200, 300, 400, 500]
# A larger file is no plan, and is not read whole.
_LARGEST_FILE_BYTES = 1_000_000


def read_plan(path: Path, task: TaskLike | None = None) -> Plan:
    """Read a plan, and refuse any key or value that could stop its day.

    `task` replaces the plan's kind of task. What depends on the axes is left to `check_plan`.
    """
    text = decode(first_bytes(path, _LARGEST_FILE_BYTES))
    top = _checked(_parse(text, path.name), _TOP_KEYS, where=path.name)
    sections = {
        name: _checked(top.get(name, {}), keys, where=f"[{name}] of {path.name}")
        for name, keys in _SECTION_KEYS.items()
    }
    with _naming_the_file(path):
        plan = _plan_of(text, {**top, **sections}, path.parent, task)
        if plan.search:
            _check_search(plan)
    return plan


def check_plan(plan: Plan, path: Path, axes: Axes) -> None:
    """Refuse a plan whose leads, task or rigs do not suit its bins or these axes."""
    with _naming_the_file(path):
        plan.check(DEFAULT_BIN_S if plan.bin_s is None else plan.bin_s, axes)


@contextmanager
def _naming_the_file(path: Path) -> Iterator[None]:
    try:
        with speaking_to(Audience.COMMAND_LINE):
            yield
    except ValueError as error:
        raise InputError(f"In {path.name}: {error}") from None


def _parse(text: str, name: str) -> TomlTable:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        message = (
            f"{name} is not a TOML plan ({error}). `bmi plan NEW.toml` writes one to start from."
        )
        if "\\" in text:
            message += " Write paths with / in place of \\."
        raise InputError(message) from None


def _checked(table: TomlTable, kinds: Mapping[str, _ValueKind], where: str) -> TomlTable:
    """Refuse an unknown key or a wrong type. The keys come back in their standard spelling."""
    table = known_keys(table, kinds, where)
    for key, value in table.items():
        if type(value) not in kinds[key].types:  # Not `isinstance`, for which true is a number.
            description = kinds[key].description.format(key=key)
            raise InputError(f"{key} in {where} must be {description}; got {value!r}.")
    return table


def _plan_of(text: str, table: TomlTable, folder: Path, given_task: TaskLike | None) -> Plan:
    """Paths in the plan start from `folder`."""
    observation = table["observation"]
    decoder = table["decoder"]
    blocks = table["blocks"]
    is_search = _is_search(blocks)
    task = _task(table["task"], folder, given_task)
    conditions = _conditions(
        blocks, _control_keys(table), _rig_layers(table.get("rig", {}), folder)
    )
    reaches = _SEARCH_REACHES if is_search else _BLOCK_REACHES
    if task.rules.moves:
        fewest = BLOCK_REACHES * len(conditions) if is_search else 1
        reaches = reaches._replace(default=max(reaches.default // _REACHES_PER_TRIAL, fewest))
    return Plan(
        text=text,
        subject=Subject(
            subject_id=table.get("subject"),
            species=table.get("species"),
            sex=table.get("sex"),
            age=table.get("age"),
        ),
        task=task,
        axes=axes_request(table["axes"]),
        observation_s=_bounded(observation, _OBSERVATION_S),
        movements=folder / observation["movements"] if "movements" in observation else None,
        units=observation.get("units"),
        bin_s=_seconds(decoder.get("bin_ms")),
        training=Training(
            decoder=decoder.get("kind", "ridge").lower(),
            history_s=_seconds(decoder.get("history_ms")),
            alpha=decoder.get("alpha", "paper"),
        ),
        assistance=_assistance(table["assistance"]),
        conditions=conditions,
        search=is_search,
        reaches=_bounded(blocks, reaches),
        repeats=_bounded(blocks, _REPEATS),
        find_lapses=blocks.get("find_lapses", True),
    )


def _seconds(milliseconds: float | None) -> float | None:
    return None if milliseconds is None else milliseconds / 1000


def _bounded(section: TomlTable, setting: _Bounded) -> Any:
    value = section.get(setting.key, setting.default)
    if not setting.lowest <= value <= setting.highest:
        raise InputError(
            f"{setting.key} must be from {setting.lowest} to {setting.highest:,}; got {value:g}."
        )
    return value


def _task(section: TomlTable, folder: Path, given: TaskLike | None) -> Task:
    settings = dict(section)
    kind = settings.pop("kind", Task.kind)
    if given is None:
        given = kind.lower() if kind.lower() in KINDS else named_task(kind, folder)
    return Task.from_keys(given, settings)


def _assistance(section: TomlTable) -> Assistance | None:
    if not section or section.get("share") == 0:
        return None
    return Assistance(**section)


def _rig_layers(section: TomlTable, folder: Path) -> list[RigSettings]:
    """The settings of the rig `file`, if one is named, and then those that override them."""
    overrides = {key: value for key, value in section.items() if key != "file"}
    layers = [rig_settings(overrides, "[rig]")]
    if "file" in section:
        layers.insert(0, read_rig_file(folder / str(section["file"])))
    return layers


def _is_search(blocks: TomlTable) -> bool:
    return str(blocks.get("leads_ms")).lower() == "search"


def _control_keys(table: TomlTable) -> TomlTable:
    """The keys of `_CONDITION_KEYS` that hold for every condition that does not set its own."""
    keys = {key: value for key, value in table["decoder"].items() if key in _CONDITION_KEYS}
    # It is as natural at the top, or as a list among the blocks.
    stated = [
        part["control"] for part in (table, table["decoder"], table["blocks"]) if "control" in part
    ]
    if len(stated) > 1:
        raise InputError("control is given twice. Keep the one in [decoder].")
    return keys | {"control": stated[0] if stated else POSITION}


def _with_each_control(condition: Condition, keys: TomlTable) -> list[Condition]:
    """A condition for each kind of control in `keys`. Only that of velocity has its settings."""
    gain = keys.get("gain")
    smoothing_s = _seconds(keys.get("smoothing_ms"))
    with speaking_to(Audience.COMMAND_LINE):
        check_settings(gain, smoothing_s, has_velocity=True)
    of_velocity = replace(condition, control=VELOCITY, gain=gain, smoothing_s=smoothing_s)
    return [of_velocity if each == VELOCITY else condition for each in _controls(keys["control"])]


def _controls(given: str | list[object]) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if not names or not all(isinstance(name, str) and name.lower() in CONTROLS for name in names):
        raise InputError(f"control must be {_CONTROLS.description}; got {given!r}.")
    return [str(name).lower() for name in names]


def _conditions(
    blocks: TomlTable, control_keys: TomlTable, rig_layers: list[RigSettings]
) -> tuple[Condition, ...]:
    """Each condition that is written, on every rig and control that its settings describe."""
    conditions = []
    for table in _condition_tables(blocks):
        if not isinstance(table, dict):
            raise InputError("Each of the conditions is written {lead_ms = 100, buffer_ms = 200}.")
        overrides = dict(table)
        lead_ms = overrides.pop("lead_ms", 0)
        if type(lead_ms) not in _NUMBER.types or not math.isfinite(lead_ms):
            raise InputError(f'leads_ms is a list of numbers, or "search"; got {lead_ms!r}.')
        lead_s = float(np.round(lead_ms / 1000, 9))
        own_keys = {key: overrides.pop(key) for key in _CONDITION_KEYS if key in overrides}
        keys = {**control_keys, **_checked(own_keys, _CONDITION_KEYS, where="a condition")}
        _check_settings_are_used(own_keys, _controls(keys["control"]))
        for rig in rig_grid(*rig_layers, rig_settings(overrides, "A condition")):
            conditions += _with_each_control(Condition(rig, lead_s), keys)
    if not conditions:
        raise InputError("There are no blocks. Give at least one lead in leads_ms.")
    _check_settings_are_used(control_keys, [condition.control for condition in conditions])
    return tuple(dict.fromkeys(conditions))


def _check_settings_are_used(keys: TomlTable, controls: list[str]) -> None:
    if keys.keys() - {"control"} and VELOCITY not in controls:
        raise InputError('gain and smoothing_ms need control = "velocity".')


def _condition_tables(blocks: TomlTable) -> list[object]:
    """The conditions as they are written, or as their leads alone stand for them."""
    if "conditions" in blocks and "leads_ms" in blocks:
        raise InputError("[blocks] has both leads_ms and conditions. Give one of them.")
    if "search_leads_ms" in blocks and not _is_search(blocks):
        raise InputError('search_leads_ms needs leads_ms = "search".')
    if "conditions" in blocks:
        return list(blocks["conditions"])
    if _is_search(blocks):
        leads_ms = blocks.get("search_leads_ms", _DEFAULT_SEARCH_LEADS_MS)
    else:
        leads_ms = blocks.get("leads_ms", _DEFAULT_LEADS_MS)
    if not isinstance(leads_ms, list):
        leads_ms = [leads_ms]
    return [{"lead_ms": lead_ms} for lead_ms in leads_ms]


def _check_search(plan: Plan) -> None:
    series = {condition.series for condition in plan.conditions}
    has_one_rig_with_a_lead = len(series) == 1 and plan.conditions[0].rig.takes_a_lead
    if not has_one_rig_with_a_lead or len(plan.conditions) < 2:
        raise InputError(
            "A search needs two leads or more, one control, and one rig that takes a lead."
        )
    fewest = BLOCK_REACHES * len(plan.conditions)  # Each lead is tried once.
    if plan.reaches < fewest or plan.repeats > 1:
        raise InputError(f"This search needs reaches = {fewest} or more in all, and no repeats.")

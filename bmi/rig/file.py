"""Rig files, and the grid of rigs that a file and the command line's flags describe together."""

import difflib
import itertools
import re
import tomllib
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from bmi.rig.settings import Rig
from data.errors import InputError
from data.readers.text import decode
from data.storage.files import PathLike, first_bytes

FORMAT_VERSION = 2
RigSettings = Mapping[str, Sequence[Any]]

NUMBERS = (
    *("filter_ms", "filter_hz", "buffer_ms", "electronics_ms", "fusion_weight"),
    *("playout_ms", "practice_s"),
    *("link_ms", "link_jitter_ms", "link_swing_ms", "link_loss", "link_motor_share"),
)
_TYPES: dict[str, tuple[type, ...]] = {
    "controller": (str,),
    "weights": (str,),
    "filter_order": (int,),
}
_TYPES |= dict.fromkeys((*NUMBERS, "dead_time_ms", "lag_ms", "damping"), (int, float))
_LARGEST_FILE_BYTES = 1_000_000


def read_rig_file(path: Path) -> RigSettings:
    """Each setting of a TOML file, as a list of values."""
    try:
        table = tomllib.loads(_as_toml(decode(first_bytes(path, _LARGEST_FILE_BYTES))))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path.name} is not a TOML rig file ({error}). Write lines such as `filter_ms = 12.5` "
            f"or `filter_ms = [0, 100]`, and paths with /."
        ) from None
    version = table.pop("format_version", FORMAT_VERSION)
    if str(version) not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"{path.name} has rig format {version!r}, and this leadbmi reads up to "
            f"{FORMAT_VERSION}. Upgrade leadbmi."
        )
    return rig_settings(table, path.name)


def known_keys(table: Mapping[str, Any], known: Collection[str], where: str) -> dict[str, Any]:
    """The table with its keys in lower case and with underscores."""
    found: dict[str, Any] = {}
    for written, value in table.items():
        key = written.lower().replace("-", "_")
        if key not in known:
            near = difflib.get_close_matches(key, list(known), n=1)
            remedy = f"Did you mean {near[0]}?" if near else f"Choose from: {', '.join(known)}."
            raise InputError(f"{where} has an unknown setting {written!r}. {remedy}")
        if key in found:
            raise InputError(f"{where} sets {key} twice. Remove one.")
        found[key] = value
    return found


def rig_settings(table: Mapping[str, Any], where: str) -> RigSettings:
    settings = {}
    for key, value in known_keys(table, _TYPES, where).items():
        values = value if isinstance(value, list) else [value]
        if not values or any(type(item) not in _TYPES[key] for item in values):
            kind = {str: "a name in quotes", int: "a whole number", float: "a number"}
            raise InputError(
                f"{key} in {where} must be {kind[_TYPES[key][-1]]} or a list of them; "
                f"got {value!r}."
            )
        settings[key] = values
    return settings


def load_rigs(path: PathLike) -> list[Rig]:
    """Every rig that a rig file describes."""
    return rig_grid(read_rig_file(Path(path)))


def _as_toml(text: str) -> str:
    """Forgives a title, a bare name and a decimal comma. Line numbers stay as they are."""
    lines, begun = [], False
    for line in text.split("\n"):
        names_a_setting = any(key in line.lower().replace("-", "_") for key in _TYPES)
        begun |= "=" in line or (names_a_setting and not line.lstrip().startswith("#"))
        line = re.sub(r"(?i)^(\s*controller\s*=\s*)([a-z-]+)\s*$", r'\1"\2"', line)
        # With more digits after it, the comma could as well separate two delays.
        digits = r"\d" if re.match(r"(?i)[^=]*[-_]m?s\s*=", line) else r"\d+"
        line = re.sub(rf"(=\s*\d+),({digits}\s*(#.*)?)$", r"\1.\2", line)
        lines.append(line if begun else "")
    return "\n".join(lines) if begun else text


def rig_grid(*layers: RigSettings) -> list[Rig]:
    """Every combination of the settings. A later layer overrides an earlier one."""
    settings: dict[str, Sequence[Any]] = {}
    for layer in layers:
        if "filter_ms" in layer or "filter_hz" in layer:
            settings.pop("filter_ms", None)
            settings.pop("filter_hz", None)
        settings |= layer
    if settings.get("weights"):
        _check_one_practice(settings)
    combinations = itertools.product(*(dict.fromkeys(values) for values in settings.values()))
    return [Rig(**dict(map(_field, settings, values))) for values in combinations]


def _field(key: str, value: Any) -> tuple[str, Any]:
    if key.endswith("_ms"):
        return f"{key.removesuffix('_ms')}_s", value / 1000
    return key, value.strip().lower() if key == "controller" else value


def _check_one_practice(settings: RigSettings) -> None:
    """The first rig would fill the file, and the others would run on what it had learnt."""
    learnt = all(Path(name).exists() for name in settings["weights"])
    for key, values in settings.items():
        shapes_practice = key.startswith(("link_", "playout_")) and not learnt
        if len(set(values)) > 1 and (key == "practice_s" or shapes_practice):
            raise InputError(
                f"One file of weights holds one practice, and {key} has several values. Leave out "
                f"--weights, or give {key} one value."
            )

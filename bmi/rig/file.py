"""Rig files, and the grid of rigs that a file and the command line's flags describe together.

Files and flags share their keys. These are the fields of `Rig`, except that delays are in
milliseconds: `filter_ms` sets `filter_s`.
"""

import difflib
import itertools
import re
import tomllib
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from bmi.rig.settings import Rig
from data.errors import InputError
from data.naming import either
from data.readers.text import decode
from data.storage.files import PathLike, first_bytes

# Version 2 added the keys of a measured rig.
FORMAT_VERSION = 2
# A rig file is a few lines. The bound keeps a recording that is named by mistake out of memory.
_LARGEST_FILE_BYTES = 1_000_000

RigValue = str | float
# The values to try for each key.
RigSettings = Mapping[str, Sequence[RigValue]]
Value = TypeVar("Value")

# The numeric keys that are flags too.
NUMBERS = (
    "filter_ms",
    "filter_hz",
    "buffer_ms",
    "electronics_ms",
    "fusion_weight",
    "playout_ms",
    "practice_s",
    "link_ms",
    "link_jitter_ms",
    "link_swing_ms",
    "link_loss",
    "link_motor_share",
)
_MEASURED_RIG_KEYS = ("dead_time_ms", "lag_ms", "damping")


class _ValueKind(NamedTuple):
    """What a key accepts."""

    types: tuple[type, ...]  # Matched exactly, so that `true` does not pass for an integer.
    description: str


_NAME = _ValueKind(types=(str,), description="a name in quotes")
_WHOLE_NUMBER = _ValueKind(types=(int,), description="a whole number")
_NUMBER = _ValueKind(types=(int, float), description="a number")
_KIND_BY_KEY = {
    "controller": _NAME,
    "weights": _NAME,
    "filter_order": _WHOLE_NUMBER,
    **dict.fromkeys(NUMBERS, _NUMBER),
    **dict.fromkeys(_MEASURED_RIG_KEYS, _NUMBER),
}

# Slips that are forgiven, such as `controller = pd` and `link_loss = 0,05`.
_UNQUOTED_CONTROLLER = re.compile(r"^(\s*controller\s*=\s*)([a-z-]+)\s*$", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"(=\s*\d+),(\d+\s*(#.*)?)$")
_DECIMAL_COMMA_BEFORE_ONE_DIGIT = re.compile(r"(=\s*\d+),(\d\s*(#.*)?)$")
_SETS_A_TIME = re.compile(r"[^=]*[-_]m?s\s*=", re.IGNORECASE)


def load_rigs(path: PathLike) -> list[Rig]:
    """Read a rig file, and return every rig that it describes.

    Parameters
    ----------
    path : str or path-like
        A TOML file. Its keys are the parameters of `Rig` other than `plant`, with delays in
        milliseconds: `filter_ms`, `link_ms` and so on. Any value may be a list.

    Returns
    -------
    list of Rig
        A rig for each combination of the listed values. The file's last key varies fastest.

    Raises
    ------
    ValueError
        If the file cannot be read or has an unknown key, or a value cannot be used.

    Examples
    --------
    >>> import bmi
    >>> with open("rig.toml", "w") as file:
    ...     print("filter_ms = [0, 100]", file=file)
    ...     print("electronics_ms = 55", file=file)
    >>> [(rig.filter_s, rig.electronics_s) for rig in bmi.load_rigs("rig.toml")]
    [(0.0, 0.055), (0.1, 0.055)]
    """
    return rig_grid(read_rig_file(Path(path)))


def read_rig_file(path: Path) -> RigSettings:
    """Read a rig file, and return the list of values of each key that it sets."""
    text = decode(first_bytes(path, _LARGEST_FILE_BYTES))
    try:
        table = tomllib.loads(_repair_toml(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path.name} is not a TOML rig file ({error}). Write lines such as `filter_ms = 12.5` "
            f"or `filter_ms = [0, 100]`, and paths with /."
        ) from None
    version = table.pop("format_version", FORMAT_VERSION)
    readable_versions = [str(number) for number in range(1, FORMAT_VERSION + 1)]
    if str(version) not in readable_versions:
        raise InputError(
            f"{path.name} has rig format {version!r}, and this leadbmi reads up to "
            f"{FORMAT_VERSION}. Upgrade leadbmi."
        )
    return rig_settings(table, path.name)


def _repair_toml(text: str) -> str:
    """Forgive a title above the settings, an unquoted controller and a decimal comma.

    The lines of a title are emptied and not removed, so that errors give the right line numbers.
    """
    lines = text.split("\n")
    title_lines = list(itertools.takewhile(_could_be_title, lines))
    if len(title_lines) == len(lines):
        return text  # It has no settings, so let the parser judge it as it stands.
    emptied_title = ["" for _ in title_lines]
    settings_lines = [_repair_line(line) for line in lines[len(title_lines) :]]
    return "\n".join(emptied_title + settings_lines)


def _could_be_title(line: str) -> bool:
    if "=" in line:
        return False
    if line.lstrip().startswith("#"):
        return True
    # A line such as `filter_ms 100` is a mistyped setting, which must not be dropped in silence.
    normalised = _normalise_key(line)
    return not any(key in normalised for key in _KIND_BY_KEY)


def _repair_line(line: str) -> str:
    line = _UNQUOTED_CONTROLLER.sub(r'\1"\2"', line)
    if _SETS_A_TIME.match(line):
        # With more digits after it, as in `0,100`, the comma could as well separate two delays.
        return _DECIMAL_COMMA_BEFORE_ONE_DIGIT.sub(r"\1.\2", line)
    return _DECIMAL_COMMA.sub(r"\1.\2", line)


def _normalise_key(written: str) -> str:
    return written.lower().replace("-", "_")


def known_keys(table: Mapping[str, Value], known: Collection[str], where: str) -> dict[str, Value]:
    """Return a table with its keys in lower case and with underscores for dashes.

    A key that is not `known`, or that is set twice, is refused. `where` names the table for that.
    """
    normalised: dict[str, Value] = {}
    for written, value in table.items():
        key = _normalise_key(written)
        if key not in known:
            raise InputError(f"{where} has an unknown setting {written!r}. {_suggest(key, known)}")
        if key in normalised:
            raise InputError(f"{where} sets {key} twice. Remove one.")
        normalised[key] = value
    return normalised


def _suggest(unknown_key: str, known: Collection[str]) -> str:
    close_matches = difflib.get_close_matches(unknown_key, list(known), n=1)
    if close_matches:
        return f"Did you mean {close_matches[0]}?"
    return f"Choose from: {', '.join(known)}."


def rig_settings(table: Mapping[str, object], where: str) -> RigSettings:
    """Check the keys and types of a TOML table, and turn each of its values into a list."""
    settings: dict[str, list[RigValue]] = {}
    for key, value in known_keys(table, _KIND_BY_KEY, where).items():
        values: list[Any] = value if isinstance(value, list) else [value]
        kind = _KIND_BY_KEY[key]
        if not values or any(type(item) not in kind.types for item in values):
            raise InputError(
                f"{key} in {where} must be {kind.description} or a list of them; got {value!r}."
            )
        settings[key] = values
    return settings


def rig_grid(*layers: RigSettings) -> list[Rig]:
    """Return a rig for every combination of the settings. A later layer overrides an earlier."""
    settings = _merge_layers(layers)
    if settings.get("weights"):
        _check_one_practice(settings)
    distinct_values = [list(dict.fromkeys(values)) for values in settings.values()]
    rigs = []
    for combination in itertools.product(*distinct_values):
        chosen = dict(zip(settings, combination, strict=True))
        rigs.append(_make_rig(chosen))
    return rigs


def _merge_layers(layers: Sequence[RigSettings]) -> RigSettings:
    settings: dict[str, Sequence[RigValue]] = {}
    for layer in layers:
        # These are two ways to give one filter, so either overrides both.
        if "filter_ms" in layer or "filter_hz" in layer:
            settings.pop("filter_ms", None)
            settings.pop("filter_hz", None)
        settings.update(layer)
    return settings


def _make_rig(chosen: Mapping[str, RigValue]) -> Rig:
    """Make a rig from one value for each key."""
    keywords: dict[str, Any] = {}  # Each keyword of `Rig` has a type of its own.
    for key, value in chosen.items():
        if key.endswith("_ms"):
            keywords[key.removesuffix("_ms") + "_s"] = float(value) / 1000
        elif key == "controller":
            keywords[key] = str(value).strip().lower()
        else:
            keywords[key] = value
    return Rig(**keywords)


def _check_one_practice(settings: RigSettings) -> None:
    """Refuse a grid whose rigs would practise differently and yet share a file of weights.

    The first rig would fill the file, and the others would run on what it had learnt. Weights that
    exist already may be tried over several links.
    """
    are_learnt = all(Path(str(name)).exists() for name in settings["weights"])
    for key, values in settings.items():
        if len(set(values)) <= 1:
            continue
        changes_the_link = key.startswith(("link_", "playout_"))
        if key == "practice_s" or (changes_the_link and not are_learnt):
            weights = either(command_line="--weights", python="weights")
            raise InputError(
                f"One file of weights holds one practice, and {key} has several values. Leave out "
                f"{weights}, or give {key} one value."
            )

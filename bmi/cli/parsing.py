"""Turns the text of options into the values that the library takes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bmi.cli import console
from data.errors import InputError
from data.readers.options import Reading

if TYPE_CHECKING:
    from bmi.rig.settings import Rig
    from data.recording import Recording
    from data.synthetic.changes import Changes

Options = Mapping[str, Any]

_LONGEST_LIST = 10_000


def number_list(text: str, flag: str) -> list[float]:
    """`0,100,200`, or `0:500:50` with both ends included, or a mix of the two."""
    values: list[float] = []
    for item in text.split(","):
        try:
            numbers = [float(part) for part in item.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3) or not all(map(math.isfinite, numbers)):
            raise InputError(f"{flag} takes numbers such as 0,100,200 or 0:500:50; got {text!r}.")
        first, last, step = numbers if len(numbers) == 3 else (numbers[0], numbers[0], 1.0)
        if step <= 0 or not 0 <= (last - first) / step < _LONGEST_LIST:
            raise InputError(
                f"A range in {flag} is FIRST:LAST:STEP, rising, with at most {_LONGEST_LIST} "
                f"values; got {item!r}."
            )
        values += [first + i * step for i in range(int((last - first) / step + 1e-9) + 1)]
    return list(dict.fromkeys(values))


def whole_numbers(text: str | None, flag: str) -> list[int] | None:
    values = None if text is None else number_list(text, flag)
    if values and not all(value.is_integer() for value in values):
        raise InputError(f"{flag} takes whole numbers; got {text!r}.")
    return None if values is None else [int(value) for value in values]


def seconds(value_ms: float | None) -> float | None:
    return None if value_ms is None else value_ms / 1000


def lead_s(text: str | None) -> float | Literal["auto"] | None:
    try:
        return None if text is None else "auto" if text == "auto" else float(text) / 1000
    except ValueError:
        raise InputError(f"--lead-ms takes a number or auto; got {text!r}.") from None


def leads_s(text: str | None) -> list[float] | None:
    return None if text is None else [ms / 1000 for ms in number_list(text, "--leads-ms")]


def training(options: Options) -> dict[str, Any]:
    """The keywords that `train`, `evaluate` and `simulate` share."""
    try:
        alpha = float(options["alpha"])
    except ValueError:
        alpha = options["alpha"]
    return {
        "decoder": options["decoder"],
        "leads_s": leads_s(options["leads_ms"]),
        "history_s": seconds(options["history_ms"]),
        "alpha": alpha,
        "seed": options["seed"],
    }


def reading(options: Options, require_position: bool = True) -> Reading:
    given = {field.name: options[field.name] for field in fields(Reading) if field.name in options}
    given |= {
        "bin_s": seconds(options["bin_ms"]),
        "position_columns": whole_numbers(options["position_columns"], "--position-columns"),
        "unit_ids": whole_numbers(options["unit_ids"], "--unit-ids"),
    }
    return Reading(**given, require_position=require_position)


def recording(
    path: Path, options: Options, require_position: bool = True, keep_spike_times: bool = False
) -> "Recording":
    from data.loading.load import read_recording

    return read_recording(path, reading(options, require_position), keep_spike_times)


def rigs(options: Options, defaults: Mapping[str, Sequence[Any]]) -> "list[Rig]":
    """Flags override the rig file, which overrides `defaults`."""
    from bmi.rig.file import NUMBERS, read_rig_file, rig_grid

    flags: dict[str, Sequence[Any]] = {}
    if options["controller"] is not None:
        flags["controller"] = options["controller"].split(",")
    for key in NUMBERS:
        if options.get(key) is not None:
            flags[key] = number_list(options[key], "--" + key.replace("_", "-"))
    flags |= {
        key: [options[key]] for key in ("filter_order", "weights") if options.get(key) is not None
    }
    grid = rig_grid(defaults, read_rig_file(Path(options["rig"])) if options["rig"] else {}, flags)
    console.tell(warnings=dict.fromkeys(warning for rig in grid for warning in rig.warnings))
    return grid


def one_rig(options: Options) -> "Rig":
    first, *others = rigs(options, {})
    if others:
        raise InputError(
            f"This command takes one rig, and the settings describe {len(others) + 1}. "
            "Give each setting one value."
        )
    return first


def duration_s(seconds: float | None) -> float:
    if seconds is not None and not seconds > 0:
        raise InputError(f"--seconds must be above 0; got {seconds:g}.")
    return math.inf if seconds is None else seconds


def channels(text: str) -> list[tuple[int, int | None]]:
    """Channels as in any list, where `7/2` is sorted unit 2 of channel 7."""
    found: list[tuple[int, int | None]] = []
    for item in text.split(","):
        channel, slash, unit = item.partition("/")
        units: Sequence[int | None] = (whole_numbers(unit, "--channels") or []) if slash else [None]
        found += itertools.product(whole_numbers(channel, "--channels") or [], units)
    return found


def load_lsl(options: Options) -> list[str]:
    """Settle how far LSL reaches. Returns a note if that is beyond this machine."""
    from data.streams.lsl.library import lsl, own_configuration

    lsl(options["lsl_network"])
    if path := own_configuration():
        return [f"LSL follows your configuration in {path}."]
    return ["LSL is open to the local network."] if options["lsl_network"] else []


def changes(options: Options) -> "Changes":
    from data.synthetic.changes import Changes

    sudden = (options["retune"], options["drop_out"])
    return Changes(*sudden, options["drift_deg"], options.get("change_at_s", 0.0))


def compute(options: Options) -> dict[str, Any]:
    """The keywords that `evaluate` and `simulate` share."""
    from bmi.batch.pieces import FOLDER

    keep = Path(options["out"]) / FOLDER
    return {"workers": options["workers"], "scheduler": options["scheduler"], "keep": keep}

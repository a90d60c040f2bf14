"""What programs and scripts were written against. `interface.json` is only ever added to.

After a release, `python tests/formats/test_interface.py` adds what that release offers.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest
import typer

import bmi
from bmi.cli.main import build_app

FROZEN = Path(__file__).with_name("interface.json")
PLAIN = (bool, int, float, str, type(None))


def parameters(function):
    """A line for each: its name, its place if it has one, and its default."""
    found = []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = "" if each.kind == each.KEYWORD_ONLY else f"#{place}"
        default = json.dumps(each.default) if isinstance(each.default, PLAIN) else "..."
        found.append(f"{each.name}{where}" + ("" if each.default is each.empty else f"={default}"))
    return found


def python_interface():
    found = {}
    for name in bmi.__all__:
        thing = getattr(bmi, name)
        is_class = inspect.isclass(thing)
        callable_as_such = not (is_class and issubclass(thing, Exception))
        protocol = getattr(thing, "_is_protocol", False)
        found[name] = parameters(thing) if callable_as_such and not protocol else []
        if dataclasses.is_dataclass(thing):
            found |= {f"{name}.{field.name}": [] for field in dataclasses.fields(thing)}
        for base in thing.__mro__[::-1] if is_class else ():
            ours = base.__module__.split(".")[0] in ("arm", "bmi", "data", "decoders", "task")
            for member in (m for m in vars(base) if ours and not m.startswith(("_", "set_"))):
                value = getattr(thing, member)
                is_method = inspect.isfunction(value) or inspect.ismethod(value)
                found[f"{name}.{member}"] = parameters(value) if is_method else []
    return found


def command_interface():
    found = {}
    for name, command in typer.main.get_command(build_app()).commands.items():
        lines = found[f"bmi {name}"] = []
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            default = "" if each.required else f"={json.dumps(each.default, default=str)}"
            if each in arguments:
                lines.append(f"argument#{arguments.index(each)}{default}")
            else:
                value = "" if each.is_flag else " VALUE"
                lines += [f"{flag}{value}{default}" for flag in each.opts + each.secondary_opts]
    return found


def breaks(released, present):
    """A setting that was required may have gained a default. A new one must have a default."""
    found = [f"{name} is gone" for name in released if name not in present]
    for name in released.keys() & present.keys():
        offered = {*present[name], *(line.partition("=")[0] for line in present[name])}
        found += [f"{name} lost {line}" for line in released[name] if line not in offered]
        new = set(present[name]) - set(released[name])
        found += [f"{name} now needs {line}" for line in new if "=" not in line]
    return sorted(found)


def test_every_released_name_signature_and_flag_is_still_offered():
    released = json.loads(FROZEN.read_text())
    assert breaks(released, python_interface() | command_interface()) == []


@pytest.mark.parametrize(
    "present",
    [{}, {"f": ["a#0"]}, {"f": ["a#1", "b=1"]}, {"f": ["a#0", "b=2"]}, {"f": ["a#0", "b=1", "c"]}],
)
def test_dropping_moving_or_changing_something_is_a_break(present):
    assert breaks({"f": ["a#0", "b=1"]}, present)


if __name__ == "__main__":
    entries = sorted((python_interface() | command_interface()).items())
    lines = (f"{json.dumps(name)}: {json.dumps(offered)}" for name, offered in entries)
    FROZEN.write_text("{\n" + ",\n".join(lines) + "\n}\n")

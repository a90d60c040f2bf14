"""What programs and scripts were written against. `interface.json` is only ever added to.

After a release, `python tests/formats/test_interface.py` adds what that release offers.
"""

import ast
import dataclasses
import inspect
import json
import typing
from pathlib import Path

import pytest
import typer

import bmi
from bmi.cli.main import build_app
from bmi.shadowing import PACKAGES

FROZEN = Path(__file__).with_name("interface.json")
PLAIN = (bool, int, float, str, type(None))
# Programs use what these give, without ever naming its class. So its members are frozen too.
HANDED_OUT_BY = [
    "Decoder.drift",
    "Decoder.layout",
    "Decoder.stillness",
    "Decoder.stream",
    "Learner.fit",
    "Pipeline.advice",
    "Pipeline.step",
    "Recording.segments",
    "Recording.spikes",
    "Recording.targets",
    "Setup.link",
    "fusion_plan",
    "inspect",
    "read_log",
    "report",
    "run",
    "track",
]


def parameters(function):
    """A line for each: its name, its place if it has one, and its default."""
    found = []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = "" if each.kind == each.KEYWORD_ONLY else f"#{place}"
        default = json.dumps(each.default) if isinstance(each.default, PLAIN) else "..."
        found.append(f"{each.name}{where}" + ("" if each.default is each.empty else f"={default}"))
    return found


def is_ours(thing):
    return thing.__module__.split(".")[0] in PACKAGES


def attributes_set_on_self(cls):
    nodes = ast.walk(ast.parse(inspect.getsource(cls)))
    stored = (n for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store))
    return [node.attr for node in stored if ast.unparse(node.value) == "self"]


def members(cls):
    """The parameters of each public method, and an empty list for each public attribute."""
    names = (
        [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    for base in filter(is_ours, cls.__mro__):
        names += [*vars(base), *inspect.get_annotations(base), *attributes_set_on_self(base)]
    found = {}
    for name in names:
        # scikit-learn adds the `set_` methods, which differ with its version.
        if not name.startswith(("_", "set_")):
            value = getattr(cls, name, None)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            found[name] = parameters(value) if is_method else []
    for place, name in enumerate(getattr(cls, "_fields", ())):
        found[name] = [f"#{place}"]  # A named tuple can be unpacked, so its order counts.
    return found


def class_handed_out_by(route):
    owner_name, _, member_name = route.partition(".")
    owner = getattr(bmi, owner_name)
    if member_name in inspect.get_annotations(owner):
        annotation = inspect.get_annotations(owner)[member_name]
    else:
        member = getattr(owner, member_name) if member_name else owner
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        annotation = inspect.get_annotations(function)["return"]
    return (typing.get_args(annotation) or [annotation])[0]


def python_interface():
    found = {}
    for name in bmi.__all__:
        thing = getattr(bmi, name)
        is_class = inspect.isclass(thing)
        is_exception = is_class and issubclass(thing, Exception)
        is_protocol = getattr(thing, "_is_protocol", False)
        found[name] = [] if is_exception or is_protocol else parameters(thing)
        if is_class:
            found |= {f"{name}.{member}": lines for member, lines in members(thing).items()}
    for route in HANDED_OUT_BY:
        offered = members(class_handed_out_by(route))
        found |= {f"{route} -> {member}": lines for member, lines in offered.items()}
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

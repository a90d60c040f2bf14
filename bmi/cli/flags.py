"""Declares flags, singly or in groups, and turns a command that uses them into one for Typer.

A flag is a parameter with the type `Annotated[TYPE, Flag(...)]`, and is named after the parameter.
A parameter whose type is a `FlagGroup` stands for all the flags of that group, which `--help` lists
under a heading of their own.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from inspect import Parameter, Signature, isclass, signature
from typing import Annotated, Any, ClassVar, Self, get_args

from typer import Option

Command = Callable[..., None]


@dataclass(frozen=True)
class Flag:
    """How an option that takes a value appears on the command line."""

    # What stands for the value in `--help`, such as "FILE".
    metavar: str | None
    help: str
    # A second, short name, such as "-o".
    short: str | None = None
    # The lowest number that is accepted.
    minimum: int | None = None
    # For a switch, the flag that turns it off.
    opposite: str | None = None


def switch(help: str, opposite: str | None = None) -> Flag:
    """Declare a flag that takes no value."""
    return Flag(metavar=None, help=help, opposite=opposite)


class FlagGroup:
    """Flags that several commands share. A subclass is a dataclass with a field for each flag."""

    # The group's heading in `--help`.
    heading: ClassVar[str]

    @classmethod
    def parameters(cls) -> list[Parameter]:
        """Return a parameter for each flag, annotated with its `Flag`."""
        return list(signature(cls).parameters.values())

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> Self:
        """Build the group from the value of each of its parameters."""
        return cls(**values)


def for_typer(command: Command) -> Command:
    """Wrap a command so that Typer sees one parameter for each flag, those of groups included."""
    groups: dict[str, type[FlagGroup]] = {}
    typer_parameters = []
    for name, parameter in signature(command).parameters.items():
        group = parameter.annotation
        if isclass(group) and issubclass(group, FlagGroup):
            groups[name] = group
            for member in group.parameters():
                typer_parameter = _typer_parameter(member, group.heading)
                typer_parameters.append(typer_parameter.replace(name=_member_key(name, member)))
        else:
            typer_parameters.append(_typer_parameter(parameter, heading=None))

    @wraps(command)
    def call_with_groups(**values: Any) -> None:
        for name, group in groups.items():
            members = {
                each.name: values.pop(_member_key(name, each)) for each in group.parameters()
            }
            values[name] = group.from_values(members)
        command(**values)

    # Typer reads both the signature and the annotations.
    call_with_groups.__dict__["__signature__"] = Signature(typer_parameters)
    call_with_groups.__annotations__ = {each.name: each.annotation for each in typer_parameters}
    return call_with_groups


def _member_key(group_name: str, member: Parameter) -> str:
    """Return a name for a group's member that no other parameter of the command has."""
    return f"{group_name}_{member.name}"


def _typer_parameter(parameter: Parameter, heading: str | None) -> Parameter:
    """Return the parameter with its `Flag` replaced by Typer's `Option`."""
    # Only among keyword-only parameters may a required one follow one with a default.
    parameter = parameter.replace(kind=Parameter.KEYWORD_ONLY)
    value_type, flag = get_args(parameter.annotation)
    if not isinstance(flag, Flag):
        return parameter  # A positional argument, declared with Typer's own `Argument`.

    names = ["--" + parameter.name.replace("_", "-")]
    if flag.opposite:
        names[0] += f"/{flag.opposite}"
    if flag.short:
        names.append(flag.short)
    option = Option(
        *names, metavar=flag.metavar, help=flag.help, min=flag.minimum, rich_help_panel=heading
    )
    return parameter.replace(annotation=Annotated[value_type, option])

"""Lets a frozen dataclass stand for a group of options, and `--help` show it as one."""

from collections.abc import Callable
from dataclasses import field, fields, is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

from typer import Option
from typer.core import TyperCommand

Command = Callable[..., None]


def flag(metavar: str, text: str, default: Any = None) -> Any:
    """A field of a group. The first line of the group's docstring is its heading."""
    return field(default=default, metadata={"metavar": metavar, "help": text})


def with_groups(command: Command) -> Command:
    own, parameters = signature(command).parameters.values(), []
    for each in own:
        if not is_dataclass(group := each.annotation):
            parameters.append(each.replace(kind=Parameter.KEYWORD_ONLY))
            continue
        heading = str(group.__doc__).partition(".")[0]
        for part in fields(group):
            name = part.name.replace("_", "-")
            name = f"--{name}/--no-{name}" if part.default is True else f"--{name}"
            name = f"{name}/--plain" if part.name == "robust" else name
            option = Annotated[part.type, Option(name, rich_help_panel=heading, **part.metadata)]  # type: ignore[name-defined]
            key = f"{each.name}_{part.name}"
            parameters.append(
                Parameter(key, Parameter.KEYWORD_ONLY, default=part.default, annotation=option)
            )

    @wraps(command)
    def expanded(**values: Any) -> None:
        for each in own:
            if is_dataclass(group := each.annotation) and isinstance(group, type):
                parts = (values.pop(f"{each.name}_{part.name}") for part in fields(group))
                values[each.name] = group(*parts)
        command(**values)

    expanded.__dict__["__signature__"] = Signature(parameters)
    expanded.__annotations__ = {each.name: each.annotation for each in parameters}
    return expanded


class GroupedHelp(TyperCommand):
    """Typer groups options only when it draws with rich, which is slow to start."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for each in self.get_params(ctx):
            heading = getattr(each, "rich_help_panel", None) or f"{each.param_type_name.title()}s"
            if record := each.get_help_record(ctx):
                groups.setdefault(heading, []).append(record)
        for heading in filter(groups.get, groups):
            with formatter.section(heading):
                formatter.write_dl(groups[heading])

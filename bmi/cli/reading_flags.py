"""The flags for reading a recording, which are derived from the fields of `Reading`."""

from collections.abc import Mapping, Sequence
from dataclasses import Field, dataclass, fields
from inspect import Parameter
from typing import Annotated, Any, Self

from bmi.cli import parsing
from bmi.cli.flags import Flag, FlagGroup
from data.naming import flag_of
from data.readers.options import Reading

_FLAGGED_FIELDS = [field for field in fields(Reading) if "help" in field.metadata]

PickedAxes = Annotated[
    str | None, Flag("LIST", "Only these axes of the position, by name or place from 0.")
]


@dataclass(frozen=True)
class ReadingFlags(FlagGroup):
    """A flag for each field of `Reading` that has a help text."""

    heading = "Reading the recording"

    # What the command line gave, under the name of each flag's parameter, such as "bin_ms".
    values: Mapping[str, Any]

    @classmethod
    def parameters(cls) -> list[Parameter]:
        return [_parameter_for(field) for field in _FLAGGED_FIELDS]

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> Self:
        return cls(values)

    def settings(self) -> Reading:
        """Return the settings, with lists parsed and milliseconds turned into seconds."""
        keywords = {}
        for field in _FLAGGED_FIELDS:
            value = self.values[_parameter_name(field)]
            if _is_list(field) and value is not None:
                value = parsing.whole_numbers(value, flag_of(field.name))
            elif _flag_is_in_ms(field):
                value = parsing.ms_to_s(value)
            keywords[field.name] = value
        return Reading(**keywords)


def _parameter_for(field: Field[Any]) -> Parameter:
    flag = Flag(metavar=field.metadata["metavar"], help=field.metadata["help"])
    # A list arrives as one word, such as "0,3,8:12:1".
    value_type = (str | None) if _is_list(field) else field.type
    default = field.default
    if _flag_is_in_ms(field) and isinstance(default, int | float):
        default = 1000 * default
    return Parameter(
        _parameter_name(field),
        Parameter.KEYWORD_ONLY,
        default=default,
        annotation=Annotated[value_type, flag],
    )


def _parameter_name(field: Field[Any]) -> str:
    return flag_of(field.name).removeprefix("--").replace("-", "_")


def _is_list(field: Field[Any]) -> bool:
    return bool(field.type == Sequence[int] | None)


def _flag_is_in_ms(field: Field[Any]) -> bool:
    return field.name.endswith("_s") and flag_of(field.name).endswith("-ms")

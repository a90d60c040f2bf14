"""The table of spike sources. Whatever depends on the kind of a source is looked up here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from bmi.sources import arrays, opening
from bmi.sources.arrays import ElectrodeArray, SurveyRequest
from bmi.sources.interface import OpenSource, SourceRequest
from data.errors import InputError
from data.naming import either, option
from data.streams.source import SpikeSource


@dataclass(frozen=True, kw_only=True)
class SourceKind:
    """A built-in source. Its two functions take the text after the colon."""

    open: Callable[[str, SourceRequest], OpenSource]
    survey: Callable[[str, SurveyRequest], ElectrodeArray]
    # What follows the colon, as the user is told of it. Empty if nothing does.
    argument: str = ""
    # It sets its own pace, and may have to be waited for.
    is_live: bool = False
    uses_lsl: bool = False
    # Its neurons are simulated here, so they can be made to change, and are made anew for a run.
    simulates_neurons: bool = False
    # Its user is simulated here too, and so can be made to look away.
    simulates_user: bool = False


SOURCES = {
    "replay": SourceKind(open=opening.open_replay, survey=arrays.survey_file, argument="FILE"),
    "sim": SourceKind(
        open=opening.open_simulated_user,
        survey=arrays.survey_simulated,
        simulates_neurons=True,
        simulates_user=True,
    ),
    "mouse": SourceKind(
        open=opening.open_mouse, survey=arrays.survey_simulated, simulates_neurons=True
    ),
    "lsl": SourceKind(
        open=opening.open_lsl,
        survey=arrays.survey_lsl,
        argument="NAME",
        is_live=True,
        uses_lsl=True,
    ),
}


def kind_of(source: SpikeSource | str) -> SourceKind:
    """The row of the table that a text names, or one that stands for a user's own object."""
    if not isinstance(source, str):
        return _own_kind(source)
    key, _, argument = source.partition(":")
    kind = SOURCES.get(key)
    if kind is None or bool(argument) != bool(kind.argument):
        forms = (f"{key}:{kind.argument}".removesuffix(":") for key, kind in SOURCES.items())
        raise InputError(f"{option('source')} must be one of {', '.join(forms)}; got {source!r}.")
    return kind


def open_source(source: SpikeSource | str, request: SourceRequest) -> OpenSource:
    """Open a source. A live one is waited for."""
    kind = kind_of(source)
    if request.changes and not kind.simulates_neurons:
        remedy = either(command_line="--source sim or mouse", python="source='sim' or 'mouse'")
        raise InputError(f"Only simulated units can be made to change. Use {remedy}.")
    if request.lapses and not kind.simulates_user:
        raise InputError(
            f"Only a simulated user can be made to look away. Use {option('source', 'sim')}, or "
            "give the lapses to `bmi subject`."
        )
    return replace(kind.open(_argument_of(source), request), is_live=kind.is_live)


def survey_source(source: SpikeSource | str, request: SurveyRequest) -> ElectrodeArray:
    """Find out which units a source has."""
    kind = kind_of(source)
    if request.neurons and not kind.simulates_neurons:
        raise InputError(
            f"{option('like')} and {option('noise')} choose simulated neurons. Use "
            f"{option('source', 'sim')}, or give them to `bmi subject`."
        )
    return kind.survey(_argument_of(source), request)


def name_of_source(source: SpikeSource | str) -> str:
    """The name that a source will have once it is open. A file's folder is no part of it."""
    if not isinstance(source, str):
        return type(source).__name__
    if kind_of(source).argument == "FILE":
        key, _, path = source.partition(":")
        return f"{key}:{Path(path).name}"
    return source


def _argument_of(source: SpikeSource | str) -> str:
    return source.partition(":")[2] if isinstance(source, str) else ""


def _own_kind(source: SpikeSource) -> SourceKind:
    name = type(source).__name__
    opened = OpenSource(stream=source, name=name, caption=f"Spikes from {name}.")
    return SourceKind(
        open=lambda _, request: opened,
        survey=lambda _, request: arrays.survey_own(source, request),
    )

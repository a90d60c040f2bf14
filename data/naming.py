"""Names an option in a message as its reader would type it: a keyword, or a flag.

Library code writes `option("history_s")`. A Python caller then reads "history_s", and a user of
the `bmi` command reads "--history-ms".
"""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum


class Audience(Enum):
    """Who reads the messages of this process."""

    PYTHON = "python"
    COMMAND_LINE = "command line"


# A flag is its keyword with dashes, except for these. A field of a class of settings is listed
# with its class, and a keyword that means different flags in different calls with its function.
_IRREGULAR_FLAGS = {
    "bin_s": "--bin-ms",
    "confirm": "--yes",
    "history_s": "--history-ms",
    "lead_s": "--lead-ms",
    "leads_s": "--leads-ms",
    "log": "--out",
    "position_offset_s": "--position-offset-ms",
    "smoothing_s": "--smoothing-ms",
    "adapt.kind": "--adapt",
    "adapt.seconds": "--adapt-s",
    "Assistance.share": "--assist",
    "Assistance.fade_s": "--assist-fade-s",
    "Changes.at_s": "--change-at-s",
    "Limits.delay_s": "--device-delay-ms",
    "Limits.following_error_m": "--following-error-cm",
    "Limits.speed_m_per_s": "--max-speed-cm-s",
    "Limits.workspace_m": "--workspace-cm",
    "Listening.allowance_s": "--allowance-ms",
    "Rig.buffer_s": "--buffer-ms",
    "Rig.electronics_s": "--electronics-ms",
    "Rig.filter_s": "--filter-ms",
    "Rig.link_jitter_s": "--link-jitter-ms",
    "Rig.link_s": "--link-ms",
    "Rig.link_swing_s": "--link-swing-ms",
    "Rig.playout_s": "--playout-ms",
    "Task.cursor_size_m": "--cursor-size-cm",
    "Task.distance_m": "--distance-cm",
    "Task.hold_s": "--hold-ms",
    "Task.screen_m": "--screen-cm",
    "Task.target_size_m": "--target-size-cm",
}

# One value for the whole process, since the threads that receive a stream write messages too.
_audience = Audience.PYTHON


def audience() -> Audience:
    """Who reads this process's messages now."""
    return _audience


def set_audience(reader: Audience) -> None:
    """Choose who reads this process's messages from now on."""
    global _audience
    _audience = reader


@contextmanager
def speaking_to(reader: Audience) -> Iterator[None]:
    """Address the messages that are made inside the block to `reader`."""
    earlier = audience()
    set_audience(reader)
    try:
        yield
    finally:
        set_audience(earlier)


def either(*, command_line: str, python: str) -> str:
    """The wording for the present audience, where `option` cannot give it."""
    if audience() is Audience.COMMAND_LINE:
        return command_line
    return python


def flag_of(keyword: str) -> str:
    """The flag that sets `keyword`, which is written as for `option`."""
    name = keyword.rpartition(".")[2]
    regular = "--" + name.replace("_", "-")
    return _IRREGULAR_FLAGS.get(keyword, regular)


def option(keyword: str, value: str | float | bool | None = None) -> str:
    """An option as the present audience would type it.

    Call this when the message is made, never on import, when the audience is not yet known.

    Parameters
    ----------
    keyword : str
        The Python keyword, such as "history_s". A field of a class of settings is written with
        its class ("Rig.link_s"), except those of `Reading`, which `load` takes as keywords.
    value : str, float or bool, optional
        A value to show with it. It must read the same in both places: use `either` for one whose
        unit differs. True stands for a flag that takes no value.

    Examples
    --------
    >>> option("Rig.controller", "predictor")
    "Rig(controller='predictor')"
    >>> with speaking_to(Audience.COMMAND_LINE):
    ...     option("Rig.controller", "predictor")
    '--controller predictor'
    """
    return either(command_line=_as_flag(keyword, value), python=_as_keyword(keyword, value))


def _as_flag(keyword: str, value: str | float | bool | None) -> str:
    if value is None or value is True:
        return flag_of(keyword)
    return f"{flag_of(keyword)} {value}"


def _as_keyword(keyword: str, value: str | float | bool | None) -> str:
    owner, _, name = keyword.rpartition(".")
    belongs_to_class = owner[:1].isupper()
    if value is None:
        return keyword if belongs_to_class else name
    assignment = f"{name}={value!r}"
    return f"{owner}({assignment})" if belongs_to_class else assignment

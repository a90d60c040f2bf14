"""Finds a stream by its name, and opens an inlet on it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from data.errors import InputError
from data.naming import option
from data.streams.lsl.description import is_voltage
from data.streams.lsl.interfaces import Inlet, StreamInfo
from data.streams.lsl.library import lsl

# The fastest stream that is accepted.
MOST_SAMPLES_PER_S = 500_000
# liblsl sizes the buffer of an irregular stream in hundreds of samples, and others in seconds.
SAMPLES_PER_BUFFER_UNIT = 100
# A sender that takes longer than this to answer a request counts as gone.
ANSWER_TIMEOUT_S = 5.0

# liblsl drops what overflows without an error. With room for two seconds at the highest rate, a
# flood is refused before anything is lost.
_EVENT_BUFFER = 2 * MOST_SAMPLES_PER_S // SAMPLES_PER_BUFFER_UNIT
# Counts take little memory, so a long backlog can be kept and counted. Voltage takes much.
_COUNT_BUFFER_S = 600
_VOLTAGE_BUFFER_S = 5
# A stream on this machine takes about 0.5 s to be found.
_SEARCH_S = 0.6


class SearchResult(NamedTuple):
    """This is the outcome of one search for a stream."""

    # The stream with the wanted name, if there is one.
    match: StreamInfo | None
    # The names of all streams that answered, sorted.
    all_names: list[str]


def search_for_stream(name: str, ignored_uid: str = "") -> SearchResult:
    """Search once for the stream of this name, passing over the outlet with `ignored_uid`."""
    streams = [info for info in lsl().resolve_streams(_SEARCH_S) if info.uid() != ignored_uid]
    matches = [info for info in streams if info.name() == name]
    if len(matches) > 1:
        raise InputError(
            f"{len(matches)} LSL streams are named {name!r}. Stop or rename all but one."
        )
    return SearchResult(
        match=matches[0] if matches else None,
        all_names=sorted(info.name() for info in streams),
    )


def wait_for_stream(name: str, wait_s: float) -> StreamInfo:
    """Search until the stream appears: at least once, and for up to `wait_s`."""
    if not wait_s >= 0:
        raise InputError(f"{option('Listening.wait_s')} must be 0 or more; got {wait_s:g}.")
    give_up_s = time.perf_counter() + wait_s
    while True:
        search = search_for_stream(name)
        if search.match is not None:
            return search.match
        if time.perf_counter() >= give_up_s:
            names = ", ".join(map(repr, search.all_names)) or "none"
            raise InputError(
                f"No LSL stream named {name!r} appeared in {wait_s:g} s. Streams found: {names}. "
                f"Start the sender, or add {option('lsl_network', True)} if it is on another "
                "machine."
            )


@contextmanager
def expecting_an_answer() -> Iterator[None]:
    """Turn pylsl's errors for a lost or silent sender into `ConnectionError`, inside the block."""
    try:
        yield
    except (lsl().util.LostError, lsl().util.TimeoutError) as error:
        raise ConnectionError from error


def no_answer_error(name: str) -> InputError:
    """Make the error for a stream that a search finds, but that cannot be connected to."""
    return InputError(f"{name!r} was found but does not answer. Start it again.")


def open_inlet(header: StreamInfo) -> tuple[Inlet, StreamInfo]:
    """Make an inlet that gives arrays, and fetch the stream's whole description.

    No samples flow until `open_stream` is called on the inlet.
    """
    if header.channel_format() == lsl().cf_string:
        raise InputError(f"{header.name()!r} carries text. Name a stream of numbers.")
    # With liblsl's own recovery, a dead sender would look like a silent one.
    inlet: Inlet = lsl().StreamInlet(
        header, max_buflen=_buffer_size(header), recover=False, as_numpy=True
    )
    with expecting_an_answer():
        return inlet, inlet.info(ANSWER_TIMEOUT_S)


def _buffer_size(info: StreamInfo) -> int:
    if is_voltage(info):
        return _VOLTAGE_BUFFER_S
    if info.nominal_srate():
        return _COUNT_BUFFER_S
    return _EVENT_BUFFER

"""What a spike stream offers, for a listener that has no decoder yet."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from data.errors import InputError
from data.memory import MOST_UNITS
from data.streams.lsl.connection import PATIENCE_S, answer_of, open_inlet, stated_in, wait_for

_LISTEN_S = 2.0


@dataclass(frozen=True)
class Offer:
    """`rate_hz` is 0 for events."""

    unit_ids: tuple[int, ...]
    rate_hz: float
    notes: tuple[str, ...] = ()


def survey_stream(name: str, wait_s: float, units: int | None) -> Offer:
    """Unless `units` gives their number, events that name no units are listened to."""
    try:
        inlet, info = open_inlet(wait_for(name, wait_s))
        rate_hz, ids = float(info.nominal_srate()), stated_in(info, "unit_ids").split()
        if ids and units in (None, len(ids)):
            return Offer(tuple(map(int, ids)), rate_hz)
        if units or rate_hz:
            return Offer(tuple(range(units or info.channel_count())), rate_hz)
        count = _highest_channel(inlet, name, wait_s) + 1
    except ConnectionError:
        raise InputError(f"{name!r} was found but does not answer. Start it again.") from None
    note = f"In {_LISTEN_S:g} s, spikes came on channels up to {count - 1}. --units overrides this."
    return Offer(tuple(range(count)), 0.0, (note,))


def _highest_channel(inlet: Any, name: str, wait_s: float) -> int:
    answer_of(inlet.open_stream, PATIENCE_S)
    highest, ends_s = -1, time.perf_counter() + max(wait_s, _LISTEN_S)
    while time.perf_counter() < ends_s:
        samples, stamps_s = answer_of(inlet.pull_chunk, 0.05, 65_536)
        channels = np.asarray(samples[:, 0] if len(stamps_s) else [], float)
        highest = int(channels[channels < MOST_UNITS].max(initial=highest))
        ends_s = min(ends_s, time.perf_counter() + _LISTEN_S) if highest >= 0 else ends_s
    inlet.close_stream()
    if highest < 0:
        raise InputError(f"{name!r} sends no spikes. Check the thresholds, and start it again.")
    return highest

"""What a spike stream offers, for a listener that has no decoder yet."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from data.errors import InputError
from data.extraction import Extraction
from data.memory import MOST_UNITS
from data.readers.names import FEATURE_NAME
from data.readers.options import Reading
from data.readers.voltage import microvolts_in
from data.streams.lsl.connection import (
    PATIENCE_S,
    answer_of,
    is_voltage,
    open_inlet,
    stated_in,
    unit_of,
    wait_for,
)

_LISTEN_S = 2.0


@dataclass(frozen=True)
class Offer:
    """`rate_hz` is 0 for events and voltage, which make bins of any width."""

    unit_ids: tuple[int, ...]
    rate_hz: float
    notes: tuple[str, ...] = ()
    are_features: bool = False
    extraction: Extraction | None = None


def survey_stream(
    name: str, wait_s: float, units: int | None, columns: list[int] | None, reading: Reading
) -> Offer:
    """Unless `units` gives their number, events that name no units are listened to."""
    try:
        inlet, info = open_inlet(wait_for(name, wait_s))
        rate_hz, ids = float(info.nominal_srate()), stated_in(info, "unit_ids").split()
        if is_voltage(info):
            made = _calibrate(inlet, info, columns, reading.extraction_at(rate_hz), wait_s)
            return Offer(
                tuple(range(len(made.noise_uv))),
                0.0,
                (made.describe(),),
                made.feature == "power",
                made,
            )
        units, named = (
            len(columns) if columns else units,
            FEATURE_NAME.search(f"{name} {info.type()}".lower()),
        )
        features = bool(
            rate_hz and (stated_in(info, "features") or named or reading.spike_values == "features")
        )
        if ids and units in (None, len(ids)):
            return Offer(tuple(map(int, ids)), rate_hz, are_features=features)
        if units or rate_hz:
            return Offer(
                tuple(range(units or info.channel_count())), rate_hz, are_features=features
            )
        count = _highest_channel(inlet, name, wait_s) + 1
    except ConnectionError:
        raise InputError(f"{name!r} was found but does not answer. Start it again.") from None
    note = f"In {_LISTEN_S:g} s, spikes came on channels up to {count - 1}. --units overrides this."
    return Offer(tuple(range(count)), 0.0, (note,))


def _calibrate(
    inlet: Any, info: Any, columns: list[int] | None, settings: Extraction, wait_s: float
) -> Extraction:
    from data.voltage.extractor import CALIBRATION_S, calibrated

    if max(columns or [0]) >= info.channel_count():
        raise InputError(f"{info.name()!r} has {info.channel_count()} channels. Mend --channels.")
    answer_of(inlet.open_stream, PATIENCE_S)
    wanted = round(CALIBRATION_S * settings.rate_hz)
    samples, stamps_s = answer_of(inlet.pull_chunk, wait_s + 2 * CALIBRATION_S, wanted)
    inlet.close_stream()
    if len(stamps_s) < wanted:
        raise InputError(f"{info.name()!r} sends no voltage. Check the sender.")
    return calibrated(settings, samples[:, columns or slice(None)] * microvolts_in(unit_of(info)))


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

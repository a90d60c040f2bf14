"""Finds out which units a spike stream has, for a listener that has no decoder yet."""

import time
from dataclasses import dataclass

import numpy as np

from data.errors import InputError
from data.extraction import Extraction
from data.memory import MOST_UNITS
from data.naming import option
from data.readers.names import FEATURE_NAME
from data.readers.options import Reading
from data.readers.voltage import microvolts_in
from data.streams.lsl.description import is_voltage, stated_in, unit_of
from data.streams.lsl.inlets import (
    ANSWER_TIMEOUT_S,
    expecting_an_answer,
    no_answer_error,
    open_inlet,
    wait_for_stream,
)
from data.streams.lsl.interfaces import Inlet, StreamInfo

# Events are listened to for this long after the first spike. A longer time would find quieter
# units on the highest channels, and would keep the user waiting.
_LISTEN_S = 2.0
# Each pull of events waits this long. It has room for all that the fastest stream sends meanwhile.
_PULL_S = 0.05
_PULL_SAMPLES = 65_536
# Voltage is listened to for this long, so that an odd first second is the lesser part of it.
_CALIBRATION_S = 3.0


@dataclass(frozen=True)
class StreamSurvey:
    """A survey says what a decoder for a stream would have to read."""

    unit_ids: tuple[int, ...]
    # The rate of counts or features. It is 0 for events and voltage, which make bins of any width.
    rate_hz: float
    # What was inferred, for the user to check.
    notes: tuple[str, ...] = ()
    are_features: bool = False
    # For voltage, the way to features, with the noise that was measured on the stream.
    extraction: Extraction | None = None


def survey_stream(
    name: str, wait_s: float, units: int | None, columns: list[int] | None, reading: Reading
) -> StreamSurvey:
    """Find a stream's units from its description, or by listening where that is not enough.

    Parameters
    ----------
    name : str
        The name of the LSL stream.
    wait_s : float
        How long to wait for the stream, and then for its first samples.
    units : int or None
        The number of units, if the user has given it.
    columns : list of int or None
        The stream's channels to use, if the user has chosen some. They override `units`.
    reading : Reading
        It says how voltage becomes features, and whether a regular stream holds features.
    """
    try:
        inlet, info = open_inlet(wait_for_stream(name, wait_s))
        if is_voltage(info):
            return _survey_voltage(inlet, info, columns, reading, wait_s)

        unit_ids = unit_ids_without_listening(info, len(columns) if columns else units)
        if unit_ids is None:
            return _survey_events(inlet, name, wait_s)
        return StreamSurvey(
            unit_ids=unit_ids,
            rate_hz=float(info.nominal_srate()),
            are_features=_sends_features(info, reading),
        )
    except ConnectionError:
        raise no_answer_error(name) from None


def unit_ids_without_listening(info: StreamInfo, unit_count: int | None) -> tuple[int, ...] | None:
    """Give the stated ids, or else number the units from 0. None if even their count is unknown."""
    stated_ids = stated_in(info, "unit_ids").split()
    if stated_ids and unit_count in (None, len(stated_ids)):
        return tuple(int(unit_id) for unit_id in stated_ids)
    if unit_count:
        return tuple(range(unit_count))
    if info.nominal_srate():
        return tuple(range(info.channel_count()))
    return None


def _sends_features(info: StreamInfo, reading: Reading) -> bool:
    if not info.nominal_srate():
        return False
    if stated_in(info, "features") or reading.spike_values == "features":
        return True
    name_and_type = f"{info.name()} {info.type()}".lower()
    return FEATURE_NAME.search(name_and_type) is not None


def _survey_voltage(
    inlet: Inlet, info: StreamInfo, columns: list[int] | None, reading: Reading, wait_s: float
) -> StreamSurvey:
    settings = reading.extraction_at(float(info.nominal_srate()))
    extraction = _calibrate(inlet, info, columns, settings, wait_s)
    return StreamSurvey(
        unit_ids=tuple(range(len(extraction.noise_uv))),
        rate_hz=0.0,
        notes=(extraction.describe(),),
        are_features=extraction.feature == "power",
        extraction=extraction,
    )


def _calibrate(
    inlet: Inlet, info: StreamInfo, columns: list[int] | None, settings: Extraction, wait_s: float
) -> Extraction:
    """Measure each electrode's noise in windows of the first seconds, as is done for a file."""
    # This loads the compiled extractor, which streams of spikes do without.
    from data.voltage.extractor import WINDOW_COUNT, WINDOW_S, calibrated

    if columns and max(columns) >= info.channel_count():
        raise InputError(
            f"{info.name()!r} has {info.channel_count()} channels. Mend "
            f"{option('Listening.channels')}."
        )
    spacing_samples = round(_CALIBRATION_S / WINDOW_COUNT * settings.rate_hz)
    window_samples = round(WINDOW_S * settings.rate_hz)
    gain_uv = microvolts_in(unit_of(info))
    windows_uv = []
    with expecting_an_answer():
        inlet.open_stream(ANSWER_TIMEOUT_S)
        for _ in range(WINDOW_COUNT):
            samples, stamps_s = inlet.pull_chunk(
                timeout=wait_s + _CALIBRATION_S, max_samples=spacing_samples
            )
            if len(stamps_s) < spacing_samples:
                break
            windows_uv.append(samples[-window_samples:, columns or slice(None)] * gain_uv)
    inlet.close_stream()
    if len(windows_uv) < WINDOW_COUNT:
        raise InputError(f"{info.name()!r} sends no voltage. Check the sender.")
    return calibrated(settings, *windows_uv)


def _survey_events(inlet: Inlet, name: str, wait_s: float) -> StreamSurvey:
    """Take every channel up to the highest on which a spike is heard as a unit."""
    highest_channel = _listen_for_highest_channel(inlet, wait_s)
    if highest_channel < 0:
        raise InputError(f"{name!r} sends no spikes. Check the thresholds, and start it again.")
    note = (
        f"In {_LISTEN_S:g} s, spikes came on channels up to {highest_channel}. "
        f"{option('units')} overrides this."
    )
    return StreamSurvey(unit_ids=tuple(range(highest_channel + 1)), rate_hz=0.0, notes=(note,))


def _listen_for_highest_channel(inlet: Inlet, wait_s: float) -> int:
    """Wait for a first spike, and listen on for a while. Return −1 if none comes."""
    with expecting_an_answer():
        inlet.open_stream(ANSWER_TIMEOUT_S)
    highest_channel = -1
    ends_s = time.perf_counter() + max(wait_s, _LISTEN_S)
    while time.perf_counter() < ends_s:
        with expecting_an_answer():
            events, stamps_s = inlet.pull_chunk(timeout=_PULL_S, max_samples=_PULL_SAMPLES)
        if len(stamps_s) > 0:
            channels = np.asarray(events[:, 0], float)
            plausible_channels = channels[channels < MOST_UNITS]
            highest_channel = int(plausible_channels.max(initial=highest_channel))
        if highest_channel >= 0:
            ends_s = min(ends_s, time.perf_counter() + _LISTEN_S)
    inlet.close_stream()
    return highest_channel

"""Plays a file's voltage out as a live stream, at its true speed."""

import threading
import time
from collections.abc import Callable

from data.arrays import Numbers
from data.series import Voltage
from data.streams.lsl.description import add_statements
from data.streams.lsl.interfaces import Outlet
from data.streams.lsl.library import lsl
from data.streams.lsl.sender import LINGER_S, NO_SOURCE_ID

# Each push carries this much voltage. Less costs more calls, and more adds delay.
_CHUNK_S = 0.005
# A pause in the recording is played as this long, whatever its true length.
_PAUSE_S = 0.5
# Voltage takes much memory, so little is kept for a consumer that has fallen behind.
_BUFFER_S = 5


class VoltageSender:
    """This sender plays voltage in microvolts, with a channel for each electrode.

    Attributes
    ----------
    outlet : Outlet
        The outlet, which is open from the start.
    stop : threading.Event
        Set it to end `play` early.
    samples_sent : int
        The samples that have been pushed, each with a value for every channel.
    played_s : float
        The time that those samples span, pauses left out.
    """

    def __init__(self, voltage: Voltage, name: str) -> None:
        self._voltage = voltage
        self.stop = threading.Event()
        self.samples_sent = 0
        self.played_s = 0.0
        self.outlet = _voltage_outlet(voltage, name)

    def play(self, seconds: float, on_block: Callable[[], None]) -> None:
        """Send up to `seconds` of voltage, and call `on_block` after each chunk."""
        rate_hz = self._voltage.rate_hz
        chunk_samples = round(_CHUNK_S * rate_hz)
        stretch_start_s = lsl().local_clock()
        for stretch in self._voltage.stretches:
            samples_left = seconds * rate_hz - self.samples_sent
            sample_count = round(min(stretch.samples, samples_left))
            for first in range(0, sample_count, chunk_samples):
                if self.stop.is_set():
                    break
                stop = min(first + chunk_samples, sample_count)
                last_sample_s = stretch_start_s + (stop - 1) / rate_hz
                self._push_on_time(stretch.read(first, stop), last_sample_s)
                on_block()
            stretch_start_s += sample_count / rate_hz + _PAUSE_S
        time.sleep(LINGER_S)

    def _push_on_time(self, chunk_uv: Numbers, last_sample_s: float) -> None:
        time.sleep(max(0.0, last_sample_s - lsl().local_clock()))
        self.outlet.push_chunk(chunk_uv, last_sample_s)
        self.samples_sent += len(chunk_uv)
        self.played_s = self.samples_sent / self._voltage.rate_hz


def _voltage_outlet(voltage: Voltage, name: str) -> Outlet:
    channel_count = len(voltage.names)
    info = lsl().StreamInfo(
        name=name,
        type="Voltage",
        channel_count=channel_count,
        nominal_srate=voltage.rate_hz,
        channel_format=lsl().cf_float32,
        source_id=NO_SOURCE_ID,
    )
    info.set_channel_units(["microvolts"] * channel_count)
    # Bins of voltage start at its first sample. An origin is stated only to mark a playback.
    add_statements(info, {"bin_origin_s": "0", "simulated": "1" if voltage.population else ""})
    outlet: Outlet = lsl().StreamOutlet(info, max_buffered=_BUFFER_S)
    return outlet

"""Plays a file's voltage out as a live stream, at its true speed."""

import threading
import time
from collections.abc import Callable

from data.series import Voltage
from data.streams.lsl.library import lsl
from data.streams.lsl.sender import LINGER_S, state

_PUSH_EVERY_S, _PAUSE_S = 0.005, 0.5


class VoltageSender:
    """Pauses in the recording last half a second."""

    def __init__(self, voltage: Voltage, name: str) -> None:
        self._voltage, self.stop = voltage, threading.Event()
        self.spikes_sent, self.samples_sent, self.played_s = 0, 0, 0.0
        info = lsl().StreamInfo(
            name, "Voltage", len(voltage.names), voltage.rate_hz, lsl().cf_float32, ""
        )
        info.set_channel_units(["microvolts"] * len(voltage.names))
        state(info, {"bin_origin_s": "0", "simulated": "1" * bool(voltage.population)})
        self.outlet = lsl().StreamOutlet(info, max_buffered=5)

    def play(self, seconds: float, on_block: Callable[[], None]) -> None:
        rate_hz, start_s = self._voltage.rate_hz, lsl().local_clock()
        size = round(_PUSH_EVERY_S * rate_hz)
        for stretch in self._voltage.stretches:
            length = round(min(stretch.samples, seconds * rate_hz - self.samples_sent))
            for first in range(0, length, size):
                if self.stop.is_set():
                    break
                block = stretch.read(first, stop := min(first + size, length))
                last_s = start_s + (stop - 1) / rate_hz
                time.sleep(max(0.0, last_s - lsl().local_clock()))
                self.outlet.push_chunk(block, last_s)
                self.samples_sent += len(block)
                self.played_s = self.samples_sent / rate_hz
                on_block()
            start_s += length / rate_hz + _PAUSE_S
        time.sleep(LINGER_S)

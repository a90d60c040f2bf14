"""Calls a device's three methods on threads of their own, so that none can hang the program."""

import queue
import threading
import time
from collections.abc import Callable

import numpy as np

from bmi.devices.interface import Device
from bmi.devices.machine import STALE_S
from data.arrays import Floats

# A reading is stamped when it is fetched, so this bounds the error of its time.
_POLL_S = 0.002
# Before `close` is called, each of the other two methods gets this long to return.
_LAST_CALL_S = 0.5
# The program waits this long for `close`, which may have a robot to park.
LONGEST_CLOSE_S = 5.0


class DeviceConnection:
    """Reads a device all the time, and passes each reading to `take` with the time that it came."""

    def __init__(self, device: Device, take: Callable[[Floats, float], None]) -> None:
        self._device = device
        self._take = take
        self._is_closing = False
        self._error: BaseException | None = None
        self._closing_error: BaseException | None = None
        # None tells the sending thread to end.
        self._commands: queue.SimpleQueue[Floats | None] = queue.SimpleQueue()
        self._close_requests: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._is_idle = threading.Event()
        self._is_idle.set()
        # When the device was given its latest command.
        self.delivered_s = 0.0

        self._reader = threading.Thread(target=self._keep_reading, daemon=True)
        self._sender = threading.Thread(target=self._keep_sending, daemon=True)
        self._closer = threading.Thread(target=self._close_on_request, daemon=True)
        for thread in (self._reader, self._sender, self._closer):
            thread.start()

    @property
    def is_busy(self) -> bool:
        """Whether the device has yet to return from its latest command."""
        return not self._is_idle.is_set()

    def check(self) -> None:
        """Raise any error that a reading or a command has met."""
        if self._error:
            raise self._error

    def send(self, command_m: Floats) -> None:
        """Give the device a command, and wait a short while for it to be taken."""
        self._is_idle.clear()
        self._commands.put(command_m)
        if not self._is_closing:
            self._is_idle.wait(STALE_S)
        self.check()

    def begin_closing(self) -> None:
        """Send nothing more, and close the device in the background.

        A signal's handler may call this, since it takes no lock.
        """
        self._is_closing = True
        self._commands.put(None)
        self._close_requests.put(None)

    def close(self) -> bool:
        """Close the device, and return whether that ended in time."""
        self.begin_closing()
        self._closer.join(2 * _LAST_CALL_S + LONGEST_CLOSE_S)
        if self._closing_error:
            raise self._closing_error
        return not self._closer.is_alive()

    def _keep_reading(self) -> None:
        try:
            while not self._is_closing:
                reading = self._device.position()
                if reading is not None:
                    self._take(np.ravel(reading).astype(float), time.perf_counter())
                time.sleep(_POLL_S)
        except BaseException as error:
            if not self._is_closing:  # Closing may well break a reading that was under way.
                self._error = error

    def _keep_sending(self) -> None:
        while True:
            command_m = self._commands.get()
            try:
                if command_m is None or self._is_closing:
                    return
                self.delivered_s = time.perf_counter()
                self._device.command(command_m)
            except BaseException as error:
                self._error = error
            finally:
                self._is_idle.set()

    def _close_on_request(self) -> None:
        self._close_requests.get()
        self._sender.join(_LAST_CALL_S)
        self._reader.join(_LAST_CALL_S)
        try:
            self._device.close()
        except BaseException as error:
            self._closing_error = error

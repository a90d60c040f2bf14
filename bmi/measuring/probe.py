"""A small, smooth movement that shows a device's delay."""

import threading
import time
from collections.abc import Callable

import numpy as np

from bmi.devices.guard import DeviceGuard
from bmi.interrupts import stop_on_interrupt
from bmi.measuring.signals import Signals, paired
from bmi.notices import Progress
from data.arrays import Floats
from data.errors import InputError
from data.streams.pacing import frozen_heap, sleep_until
from data.synthetic.movements import minimum_jerk

_STEP_S, _RAMP_S, _REACH_M = 0.005, 1.5, 0.02
# No two share a period, so no delay looks like another.
_FREQUENCIES_HZ = np.array([[0.23, 0.53, 0.97, 1.69, 2.71], [0.31, 0.67, 1.19, 1.97, 3.11]])


def probe_path(seconds: float, reach_m: float, speed_m_per_s: float) -> Floats:
    """Offsets that start and end at rest."""
    times_s = np.arange(0, seconds, _STEP_S)
    waves = np.sin(2 * np.pi * np.multiply.outer(times_s, _FREQUENCIES_HZ)) / _FREQUENCIES_HZ**0.7
    ramp = minimum_jerk(np.clip(np.minimum(times_s, times_s[::-1]) / _RAMP_S, 0, 1))
    path = ramp[:, None] * waves.sum(axis=2)
    fastest = np.hypot(*np.diff(path, axis=0).T).max() / _STEP_S
    return np.asarray(path * min(reach_m / np.abs(path).max(), 0.9 * speed_m_per_s / fastest))


def probe(
    guard: DeviceGuard,
    seconds: float,
    speed_m_per_s: float,
    confirm: Callable[[str], bool],
    progress: Progress,
) -> Signals:
    reach_m = min(_REACH_M, float(np.ptp(guard.bounds_m, axis=0).min()) / 2)
    centre_m = np.clip(guard.sent_m, guard.bounds_m[0] + reach_m, guard.bounds_m[1] - reach_m)
    question = (
        f"{guard.name} will move for {seconds:g} s, up to {100 * reach_m:g} cm each way from "
        f"({100 * centre_m[0]:z.1f}, {100 * centre_m[1]:z.1f}) cm. Is its workspace clear?"
    )
    if not confirm(question):
        raise InputError("The device was not moved. Answer y in a terminal, or give --yes.")
    guard.bring_to(centre_m)
    path_m, sent, stop = (
        centre_m + probe_path(seconds, reach_m, speed_m_per_s),
        [],
        threading.Event(),
    )
    guard.readings = readings = list[list[float]]()
    with stop_on_interrupt(stop.set), frozen_heap():
        for step, place_m in enumerate(path_m):
            if stop.is_set() or guard.is_lost:
                cause = "was stopped" if stop.is_set() else "lost the device's position"
                raise InputError(
                    f"The probe {cause} after {step * _STEP_S:.1f} s. The command holds. Measure "
                    "again."
                )
            guard.move(place_m, _STEP_S)
            sent.append([now_s := time.perf_counter(), *guard.sent_m])
            progress("Moving the device; Ctrl-C stops", step / len(path_m))
            # A late step is not made up for, as that would break the speed limit.
            sleep_until(now_s + _STEP_S)
    told, done = np.array(sent), np.array(readings[:])
    # A command stands until the next, so on average it is that of the middle of its step.
    held_s = told[:, 0] + np.diff(told[:, 0], append=told[-1, 0] + _STEP_S) / 2
    return paired(guard.name, (held_s, told[:, 1:]), (done[:, 0], done[:, 1:]))

"""Moves a device along a small, smooth path that shows its delay, and logs what it does."""

import time
from collections.abc import Callable

import numpy as np

from bmi.devices.following import FROZEN, is_frozen, wrong_wiring
from bmi.devices.guard import DeviceGuard
from bmi.devices.machine import State
from bmi.interrupts import stop_on_interrupt
from bmi.measuring.signals import Signals, paired
from bmi.notices import Progress
from data.arrays import Floats
from data.errors import InputError
from data.naming import either
from data.streams.lsl.watching import Trail
from data.streams.pacing import frozen_heap, sleep_until
from data.synthetic.movements import minimum_jerk

# The time between two commands. Holding each one then delays it by only 2.5 ms, which is allowed
# for in their timestamps.
_STEP_S = 0.005
# The movement fades in and out over this long, so that the device is not jerked.
_RAMP_S = 1.5
# The furthest that it goes from its centre on each axis. More would stand out better from the
# sensor's noise, and would need more free space.
_AMPLITUDE_M = 0.02
# It stays this far under the speed limit, so that the guard never has to alter a command.
_SPEED_LIMIT_SHARE = 0.9
# Wrong axes are looked for at delays up to this. Half the slowest period on, a sine looks mirrored.
_LONGEST_SOUGHT_DELAY_S = 1.5

# Each axis moves in a sum of sines. No two share a period, so no delay looks like another.
_FREQUENCIES_HZ = np.array(
    [
        [0.23, 0.53, 0.97, 1.69, 2.71],  # x
        [0.31, 0.67, 1.19, 1.97, 3.11],  # y
    ]
)
# A sine's amplitude falls with this power of its frequency. At 0 the quick sines would use up the
# speed limit, and at 1 all would have the same speed.
_AMPLITUDE_FALL_OFF = 0.7


def probe_device(
    guard: DeviceGuard,
    seconds: float,
    speed_limit_m_per_s: float,
    confirm: Callable[[str], bool],
    progress: Progress,
) -> Signals:
    """Ask `confirm`, and then move the device about where it stands for `seconds`."""
    lowest_m, highest_m = guard.bounds_m
    narrowest_side_m = float((highest_m - lowest_m).min())
    amplitude_m = min(_AMPLITUDE_M, narrowest_side_m / 2)
    # A device near an edge of its workspace is first brought inwards, to make room.
    centre_m = np.clip(guard.position_m, lowest_m + amplitude_m, highest_m - amplitude_m)

    centre_x_cm, centre_y_cm = 100 * centre_m
    question = (
        f"{guard.name} will move for {seconds:g} s, up to {100 * amplitude_m:g} cm each way from "
        f"({centre_x_cm:z.1f}, {centre_y_cm:z.1f}) cm. Is its workspace clear?"
    )
    if not confirm(question):
        remedy = either(
            command_line="Answer y in a terminal, or give --yes.",
            python="Have `confirm` return True, or give confirm=True.",
        )
        raise InputError(f"The device was not moved. {remedy}")

    path_m = centre_m + probe_path(seconds, amplitude_m, speed_limit_m_per_s)
    with stop_on_interrupt(guard.stop), frozen_heap():
        guard.bring_to(centre_m)
        return _follow_and_log(guard, path_m, progress)


def probe_path(seconds: float, amplitude_m: float, speed_limit_m_per_s: float) -> Floats:
    """Give (steps, 2) offsets that start and end at rest at 0, as large as both limits allow."""
    times_s = np.arange(0, seconds, _STEP_S)
    # The shape is (steps, axes, sines).
    phases_rad = 2 * np.pi * np.multiply.outer(times_s, _FREQUENCIES_HZ)
    sines = np.sin(phases_rad) / _FREQUENCIES_HZ**_AMPLITUDE_FALL_OFF

    from_nearer_end_s = np.minimum(times_s, times_s[::-1])
    envelope = minimum_jerk(np.clip(from_nearer_end_s / _RAMP_S, 0, 1))
    shape = envelope[:, np.newaxis] * sines.sum(axis=2)

    steps_x, steps_y = np.diff(shape, axis=0).T
    peak_speed = np.hypot(steps_x, steps_y).max() / _STEP_S
    scale_for_amplitude = amplitude_m / np.abs(shape).max()
    scale_for_speed = _SPEED_LIMIT_SHARE * speed_limit_m_per_s / peak_speed
    return np.asarray(shape * min(scale_for_amplitude, scale_for_speed))


def _follow_and_log(guard: DeviceGuard, path_m: Floats, progress: Progress) -> Signals:
    """Send the path in real time, and pair the commands with the positions that came back."""
    sent_times_s = []
    sent_m = []
    # The guard's thread appends a time, x and y for each position that it hears.
    readings: list[list[float]] = []
    guard.readings = readings

    for step, position_m in enumerate(path_m):
        command_m = guard.move(position_m, _STEP_S)
        if command_m is None:
            raise _cut_short_error(guard, step)
        now_s = time.perf_counter()
        sent_times_s.append(now_s)
        sent_m.append(command_m)
        progress("Moving the device; Ctrl-C stops", step / len(path_m))
        # A late step is not made up for, as that would break the speed limit.
        sleep_until(now_s + _STEP_S)

    # The list is copied first, since the guard's thread goes on appending to it.
    heard = np.array(readings.copy())
    _check_response(guard, np.array(sent_times_s), np.array(sent_m), heard)
    return paired(
        guard.name,
        command=(_middles_of_holds_s(np.array(sent_times_s)), np.array(sent_m)),
        response=(heard[:, 0], heard[:, 1:]),
    )


def _cut_short_error(guard: DeviceGuard, step: int) -> InputError:
    if guard.state is State.STOPPED:
        cause = "It was stopped."
    else:
        cause = guard.trouble or "This computer stalled, or the device was moved."
    return InputError(f"The probe ended after {step * _STEP_S:.1f} s. {cause} Measure again.")


def _check_response(guard: DeviceGuard, sent_s: Floats, sent_m: Floats, heard: Floats) -> None:
    """A probe is too small for most faults to be a following error, so they are sought after it."""
    if is_frozen(sent_m, heard[:, 1:]):
        raise InputError(f"{guard.name} did not follow the probe. {FROZEN}")
    commands = Trail()
    commands.add(sent_s, sent_m)
    wiring = wrong_wiring(
        commands,
        times_s=heard[:, 0],
        positions_m=heard[:, 1:],
        longest_delay_s=_LONGEST_SOUGHT_DELAY_S,
        centre_m=guard.centre_m,
    )
    if wiring:
        raise InputError(f"{guard.name} did not follow the probe. {wiring}")


def _middles_of_holds_s(sent_times_s: Floats) -> Floats:
    """Stamp each command halfway to the next, so that holding it is not counted as delay."""
    holds_s = np.diff(sent_times_s, append=sent_times_s[-1] + _STEP_S)
    return sent_times_s + holds_s / 2

"""Moves a device along a small, smooth path that shows its delay, and logs what it does."""

import time
from collections.abc import Callable

import numpy as np

from bmi.devices.following import frozen_axes
from bmi.devices.guard import DeviceGuard
from bmi.devices.machine import State
from bmi.devices.wiring import wrong_wiring
from bmi.interrupts import stop_on_interrupt
from bmi.measuring.signals import Signals, paired
from bmi.notices import Progress
from data.arrays import Floats
from data.axes import METRES, Axes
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
# The same for an axis with no length, as a share of its span: 4.5 degrees for a joint. All of a
# robot's joints move at once, and each swings what lies beyond it.
_AMPLITUDE_SPANS = 0.05
# It stays this far under the speed limit, so that the guard never has to alter a command.
_SPEED_LIMIT_SHARE = 0.9
# Wrong axes are looked for at delays up to this. Half the slowest period on, a sine looks mirrored.
_LONGEST_SOUGHT_DELAY_S = 1.5

# Each axis moves in a sum of sines. No two share a period, so no delay looks like another.
_PLANAR_FREQUENCIES_HZ = np.array(
    [
        [0.23, 0.53, 0.97, 1.69, 2.71],  # x
        [0.31, 0.67, 1.19, 1.97, 3.11],  # y
    ]
)
# A sine's amplitude falls with this power of its frequency. At 0 the quick sines would use up the
# speed limit, and at 1 all would have the same speed.
_AMPLITUDE_FALL_OFF = 0.7


def probe_device(
    guard: DeviceGuard, seconds: float, confirm: Callable[[str], bool], progress: Progress
) -> Signals:
    """Ask `confirm`, and then move the device about where it stands for `seconds`."""
    axes = guard.envelope.axes
    lowest_m, highest_m = guard.bounds_m
    is_length = np.array(axes.units) == METRES
    amplitude_m = np.min((highest_m - lowest_m)[is_length] / 2, initial=_AMPLITUDE_M)
    amplitudes_m = np.where(is_length, amplitude_m, _AMPLITUDE_SPANS * np.array(axes.spans))
    # A device near an edge of its workspace is first brought inwards, to make room.
    centre_m = np.clip(guard.position_m, lowest_m + amplitudes_m, highest_m - amplitudes_m)

    question = (
        f"{guard.name} will move for {seconds:g} s, {_extent(axes, centre_m, amplitudes_m)}. Is "
        "its workspace clear?"
    )
    if not confirm(question):
        remedy = either(
            command_line="Answer y in a terminal, or give --yes.",
            python="Have `confirm` return True, or give confirm=True.",
        )
        raise InputError(f"The device was not moved. {remedy}")

    path_m = centre_m + probe_path(seconds, amplitudes_m, guard.envelope.speeds_m_per_s)
    with stop_on_interrupt(guard.stop), frozen_heap():
        guard.bring_to(centre_m)
        return _follow_and_log(guard, path_m, progress)


def probe_path(seconds: float, amplitudes_m: Floats, speed_limits_m_per_s: Floats) -> Floats:
    """Give (steps, axes) offsets that start and end at rest at 0, as large as both limits allow."""
    times_s = np.arange(0, seconds, _STEP_S)
    frequencies_hz, start_phases_rad = _sines_for(len(amplitudes_m))
    # The shape is (steps, axes, sines).
    phases_rad = start_phases_rad + 2 * np.pi * np.multiply.outer(times_s, frequencies_hz)
    sines = np.sin(phases_rad) / frequencies_hz**_AMPLITUDE_FALL_OFF

    from_nearer_end_s = np.minimum(times_s, times_s[::-1])
    envelope = minimum_jerk(np.clip(from_nearer_end_s / _RAMP_S, 0, 1))
    shape = envelope[:, np.newaxis] * sines.sum(axis=2)

    path_m = amplitudes_m * shape / np.abs(shape).max()
    velocities_m_per_s = np.diff(path_m, axis=0) / _STEP_S
    peak_share_of_limit = np.linalg.norm(velocities_m_per_s / speed_limits_m_per_s, axis=1).max()
    return np.asarray(path_m * min(1.0, _SPEED_LIMIT_SHARE / peak_share_of_limit))


def _sines_for(axis_count: int) -> tuple[Floats, Floats]:
    """Give the (axes, sines) frequencies, and the phases that they start from."""
    if axis_count <= len(_PLANAR_FREQUENCIES_HZ):
        frequencies_hz = _PLANAR_FREQUENCIES_HZ[:axis_count]
        return frequencies_hz, np.zeros_like(frequencies_hz)
    # More axes take turns along the same band. Their frequencies are then close, so scattered
    # phases keep neighbours from moving alike.
    sine_count = _PLANAR_FREQUENCIES_HZ.shape[1]
    band_hz = np.geomspace(
        _PLANAR_FREQUENCIES_HZ.min(), _PLANAR_FREQUENCIES_HZ.max(), axis_count * sine_count
    )
    frequencies_hz = band_hz.reshape(sine_count, axis_count).T
    return frequencies_hz, np.random.default_rng(0).uniform(0, 2 * np.pi, frequencies_hz.shape)


def _extent(axes: Axes, centre_m: Floats, amplitudes_m: Floats) -> str:
    """Say where the probe goes."""
    if axes.are_lengths:
        centre_cm = ", ".join(f"{100 * value_m:z.1f}" for value_m in centre_m)
        return f"up to {100 * amplitudes_m[0]:g} cm each way from ({centre_cm}) cm"
    return "with " + ", ".join(
        f"{name} from {centre - amplitude:z.4g} to {centre + amplitude:z.4g} {unit}"
        for name, unit, centre, amplitude in zip(
            axes.names, axes.units, centre_m, amplitudes_m, strict=True
        )
    )


def _follow_and_log(guard: DeviceGuard, path_m: Floats, progress: Progress) -> Signals:
    """Send the path in real time, and pair the commands with the positions that came back."""
    sent_times_s = []
    sent_m = []
    # The guard's thread appends each position that it hears, after its time.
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
        axes=guard.envelope.axes,
    )


def _cut_short_error(guard: DeviceGuard, step: int) -> InputError:
    if guard.state is State.STOPPED:
        cause = "It was stopped."
    else:
        cause = guard.trouble or "This computer stalled, or the device was moved."
    return InputError(f"The probe ended after {step * _STEP_S:.1f} s. {cause} Measure again.")


def _check_response(guard: DeviceGuard, sent_s: Floats, sent_m: Floats, heard: Floats) -> None:
    """A probe is too small for most faults to be a following error, so they are sought after it."""
    frozen = frozen_axes(sent_m, heard[:, 1:], guard.envelope.axes.names)
    if frozen:
        raise InputError(f"{guard.name} did not follow the probe. {frozen}")
    commands = Trail(sent_m.shape[1])
    commands.add(sent_s, sent_m)
    wiring = wrong_wiring(
        commands,
        times_s=heard[:, 0],
        positions_m=heard[:, 1:],
        longest_delay_s=_LONGEST_SOUGHT_DELAY_S,
        envelope=guard.envelope,
    )
    if wiring:
        raise InputError(f"{guard.name} did not follow the probe. {wiring}")


def _middles_of_holds_s(sent_times_s: Floats) -> Floats:
    """Stamp each command halfway to the next, so that holding it is not counted as delay."""
    holds_s = np.diff(sent_times_s, append=sent_times_s[-1] + _STEP_S)
    return sent_times_s + holds_s / 2

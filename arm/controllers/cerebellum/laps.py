"""Runs laps of a path with the cerebellum in blocks of ticks, which is quicker than ticking.

The network sees only states that are at least one allowance old. So it can take that many steps
in one compiled call, before the plant takes the same steps in another. Over a link whose delay is
constant, the play-out buffers are then plain offsets into arrays. A test shows that the result
equals `Servo.tick`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arm.checks import Floats
from arm.controllers.cerebellum.control import PathCerebellum
from arm.controllers.cerebellum.network import STEP_S
from arm.controllers.servo import Servo
from arm.delays.link import Link
from arm.delays.playout import MAX_FUTURE_TORQUES, MIN_FUTURE_TORQUES


class Lap(NamedTuple):
    """What happened in one lap of a path. Both arrays have shape (ticks, joints)."""

    angles_rad: Floats  # At the start of each tick.
    torques_nm: Floats  # As they reached the plant, before its limits.


def can_run_in_blocks(servo: Servo, link: Link) -> bool:
    """Tell whether `laps_in_blocks` can stand in for ticking this servo over this link."""
    controller = servo.controller
    # A subclass steps differently.
    if type(controller) is not PathCerebellum:
        return False
    if link.jitter_s or link.swing_s or link.loss:
        return False
    _, motor_ticks = link.ticks(STEP_S)
    future_torques = controller.allowance_ticks - motor_ticks
    return future_torques >= MIN_FUTURE_TORQUES


def laps_in_blocks(servo: Servo, link: Link, path: Floats) -> Iterator[Lap]:
    """Yield lap after lap of `path`, without end. `servo` must have just been reset."""
    controller = servo.controller
    assert isinstance(controller, PathCerebellum)
    lap_ticks = len(path)
    joints = path.shape[1] // 2
    sensor_ticks, motor_ticks = link.ticks(STEP_S)

    # In place of `StatePlayout`: row t is the state that the network sees at tick t of the lap,
    # which was measured `age_ticks` earlier. The first block of rows is known when the lap starts.
    age_ticks = max(controller.allowance_ticks, sensor_ticks)
    block_ticks = age_ticks + 1
    states = np.tile(servo.plant.state, (block_ticks + lap_ticks, 1))

    # In place of `TorquePlayout`: running sums of the network's torque. Row `carried_sums + t`
    # includes tick t, so the mean filter's window for tick t starts just after row t.
    half_window = min(controller.allowance_ticks - motor_ticks, MAX_FUTURE_TORQUES)
    window = 2 * half_window + 1
    carried_sums = controller.allowance_ticks + half_window + 1
    running_sums_nm = np.zeros((carried_sums + lap_ticks, joints))

    ticks_done = 0
    while True:
        measurement_ticks = np.maximum(ticks_done + np.arange(lap_ticks) - age_ticks, 0)
        desired_when_measured = path[measurement_ticks % lap_ticks]
        torques_nm = np.empty((lap_ticks, joints))
        for start in range(0, lap_ticks, block_ticks):
            stop = min(start + block_ticks, lap_ticks)
            measured = states[start:stop]
            errors = (desired_when_measured[start:stop] - measured) @ controller.error_gains.T
            computed_nm = controller.network.step_through(measured, path[start:stop], errors)

            # Continue the running sums in place, from the last one that is known.
            new_sums_nm = running_sums_nm[carried_sums + start - 1 : carried_sums + stop]
            new_sums_nm[1:] = computed_nm
            new_sums_nm.cumsum(axis=0, out=new_sums_nm)

            at_window_end_nm = running_sums_nm[start + window : stop + window]
            before_window_nm = running_sums_nm[start:stop]
            torques_nm[start:stop] = (at_window_end_nm - before_window_nm) / window
            states[block_ticks + start : block_ticks + stop] = servo.apply(torques_nm[start:stop])
        yield Lap(angles_rad=states[age_ticks:-1, :joints].copy(), torques_nm=torques_nm)

        # The end of this lap becomes the start of the next.
        states[:block_ticks] = states[lap_ticks:].copy()
        running_sums_nm[:carried_sums] = running_sums_nm[lap_ticks:].copy()
        ticks_done += lap_ticks

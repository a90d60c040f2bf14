"""Laps of a path with the cerebellum, in blocks of ticks. A test shows that it equals ticking.

The network is only shown states that are an allowance old, so it can take that many steps in one
compiled call before the plant takes its own. That needs a link whose delay is constant.
"""

from collections.abc import Iterator

import numpy as np

from arm.checks import Floats
from arm.controllers.cerebellum.control import PathCerebellum
from arm.controllers.cerebellum.network import STEP_S
from arm.controllers.servo import Servo
from arm.delays.link import Link
from arm.delays.playout import FEWEST_AHEAD, MOST_AHEAD


def suits_blocks(servo: Servo, link: Link) -> bool:
    controller, steady = servo.controller, not (link.jitter_s or link.swing_s or link.loss)
    return (
        type(controller) is PathCerebellum
        and steady
        and controller.allowance - link.ticks(STEP_S)[1] >= FEWEST_AHEAD
    )


def laps_in_blocks(servo: Servo, link: Link, path: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Each lap's angles before each tick, and its torques. `servo` has just been reset."""
    controller, joints, ticks = servo.controller, path.shape[1] // 2, len(path)
    assert isinstance(controller, PathCerebellum)
    (sensor, motor), allowance = link.ticks(STEP_S), controller.allowance
    age, side = max(allowance, sensor), min(allowance - motor, MOST_AHEAD)
    # Both start with what is left of the lap before. `states[age]` is at the lap's first tick.
    states = np.tile(servo.plant.state, (age + 1 + ticks, 1))
    sums = np.zeros((allowance + side + 1 + ticks, joints))
    wanted, kept = path[np.maximum(np.arange(ticks) - age, 0)], allowance + side + 1
    done = 0
    while True:
        torques_nm = np.empty((ticks, joints))
        for first in range(0, ticks, age + 1):
            stop = min(first + age + 1, ticks)
            block, computed = slice(first, stop), sums[kept - 1 + first : kept + stop]
            errors = (wanted[block] - states[block]) @ controller.error_gains.T
            computed[1:] = controller.network.step_through(states[block], path[block], errors)
            computed.cumsum(axis=0, out=computed)
            width = 2 * side + 1
            torques_nm[block] = (sums[first + width : stop + width] - sums[block]) / width
            states[age + 1 + first : age + 1 + stop] = servo.apply(torques_nm[block])
        yield states[age:-1, :joints].copy(), torques_nm
        done += ticks
        states[: age + 1], sums[:kept] = states[ticks:].copy(), sums[ticks:].copy()
        wanted = path[np.maximum(done + np.arange(ticks) - age, 0) % ticks]

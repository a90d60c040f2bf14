"""`bmi device`: the simulated arm as a device, in a process of its own."""

import math
import threading
import time
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from arm.plants.kinds import make_plant
from arm.plants.two_link import HALF_WIDTH_M
from bmi.interrupts import stop_on_interrupt
from bmi.loop.chain import DelayChain
from bmi.loop.placement import Placement
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Summary
from bmi.rig.settings import DIVERGED, Rig
from data.errors import InputError, check_seconds
from data.streams.lsl.library import settle_scope
from data.streams.lsl.sender import position_outlet
from data.streams.lsl.watching import Watched
from data.streams.pacing import frozen_heap, sleep_until


def device(
    name: str,
    rig: Rig | None = None,
    *,
    plant: str | None = None,
    hand: str | None = None,
    seconds: float = math.inf,
    seed: int = 0,
    lsl_network: bool = False,
    progress: Progress = silent,
) -> Summary:
    """Follow the LSL stream `name`-command with the rig, and send `name`-position.

    `plant` and `hand` are as in `track`. The workspace is 11 cm each way from the origin.
    """
    check_seconds(seconds)
    rig = rig or Rig()
    if not (name and rig.takes_a_lead):
        raise InputError(
            "A device needs a --name, and a controller that takes one command at a time."
        )
    if plant or hand:
        rig = replace(rig, plant=partial(make_plant, plant or "two-link", hand))
    step_s, edges_m = rig.kind.longest_tick_s, np.outer([-1, 1], [HALF_WIDTH_M] * 2)
    chain = DelayChain(rig, step_s, Placement.around(edges_m), seed=seed)
    chain.advance(command_m := np.zeros((1, 2)))  # Compiled code must not load against a deadline.
    notes, stop, commands, steps = settle_scope(lsl_network), threading.Event(), 0, 0
    outlet = position_outlet(
        f"{name}-position", 1 / step_s, workspace_m=" ".join(map(str, edges_m.T.flat))
    )
    up = f"The simulated device {name!r} is up: {plant or rig.label(step_s)}."
    tell([*notes, *getattr(chain.plant, "notes", ()), up], rig.warnings)
    with stop_on_interrupt(stop.set), frozen_heap(), closing(Watched(f"{name}-command")) as watched:
        started_s = time.perf_counter()
        while steps * step_s < seconds and not stop.is_set():
            samples, _ = watched.pull(f"{name}-command")
            if samples and len(samples[-1]) == 2:
                command_m, commands = np.array(samples[-1:], float), commands + len(samples)
            position_m, steps = chain.advance(command_m).cursor_m[-1], steps + 1
            if chain.servo.diverged:
                raise InputError(DIVERGED)
            sleep_until(started_s + steps * step_s)
            outlet.push_sample(position_m.tolist())
            progress(f"{steps * step_s:.0f} s; Ctrl-C stops", steps * step_s / seconds)
    summary = {"commands_received": commands, "seconds": round(steps * step_s, 2)}
    return Summary(summary, f"Followed {commands:,} commands in {steps * step_s:.1f} s.")

"""`bmi device`: the simulated arm as a device, in a process of its own."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from arm.plants.kinds import make_plant
from arm.plants.two_link import HALF_WIDTH_M
from bmi.devices.envelope import corners_of
from bmi.interrupts import stop_on_interrupt
from bmi.loop.chain import DelayChain
from bmi.loop.placement import Placement
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Summary
from bmi.rig.settings import Rig, diverged_message
from data.arrays import Floats
from data.axes import Axes
from data.errors import InputError, check_seconds
from data.naming import option
from data.streams.lsl.library import settle_scope
from data.streams.lsl.positions import position_outlet
from data.streams.lsl.watching import Watched
from data.streams.pacing import frozen_heap, sleep_until

# What each fault sends, given the true position and what was sent last, both from the middle.
_FAULTS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "frozen": lambda true_m, last_m: last_m,
    "mirrored": lambda true_m, last_m: np.concatenate([-true_m[:1], true_m[1:]]),
    "swapped": lambda true_m, last_m: np.concatenate([true_m[1::-1], true_m[2:]]),
    "nan": lambda true_m, last_m: true_m * math.nan,
}


def device(
    name: str,
    rig: Rig | None = None,
    *,
    plant: str | None = None,
    hand: str | None = None,
    axes: int | Sequence[str] | Axes = 2,
    position_unit: str | None = None,
    workspace: Sequence[float] | None = None,
    seconds: float = math.inf,
    seed: int = 0,
    fault: str | None = None,
    fault_at_s: float = 0.0,
    lsl_network: bool = False,
    progress: Progress = silent,
) -> Summary:
    """Be a simulated arm that a run in another process can use as `device="lsl:NAME"`.

    It states its axes and its workspace, and starts in the middle. Axes that are not two lengths
    each follow with a lag.

    Parameters
    ----------
    name : str
        It follows the LSL stream NAME-command, and sends NAME-position.
    rig : Rig, optional
        Its controller and delays. By default it is `Rig()`.
    plant : str, optional
        "baxter", or the path of an MJCF or URDF file. By default it is the rig's.
    hand : str, optional
        The site or body of that file that is the hand.
    axes : int, sequence of str, or Axes, default 2
        The number of its axes, or their names.
    position_unit : {"m", "rad", "deg", "px", "au"}, optional
        Their unit. By default up to three axes are lengths, and more have no unit.
    workspace : sequence of float, optional
        The lowest and highest value of each axis in turn, in its unit. By default it is 0.11 m
        each way from 0, and on any other axis as far beyond what simulated tasks use.
    seconds : float, default inf
        How long it runs, in seconds. Ctrl-C ends it sooner.
    seed : int, default 0
        Seeds the jitter and loss of the rig's link.
    fault : {"frozen", "mirrored", "swapped", "nan"}, optional
        Something to go wrong with the position that it sends, to rehearse a fault on. Its first
        axis is the one that is mirrored, or swapped with the second.
    fault_at_s : float, default 0
        When that begins, in seconds after its first command.
    lsl_network : bool, default False
        Whether Lab Streaming Layer may reach other machines.
    progress : callable, optional
        Called with a description of the activity, and the share that is done.

    Returns
    -------
    dict
        `commands_received`, and the `seconds` that it ran.

    Raises
    ------
    InputError
        If the controller needs a whole preview, which a device is not sent, or if its loop
        diverges.

    Examples
    --------
    >>> import bmi
    >>> bmi.device("idle-arm", bmi.Rig(buffer_s=0.1), seconds=0.2)
    {'commands_received': 0, 'seconds': 0.2}
    """
    check_seconds(seconds)
    if fault is not None and fault not in _FAULTS:
        raise InputError(f"{option('fault')} must be one of {', '.join(_FAULTS)}; got {fault!r}.")
    if not fault_at_s >= 0:
        raise InputError(f"{option('fault_at_s')} must be 0 or more; got {fault_at_s:g}.")
    axes = Axes.of(axes, position_unit)
    if fault == "swapped" and len(axes) == 1:
        raise InputError(f"{option('fault', 'swapped')} needs two {option('axes')} or more.")
    bounds_m = np.outer([-HALF_WIDTH_M, HALF_WIDTH_M], axes.units_per_m)
    if workspace is not None:
        bounds_m = corners_of(workspace, axes, option("workspace"))
    centre_m = bounds_m.mean(axis=0)
    rig = rig or Rig()
    if not (name and rig.takes_a_lead):
        raise InputError(
            f"A device needs a {option('name')}, and a controller that takes one command at a time."
        )
    if plant or hand:
        rig = replace(rig, plant=partial(make_plant, plant or "two-link", hand))
    step_s = rig.kind.longest_tick_s
    chain = DelayChain(rig, step_s, Placement.around(bounds_m, axes), seed=seed, axes=axes)
    command_m = centre_m[None]
    chain.advance(command_m)  # Compiled code must not load against a deadline.

    scope_notes = settle_scope(lsl_network)
    stated_workspace = " ".join(str(edge_m) for edge_m in bounds_m.T.flat)
    outlet = position_outlet(f"{name}-position", 1 / step_s, axes, workspace_m=stated_workspace)
    label = plant or rig.label(step_s)
    greeting = f"The simulated device {name!r} is up: {label}. Its axes are {axes.describe()}."
    tell([*scope_notes, *getattr(chain.plant, "notes", ()), greeting], rig.warnings)

    command_stream = f"{name}-command"
    stop = threading.Event()
    commands = 0
    steps = 0
    commanded_s = 0.0
    reported_m: Floats = centre_m
    with stop_on_interrupt(stop.set), frozen_heap(), closing(Watched(command_stream)) as watched:
        started_s = time.perf_counter()
        while steps * step_s < seconds and not stop.is_set():
            samples, _ = watched.pull(command_stream)
            if samples and len(samples[-1]) == len(axes):
                command_m = np.array(samples[-1:], float)
                commands += len(samples)
            position_m = chain.advance(command_m).cursor_m[-1]
            if chain.servo.diverged:
                raise InputError(diverged_message())
            if commands:
                commanded_s += step_s
            if fault and commanded_s > fault_at_s:
                reported_m = centre_m + _FAULTS[fault](position_m - centre_m, reported_m - centre_m)
            else:
                reported_m = position_m
            steps += 1
            elapsed_s = steps * step_s
            # The position is that of the step's end, so it is not sent before then.
            sleep_until(started_s + elapsed_s)
            outlet.push_sample(reported_m.tolist())
            progress(f"{elapsed_s:.0f} s; Ctrl-C stops", elapsed_s / seconds)
    lasted_s = steps * step_s
    return Summary(
        {"commands_received": commands, "seconds": round(lasted_s, 2)},
        f"Followed {commands:,} commands in {lasted_s:.1f} s.",
    )

"""`bmi subject`: a simulated subject that knows only what a run's outlets show."""

import json
import math
import threading
import time
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from bmi.interrupts import stop_on_interrupt
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Summary
from bmi.seeds import streams
from bmi.sources.distraction import Distraction, Lapse
from bmi.sources.neurons import NeuronChoice
from data.arrays import Floats, Ints
from data.errors import InputError, check_seconds
from data.naming import option
from data.population import LONGEST_LEAD_S, Population
from data.recording import Recording
from data.storage.files import PathLike
from data.streams.lsl.library import lsl, settle_scope
from data.streams.lsl.sender import LINGER_S, spike_outlet
from data.streams.lsl.watching import Trail, Watched
from data.streams.pacing import frozen_heap
from data.synthetic.driven import DrivenNeurons
from data.synthetic.movements import SEEING_S
from decoders.steering import POSITION, VELOCITY
from task.user import SimulatedUser, User
from task.velocity_user import VelocityUser

# The tick of the simulated arm, at which the user is simulated inside a run too.
_TICK_S = 0.005
# Spikes are sent every 10 ms, as acquisition systems send theirs in small packets.
_TICKS_PER_STEP = 2
_STEP_S = _TICK_S * _TICKS_PER_STEP
# What the screen showed this long ago has surely arrived, and is sooner than the user needs it.
_SEEN_TICKS_AGO = 20


def subject(
    name: str,
    watch: str,
    *,
    units: int = 70,
    seed: int = 0,
    seconds: float = math.inf,
    like: Recording | PathLike | None = None,
    noise: str | float = "none",
    lapses: Sequence[Lapse] = (),
    lsl_network: bool = False,
    progress: Progress = silent,
) -> Summary:
    """Be a simulated subject: watch a run's outlets, and send spike events over LSL.

    It outlasts any one run, so it can sit through a whole day.

    Parameters
    ----------
    name : str
        The name of the stream of spikes. A run takes it as `source="lsl:NAME"`.
    watch : str
        The `outlet` of the run to watch.
    units : int, default 70
        The number of neurons. They are those of `synth` with the same `units` and `seed`.
    seed : int, default 0
        Seeds the neurons, their spikes and the user.
    seconds : float, default inf
        How long it runs, in seconds. Ctrl-C ends it sooner.
    like : Recording or path, optional
        A recording whose twin gives the neurons, as in `synth`. One that needs reading options
        must go through `synth` or `load` first.
    noise : {"none", "m1"} or float, default "none"
        The slow noise of its random neurons, as in `synth`.
    lapses : sequence of Lapse, optional
        When it looks away. By default it never does.
    lsl_network : bool, default False
        Whether Lab Streaming Layer may reach other machines.
    progress : callable, optional
        Called with a description of the activity, and the share that is done.

    Returns
    -------
    dict
        `spikes_sent`, and the `seconds` that it ran.

    Raises
    ------
    InputError
        If a name is empty, or `units` or `seconds` is out of range.

    Examples
    --------
    With no run to watch, its neurons fire at rest.

    >>> import bmi
    >>> bmi.subject("resting-spikes", watch="no-run", seconds=0.5)["spikes_sent"] > 0
    True
    """
    check_seconds(seconds)
    if not (name and watch):
        raise InputError(
            f"A subject needs a {option('name')}, and the name of an outlet to {option('watch')}."
        )
    rng = streams(seed).subject
    distraction = Distraction(lapses, played_s=0.0, rng=streams(seed).changes)
    population = NeuronChoice(like=like, noise=noise).population(units, seed, reading=None)
    units = len(population)
    stand_in = _StandIn(watch, population, distraction, rng)
    scope_notes = settle_scope(lsl_network)
    outlet = spike_outlet(name, range(units), rate_hz=0.0, simulated="1")
    tell([*scope_notes, f"{name!r} is up with {units} simulated units, and watches {watch!r}."])

    stop = threading.Event()
    spikes_sent = 0
    with stop_on_interrupt(stop.set), frozen_heap(), closing(Watched(*stand_in.streams)) as watched:
        started_s = lsl().local_clock()
        step_start_s = started_s
        while step_start_s - started_s < seconds and not stop.is_set():
            counts = stand_in.step(watched, step_start_s)
            spikes_sent += _send(outlet, counts, step_start_s, rng)
            step_start_s += _STEP_S
            elapsed_s = step_start_s - started_s
            progress(f"{elapsed_s:.0f} s; Ctrl-C stops", elapsed_s / seconds)
            time.sleep(max(0.0, step_start_s - lsl().local_clock()))
    time.sleep(LINGER_S)
    lasted_s = round(step_start_s - started_s, 2)
    return Summary(
        {"spikes_sent": spikes_sent, "seconds": lasted_s},
        f"Sent {spikes_sent:,} spikes in {lasted_s:g} s.",
    )


def _send(outlet: Any, counts: Ints, start_s: float, rng: np.random.Generator) -> int:
    """Send a step's spikes at random times within it. Returns their number."""
    channels = np.repeat(np.arange(len(counts)), counts)
    if len(channels):
        stamps_s = start_s + _STEP_S * np.sort(rng.random(len(channels)))
        sorted_units = np.zeros_like(channels)
        events = np.column_stack([rng.permutation(channels), sorted_units])
        outlet.push_chunk(events, stamps_s.tolist())
    return len(channels)


class _StandIn:
    """Controls the cursor while it has a target of its own, and otherwise follows the cursor."""

    def __init__(
        self,
        outlet: str,
        population: Population,
        distraction: Distraction,
        rng: np.random.Generator,
    ) -> None:
        self._markers_stream = f"{outlet}-markers"
        self._cursor_stream = f"{outlet}-cursor"
        self._decoded_stream = f"{outlet}-decoded"
        self.streams = (self._markers_stream, self._cursor_stream, self._decoded_stream)
        self._distraction = distraction
        self._rng = rng
        self._neurons = DrivenNeurons(
            population, np.zeros(2), _TICK_S, _TICKS_PER_STEP, rng, takes_velocity=True
        )
        self._last_position_m: Floats = np.zeros(2)
        self._cursor = Trail(2)
        self._decoded = Trail(2)
        self._targets = Trail(2)
        self._has_target = False
        # None unless it is in control.
        self._user: User | None = None
        # This loads the users' compiled code before there is a deadline.
        self._new_user(POSITION)
        self._new_user(VELOCITY)

    def step(self, watched: Watched, start_s: float) -> Ints:
        """Take in what has arrived, and give the counts of the step that starts at `start_s`."""
        markers, stamps_s = watched.pull(self._markers_stream)
        for (text,), at_s in zip(markers, stamps_s, strict=True):
            self._take_marker(json.loads(text), at_s)
        positions_m, stamps_s = watched.pull(self._cursor_stream)
        self._cursor.add(stamps_s, positions_m)
        positions_m, stamps_s = watched.pull(self._decoded_stream)
        self._decoded.add(stamps_s, positions_m)

        ticks_s = start_s + _TICK_S * np.arange(1.0, _TICKS_PER_STEP + 1)
        if self._user:
            self._show_screen(self._user, ticks_s)
            command_m, goal_m = self._user.move(_TICKS_PER_STEP)
        else:
            # One bin back, so that there is a sample on either side to interpolate between.
            command_m = self._decoded.at(ticks_s - watched.period_s(self._decoded_stream))
            goal_m = self._targets.held_at(ticks_s - SEEING_S) if self._has_target else command_m
        return self._neurons.fire(self._with_velocity(command_m), goal_m)

    def _with_velocity(self, command: Floats) -> Floats:
        """Give a command of position alone its own change as its velocity."""
        before_m = self._last_position_m
        self._last_position_m = command[-1, :2]
        if isinstance(self._user, VelocityUser):
            return command
        return np.hstack([command, np.diff(command, axis=0, prepend=[before_m]) / _TICK_S])

    def _show_screen(self, user: User, ticks_s: Floats) -> None:
        elsewhere_m = self._distraction.advance(_STEP_S)
        if elsewhere_m is None:
            seen_s = ticks_s - _SEEN_TICKS_AGO * _TICK_S
            user.see(self._cursor.at(seen_s), self._targets.held_at(seen_s), _SEEN_TICKS_AGO)
        else:
            user.look_away(elsewhere_m, _TICKS_PER_STEP, _SEEN_TICKS_AGO)

    def _take_marker(self, marker: dict[str, Any], at_s: float) -> None:
        event = marker["event"]
        if event == "target":
            self._targets.add(np.array([at_s]), np.array([marker["position_m"]]))
            self._has_target = True
            if marker.get("observation"):
                self._user = None
            elif self._user is None:
                self._user = self._new_user(marker.get("control", POSITION))
        elif event == "paused" or event.endswith("_end"):
            self._has_target = False
            self._user = None

    def _new_user(self, control: str) -> User:
        user_class = VelocityUser if control == VELOCITY else SimulatedUser
        return user_class(np.zeros(2), _TICK_S, LONGEST_LEAD_S, self._rng)

"""`bmi subject`: a simulated subject that knows only what a run's outlets show."""

import json
import math
import threading
import time
from contextlib import closing

import numpy as np

from bmi.interrupts import stop_on_interrupt
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Summary
from bmi.seeds import streams
from data.arrays import Floats, Ints
from data.errors import InputError, check_seconds
from data.population import LONGEST_LEAD_S, Population
from data.streams.lsl.library import lsl, settle_scope
from data.streams.lsl.sender import LINGER_S, spike_outlet
from data.streams.lsl.watching import Trail, Watched
from data.streams.pacing import frozen_heap
from data.synthetic.driven import DrivenNeurons
from data.synthetic.movements import SEEING_S
from task.user import SimulatedUser

_TICK_S, _TICKS = 0.005, 2
_STEP_S = _TICK_S * _TICKS
# What the screen showed this long ago has surely arrived, and is sooner than the user needs it.
_AGO_TICKS = 20


class _Mind:
    """Controls the cursor while there is a target of its own, and otherwise follows it."""

    def __init__(self, population: Population, rng: np.random.Generator) -> None:
        self._rng, origin_m = rng, np.zeros(2)
        self._neurons = DrivenNeurons(population, origin_m, _TICK_S, _TICKS, rng)
        self.cursor, self.decoded, self._targets = Trail(), Trail(), Trail()
        self._user: SimulatedUser | None = self._new_user()  # This loads its compiled code.
        self._user, self._has_target = None, False

    def _new_user(self) -> SimulatedUser:
        return SimulatedUser(np.zeros(2), _TICK_S, LONGEST_LEAD_S, self._rng)

    def take(self, text: str, at_s: float) -> None:
        marker = json.loads(text)
        if marker["event"] == "target":
            self._targets.add(np.array([at_s]), np.array([marker["position_m"]]))
            self._has_target = True
            self._user = None if marker.get("observation") else self._user or self._new_user()
        elif marker["event"] == "paused" or marker["event"].endswith("_end"):
            self._user, self._has_target = None, False

    def fire(self, start_s: float, bin_s: float) -> Ints:
        """The counts of the step that starts now."""
        ticks_s = start_s + _TICK_S * np.arange(1.0, _TICKS + 1)
        if self._user:
            seen_s = ticks_s - _AGO_TICKS * _TICK_S
            self._user.see(self.cursor.at(seen_s), self._targets.held_at(seen_s), _AGO_TICKS)
            return self._neurons.fire(*self._user.move(_TICKS))
        command_m: Floats = self.decoded.at(ticks_s - bin_s)
        goal_m = self._targets.held_at(ticks_s - SEEING_S) if self._has_target else command_m
        return self._neurons.fire(command_m, goal_m)


def subject(
    name: str,
    watch: str,
    *,
    units: int = 70,
    seed: int = 0,
    seconds: float = math.inf,
    lsl_network: bool = False,
    progress: Progress = silent,
) -> Summary:
    """Watch the outlets of a run that has `outlet=watch`, and send spike events as `name`.

    Its units are those of `synth` with the same `units` and `seed`. It outlasts any one run.
    """
    check_seconds(seconds)
    if not (name and watch):
        raise InputError("A subject needs a --name, and the name of an outlet to --watch.")
    mind, stop = (
        _Mind(Population.of_seed(units, seed), rng := streams(seed).subject),
        threading.Event(),
    )
    notes, sent = settle_scope(lsl_network), 0
    outlet = spike_outlet(name, range(units), 0.0, simulated="1")
    tell([*notes, f"{name!r} is up with {units} simulated units, and watches {watch!r}."])
    names = [f"{watch}-{kind}" for kind in ("markers", "cursor", "decoded")]
    with stop_on_interrupt(stop.set), frozen_heap(), closing(Watched(*names)) as watched:
        markers, cursor, decoded = names
        started_s = start_s = lsl().local_clock()
        while start_s - started_s < seconds and not stop.is_set():
            for (text,), at_s in zip(*watched.pull(markers), strict=True):
                mind.take(text, at_s)
            for trail, stream in ((mind.cursor, cursor), (mind.decoded, decoded)):
                trail.add(*watched.pull(stream)[::-1])
            fired = np.repeat(np.arange(units), mind.fire(start_s, watched.period_s(decoded)))
            if len(fired):
                stamps_s = start_s + _STEP_S * np.sort(rng.random(len(fired)))
                outlet.push_chunk(
                    np.column_stack([rng.permutation(fired), 0 * fired]), stamps_s.tolist()
                )
            sent, start_s = sent + len(fired), start_s + _STEP_S
            progress(f"{start_s - started_s:.0f} s; Ctrl-C stops", (start_s - started_s) / seconds)
            time.sleep(max(0.0, start_s - lsl().local_clock()))
    time.sleep(LINGER_S)
    lasted_s = round(start_s - started_s, 2)
    return Summary(
        {"spikes_sent": sent, "seconds": lasted_s}, f"Sent {sent:,} spikes in {lasted_s:g} s."
    )

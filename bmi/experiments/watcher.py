"""What the subject of `bmi subject` sees of a run's outlets, and how its neurons then fire."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bmi.sources.distraction import Distraction, Lapse
from data.arrays import Floats, Ints
from data.axes import Axes
from data.population import LONGEST_LEAD_S, Population
from data.streams.lsl.interfaces import Sample
from data.streams.lsl.positions import axes_of
from data.streams.lsl.watching import Trail, Watched
from data.synthetic.driven import DrivenNeurons
from data.synthetic.movements import SEEING_S
from decoders.steering import POSITION, VELOCITY
from task.user import SimulatedUser, User
from task.velocity_user import VelocityUser

# The tick of the simulated arm, at which the user is simulated inside a run too.
_TICK_S = 0.005
# Spikes are sent every 10 ms, as acquisition systems send theirs in small packets.
_TICKS_PER_STEP = 2
STEP_S = _TICK_S * _TICKS_PER_STEP
# What the screen showed this long ago has surely arrived, and is sooner than the user needs it.
_SEEN_TICKS_AGO = 20
_STREAMS = ("markers", "target", "cursor", "decoded")


class OutletWatcher:
    """Follows a run's outlets, and takes on the axes that they state. Until then it has `axes`.

    `neurons_for` gives the neurons that are tuned to some axes.
    """

    def __init__(
        self,
        outlet: str,
        axes: Axes,
        neurons_for: Callable[[Axes], Population],
        lapses: Sequence[Lapse],
        rng: np.random.Generator,
        lapse_rng: np.random.Generator,
    ) -> None:
        self.streams = {kind: f"{outlet}-{kind}" for kind in _STREAMS}
        self._neurons_for = neurons_for
        self._lapses = lapses
        self._rng = rng
        self._lapse_rng = lapse_rng
        self._read_descriptions: dict[str, object] = {}
        self._first_stated: dict[tuple[str, ...], Axes] = {}
        self._stand_in = self._new_stand_in(axes)

    def step(self, watched: Watched, start_s: float) -> Ints:
        """Take in what has arrived, and give the counts of the step that starts at `start_s`."""
        for kind, stream in self.streams.items():
            samples, stamps_s = watched.pull(stream)
            description = watched.descriptions.get(stream)
            if description and description is not self._read_descriptions.get(stream):
                self._read_descriptions[stream] = description
                self._take_axes(axes_of(description))
            self._stand_in.take(kind, samples, stamps_s)
        return self._stand_in.fire(start_s, bin_s=watched.period_s(self.streams["decoded"]))

    def _take_axes(self, stated: Axes) -> None:
        # A later run may state other spans, and the neurons' tuning must not change with them.
        axes = self._first_stated.setdefault(stated.names + stated.units, stated)
        if axes != self._stand_in.axes:
            self._stand_in = self._new_stand_in(axes)

    def _new_stand_in(self, axes: Axes) -> "_StandIn":
        distraction = Distraction(self._lapses, played_s=0.0, rng=self._lapse_rng, axes=len(axes))
        return _StandIn(axes, self._neurons_for(axes), distraction, self._rng)


class _StandIn:
    """Controls the cursor while it has a target of its own, and otherwise follows the cursor.

    It takes positions in their own units, and keeps them in the layout frame.
    """

    def __init__(
        self,
        axes: Axes,
        population: Population,
        distraction: Distraction,
        rng: np.random.Generator,
    ) -> None:
        self.axes = axes
        self._distraction = distraction
        self._rng = rng
        self._centre_m: Floats = np.zeros(len(axes))
        self._neurons = DrivenNeurons(
            population, self._centre_m, _TICK_S, _TICKS_PER_STEP, rng, takes_velocity=True
        )
        self._last_position_m = self._centre_m
        self._cursor = Trail(len(axes))
        self._decoded = Trail(len(axes))
        self._targets = Trail(len(axes))
        self._trails = {"cursor": self._cursor, "decoded": self._decoded, "target": self._targets}
        self._has_target = False
        # None unless it is in control.
        self._user: User | None = None
        # This loads the users' compiled code before there is a deadline.
        self._new_user(POSITION)
        self._new_user(VELOCITY)

    def take(self, kind: str, samples: Sequence[Sample], stamps_s: Sequence[float]) -> None:
        """Take in the new samples of one of the outlets."""
        if kind in self._trails:
            self._add(self._trails[kind], stamps_s, samples)
            return
        for (text,), at_s in zip(samples, stamps_s, strict=True):
            self._take_marker(json.loads(text), at_s)

    def fire(self, start_s: float, bin_s: float) -> Ints:
        """Give the counts of the step that starts at `start_s`, in a run with bins of `bin_s`."""
        ticks_s = start_s + _TICK_S * np.arange(1.0, _TICKS_PER_STEP + 1)
        if self._user:
            self._show_screen(self._user, ticks_s)
            command_m, goal_m = self._user.move(_TICKS_PER_STEP)
        else:
            # One bin back, so that there is a sample on either side to interpolate between.
            command_m = self._decoded.at(ticks_s - bin_s)
            goal_m = self._targets.held_at(ticks_s - SEEING_S) if self._has_target else command_m
        return self._neurons.fire(self._with_velocity(command_m), goal_m)

    def _add(self, trail: Trail, stamps_s: Sequence[float], positions_m: Sequence[Sample]) -> None:
        # The last samples of a run with other axes may come after the next run has been found.
        if positions_m and all(len(each) == len(self.axes) for each in positions_m):
            trail.add(stamps_s, np.array(positions_m) / self.axes.units_per_m)

    def _with_velocity(self, command: Floats) -> Floats:
        """Give a command of position alone its own change as its velocity."""
        before_m = self._last_position_m
        self._last_position_m = command[-1, : len(self.axes)]
        if isinstance(self._user, VelocityUser):
            return command
        return np.hstack([command, np.diff(command, axis=0, prepend=[before_m]) / _TICK_S])

    def _show_screen(self, user: User, ticks_s: Floats) -> None:
        elsewhere_m = self._distraction.advance(STEP_S)
        if elsewhere_m is None:
            seen_s = ticks_s - _SEEN_TICKS_AGO * _TICK_S
            user.see(self._cursor.at(seen_s), self._targets.held_at(seen_s), _SEEN_TICKS_AGO)
        else:
            user.look_away(self._centre_m + elsewhere_m, _TICKS_PER_STEP, _SEEN_TICKS_AGO)

    def _take_marker(self, marker: dict[str, Any], at_s: float) -> None:
        event = marker["event"]
        if event == "target" and len(marker["position_m"]) == len(self.axes):
            # A target that moves goes on in a stream of its own.
            self._add(self._targets, [at_s], [marker["position_m"]])
            self._centre_m = np.array(marker.get("centre_m", 0.0)) / self.axes.units_per_m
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
        return user_class(self._centre_m, _TICK_S, LONGEST_LEAD_S, self._rng)

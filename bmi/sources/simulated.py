"""Closed-loop spike sources: synthetic neurons driven by a simulated user, or by the mouse.

Frames and bins are in the axes' own units. Users and neurons work in the layout frame.
"""

import numpy as np

from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Frame
from bmi.sources.distraction import Distraction
from data.arrays import Floats
from data.axes import PLANAR_AXES
from data.errors import InputError
from data.naming import option
from data.population import LONGEST_LEAD_S
from data.streams.source import Bin
from data.synthetic.driven import DrivenNeurons
from data.synthetic.movements import SEEING_S
from task.user import SimulatedUser, UserParameters
from task.velocity_user import VelocityUser, push_at

# The mouse's command stays within this of the centre on each axis, just past the arm's workspace.
# The units' rates grow exponentially with the command, so it must not roam the whole screen.
_MOUSE_REACH_M = 0.12
# Under velocity control, a pointer this far from the cursor is a full push: one center-out reach.
_FULL_PUSH_M = 0.06


class _DrivenSource:
    """A source whose spikes come from the synthetic neurons that the decoder was trained on."""

    def __init__(self, pipeline: Pipeline, rng: np.random.Generator) -> None:
        decoder = pipeline.decoder
        self._steers = pipeline.velocity is not None
        if decoder.population is None or decoder.are_features:
            raise InputError(
                f"This source drives synthetic neurons, and the decoder was trained on "
                f"{decoder.trained_on}, which has none. Run `bmi synth sim.nwb` and `bmi train "
                f"sim.nwb -o sim.decoder`, or use {option('source', 'replay:FILE')}."
            )
        if decoder.population.axis_count != len(decoder.axes):
            raise InputError(
                f"The synthetic neurons have {decoder.population.axis_count} axes, and the decoder "
                f"was trained on {len(decoder.axes)} columns of their position. Train it on all "
                f"columns, and pick some with {option('axes')}."
            )
        self._units_per_m = decoder.axes.units_per_m
        self._centre_m = pipeline.chain.placement.centre_m / self._units_per_m
        self._ticks_per_bin = pipeline.chain.ticks_per_bin
        self.neurons = DrivenNeurons(
            decoder.population,
            start_m=self._centre_m,
            tick_s=pipeline.tick_s,
            ticks_per_bin=self._ticks_per_bin,
            rng=rng,
            takes_velocity=self._steers,
        )

    def close(self) -> None:
        """Do nothing, since there is nothing to release."""

    def _fire(self, command_m: Floats, goal_m: Floats) -> Bin:
        counts = self.neurons.fire(command_m, goal_m)
        # One who steers intends a velocity, and no position.
        if self._steers:
            return Bin(counts)
        return Bin(counts, intent_m=self.neurons.intent_m() * self._units_per_m)

    def _ramp(self, start_m: Floats, end_m: Floats) -> Floats:
        """Give the position at the end of each tick of a straight move that takes one bin."""
        return np.linspace(start_m, end_m, self._ticks_per_bin + 1)[1:]


class SimulatedSubject(_DrivenSource):
    """A simulated user who controls the cursor through the neurons.

    Its `watch` must be among the runner's watchers: that is all it sees of the loop.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        rng: np.random.Generator,
        user_parameters: UserParameters | None = None,
    ) -> None:
        neuron_rng, user_rng = rng.spawn(2)
        super().__init__(pipeline, neuron_rng)
        # Set this, and the user looks away at times.
        self.distraction: Distraction | None = None
        self._bin_s = pipeline.decoder.bin_s
        self._ticks_ago = pipeline.chain.ticks_ago
        user_class = VelocityUser if self._steers else SimulatedUser
        self.user: VelocityUser | SimulatedUser = user_class(
            centre_m=self._centre_m,
            tick_s=pipeline.tick_s,
            command_lead_s=LONGEST_LEAD_S,
            rng=user_rng,
            user_parameters=user_parameters,
        )

    def watch(self, frame: Frame) -> None:
        """Show the user this frame's cursor and target."""
        assert frame.targets_m is not None
        elsewhere_m = self.distraction.advance(self._bin_s) if self.distraction else None
        if elsewhere_m is None:
            cursor_m = frame.step.cursor_m / self._units_per_m
            self.user.see(cursor_m, frame.targets_m / self._units_per_m, self._ticks_ago)
        else:
            self.user.look_away(self._centre_m + elsewhere_m, self._ticks_per_bin, self._ticks_ago)

    def next_bin(self) -> Bin:
        """Let the user move for one bin, and give the spikes of that."""
        command_m, goal_m = self.user.move(self._ticks_per_bin)
        return self._fire(command_m, goal_m)


class Observer(_DrivenSource):
    """A simulated subject who watches the cursor play by itself, and imagines making its moves.

    It knows the movement, so its motor command is the cursor's own, which precedes the cursor.
    Its `watch` must be among the runner's watchers.
    """

    def __init__(self, pipeline: Pipeline, rng: np.random.Generator) -> None:
        super().__init__(pipeline, rng)
        self._previous_command_m = self._centre_m
        self._command_m = self._centre_m
        # A queue of the goal at each tick, oldest first, which delays it by the time to see it.
        queued_ticks = round(SEEING_S / pipeline.tick_s) + self._ticks_per_bin
        self._goals_m = np.tile(self._centre_m, (queued_ticks, 1))

    def watch(self, frame: Frame) -> None:
        """Take this frame's command and target. With no task, the command is its own goal."""
        self._previous_command_m = self._command_m
        self._command_m = frame.step.command_m / self._units_per_m
        if frame.targets_m is None:
            new_goals_m = np.tile(self._command_m, (self._ticks_per_bin, 1))
        else:
            new_goals_m = frame.targets_m / self._units_per_m
        self._goals_m = np.vstack([self._goals_m[self._ticks_per_bin :], new_goals_m])

    def next_bin(self) -> Bin:
        """Give the spikes of following the cursor's command for one bin."""
        command_m = self._ramp(self._previous_command_m, self._command_m)
        return self._fire(command_m, goal_m=self._goals_m[: self._ticks_per_bin])


class MouseSubject(_DrivenSource):
    """A person at the mouse, whose pointer is the motor command.

    Under velocity control, the command is a push from the cursor towards the pointer. Its `watch`
    must then be among the runner's watchers.
    """

    def __init__(self, pipeline: Pipeline, rng: np.random.Generator) -> None:
        super().__init__(pipeline, rng)
        axes = pipeline.decoder.axes
        if len(axes) > PLANAR_AXES:
            raise InputError(
                f"A mouse moves along one or two axes, and the decoder has {axes.describe()}. Pick "
                f"two with {option('axes')}, or use {option('source', 'sim')}."
            )
        self._pointer_m = self._centre_m
        self._command_m = self._centre_m
        self._cursor_m = self._centre_m
        push_at(0.0)  # This loads the compiled code before there is a deadline.

    def watch(self, frame: Frame) -> None:
        """Take where the cursor is heading."""
        self._cursor_m = frame.step.command_m / self._units_per_m

    def point(self, pointer_m: Floats) -> None:
        """Take the pointer's latest (axes,) position. The window's thread calls this."""
        offset_m = pointer_m / self._units_per_m - self._centre_m
        self._pointer_m = self._centre_m + np.clip(offset_m, -_MOUSE_REACH_M, _MOUSE_REACH_M)

    def next_bin(self) -> Bin:
        """Give the spikes of moving to the pointer within one bin."""
        if self._steers:
            return self._push()
        start_m = self._command_m
        self._command_m = self._pointer_m
        command_m = self._ramp(start_m, self._command_m)
        # Where the person is heading is not known, so the pointer stands for the goal too.
        return self._fire(command_m, goal_m=command_m)

    def _push(self) -> Bin:
        pointer_m = self._pointer_m
        to_pointer_m = pointer_m - self._cursor_m
        distance_m = float(np.linalg.norm(to_pointer_m))
        speed_m_per_s = UserParameters.full_push_m_per_s * push_at(distance_m / _FULL_PUSH_M)
        velocity_m_per_s = speed_m_per_s * to_pointer_m / (distance_m or 1.0)
        command = np.tile(np.append(self._cursor_m, velocity_m_per_s), (self._ticks_per_bin, 1))
        return self._fire(command, goal_m=np.tile(pointer_m, (self._ticks_per_bin, 1)))

"""Closed-loop sources: synthetic neurons driven by a simulated user, or by the mouse."""

import numpy as np

from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Frame
from data.arrays import Floats
from data.errors import InputError
from data.population import LONGEST_LEAD_S
from data.streams.source import Bin
from data.synthetic.driven import DrivenNeurons
from data.synthetic.movements import SEEING_S
from task.user import SimulatedUser, UserParameters

_MOUSE_REACH_M = 0.12


class _Subject:
    def __init__(self, pipeline: Pipeline, rng: np.random.Generator) -> None:
        decoder, chain = pipeline.decoder, pipeline.chain
        if decoder.population is None or decoder.are_features:
            raise InputError(
                f"This source drives synthetic neurons, and the decoder was trained on "
                f"{decoder.trained_on}, which has none. Run `bmi synth sim.nwb` and `bmi train "
                "sim.nwb -o sim.decoder`, or use --source replay:FILE."
            )
        if len(decoder.axis_names) != 2:
            raise InputError("This source needs a decoder of x and y. Train it on both columns.")
        self._centre_m, self._ticks = chain.placement.centre_m, chain.ticks_per_bin
        self.neurons = DrivenNeurons(
            decoder.population, self._centre_m, chain.tick_s, self._ticks, rng
        )

    def _bin(self, command_m: Floats, goal_m: Floats) -> Bin:
        counts = self.neurons.fire(command_m, goal_m)
        return Bin(counts, intent_m=self.neurons.intent_m())

    def close(self) -> None:
        """There is nothing to release."""


class SimulatedSubject(_Subject):
    """Its `watch` must be among the runner's watchers: that is all it sees of the loop."""

    def __init__(
        self,
        pipeline: Pipeline,
        rng: np.random.Generator,
        user_parameters: UserParameters | None = None,
    ):
        neuron_rng, user_rng = rng.spawn(2)
        super().__init__(pipeline, neuron_rng)
        self._ticks_ago = pipeline.chain.ticks_ago
        self.user = SimulatedUser(
            self._centre_m, pipeline.tick_s, LONGEST_LEAD_S, user_rng, user_parameters
        )

    def watch(self, frame: Frame) -> None:
        assert frame.targets_m is not None
        self.user.see(frame.step.cursor_m, frame.targets_m, self._ticks_ago)

    def next_bin(self) -> Bin:
        return self._bin(*self.user.move(self._ticks))


class Observer(_Subject):
    """Watches a cursor that plays by itself, and moves along with it in its mind.

    It knows the movement, so its command is the cursor's own, which comes before the cursor.
    """

    def __init__(self, pipeline: Pipeline, rng: np.random.Generator) -> None:
        super().__init__(pipeline, rng)
        self._last_m = self._next_m = self._centre_m
        self._goals_m = np.tile(
            self._centre_m, (round(SEEING_S / pipeline.tick_s) + self._ticks, 1)
        )

    def watch(self, frame: Frame) -> None:
        self._last_m, self._next_m = self._next_m, frame.step.command_m
        shown_m = (
            np.tile(self._next_m, (self._ticks, 1)) if frame.targets_m is None else frame.targets_m
        )
        self._goals_m = np.vstack([self._goals_m[self._ticks :], shown_m])

    def next_bin(self) -> Bin:
        command_m = np.linspace(self._last_m, self._next_m, self._ticks + 1)[1:]
        return self._bin(command_m, self._goals_m[: self._ticks])


class MouseSubject(_Subject):
    def __init__(self, pipeline: Pipeline, rng: np.random.Generator) -> None:
        super().__init__(pipeline, rng)
        self._pointer_m = self._last_m = self._centre_m

    def point(self, pointer_m: Floats) -> None:
        """Called by the window's thread."""
        offset_m = np.clip(pointer_m - self._centre_m, -_MOUSE_REACH_M, _MOUSE_REACH_M)
        self._pointer_m = self._centre_m + offset_m

    def next_bin(self) -> Bin:
        start_m, self._last_m = self._last_m, self._pointer_m
        command_m = np.linspace(start_m, self._last_m, self._ticks + 1)[1:]
        return self._bin(command_m, command_m)

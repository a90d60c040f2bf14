"""The runs of one sitting, which share a source, a device, a window and outlets."""

import math
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from bmi.devices.guard import DeviceGuard
from bmi.interrupts import stop_on_interrupt
from bmi.loop.games import new_game, rules_in
from bmi.loop.pipeline import Pipeline
from bmi.loop.recalibration import Recalibrator
from bmi.loop.runner import Frame, Runner
from bmi.loop.tasks import Task
from bmi.notices import without_waiting
from bmi.runs.broadcast import Broadcast
from bmi.runs.controls import OperatorControls
from bmi.runs.recorder import logging_to
from bmi.runs.script import ScriptedCursor
from bmi.runs.settings import RunSettings, SessionSettings, TaskUse, WindowSettings
from bmi.runs.status import StatusLine
from bmi.seeds import streams
from bmi.sources.interface import OpenSource, SourceRequest
from bmi.sources.kinds import kind_of, open_source
from data.errors import InputError
from data.naming import either
from data.streams.pacing import Paced, frozen_heap
from task.scene import DisplayOptions

if TYPE_CHECKING:
    from bmi.runs.screen import Screen

Outcome = TypeVar("Outcome")
Watcher = Callable[[Frame], None]

# Lost input is waited for as long as a stream is at the start, but at least this long.
_SHORTEST_WAIT_S = 3.0


class Session:
    """What `open_session` has opened. `conduct` the work, and `play` each run inside it."""

    def __init__(
        self,
        *,
        settings: SessionSettings,
        request: SourceRequest,
        source: OpenSource,
        guard: DeviceGuard | None,
        script: ScriptedCursor | None,
        broadcast: Broadcast | None,
        notes: Sequence[str],
    ) -> None:
        self.settings = settings
        # The first run's. The window and the outlets are laid out for it.
        self.pipeline = request.pipeline
        self.source = source
        self.guard = guard
        # What was chosen for the user while opening, for the command to pass on.
        self.notes = notes
        is_blind = settings.window is None or settings.window.blind
        self.controls = OperatorControls(is_blind, guard)
        self._request = request
        self._script = script
        self._broadcast = broadcast
        self._screen: Screen | None = None
        # How long the subject has been in control, over all the runs so far.
        self._played_s = 0.0

    @property
    def script(self) -> ScriptedCursor:
        """The cursor of a session that was opened for observing."""
        assert self._script is not None
        return self._script

    @property
    def task(self) -> Task | None:
        """The task that is played, now that the source is known."""
        use = self.settings.task_use
        if use is TaskUse.ALWAYS or (use is TaskUse.IN_CLOSED_LOOP and self.source.closed_loop):
            return self.settings.task
        return None

    @property
    def longest_loss_s(self) -> float:
        """How long lost input or a device's fault is waited for."""
        return max(self.settings.listening.wait_s, _SHORTEST_WAIT_S)

    @property
    def device_fault(self) -> str:
        """The device's fault, if one stands, or an empty string."""
        return self.guard.fault if self.guard else ""

    def source_for(self, pipeline: Pipeline, seed: int, observation: bool = False) -> OpenSource:
        """The source of a further run. A simulated subject is made anew, and any other goes on."""
        if not kind_of(self.settings.source).simulates_neurons:
            return self.source
        request = replace(
            self._request,
            pipeline=pipeline,
            seed=seed,
            observation=observation,
            played_s=self._played_s,
        )
        return open_source(self.settings.source, request)

    def conduct(self, work: Callable[[], Outcome]) -> Outcome:
        """Do `work` while the window, if there is one, is drawn. Ctrl-C then means "quit"."""
        with stop_on_interrupt(partial(self.controls.act, "quit")):
            if self.settings.window is None:
                return work()
            self._screen = self._open_screen(self.settings.window)
            with closing(self._screen):
                return self._screen.show(work, self.controls.act)

    def set_caption(self, caption: str) -> None:
        """Change the sentence in the window, if there is one."""
        if self._screen:
            self._screen.options = replace(self._screen.options, caption=caption)

    def play(
        self,
        pipeline: Pipeline,
        source: OpenSource,
        run: RunSettings,
        watchers: Iterable[Watcher] = (),
        until: Callable[[Frame], bool] | None = None,
        once_safe: Callable[[], None] | None = None,
    ) -> dict[str, Any]:
        """Play one run, and return its summary.

        It ends after `run.seconds`, when the source ends, when the operator ends it, when a
        device's fault is not mended, or when `until` is true of a frame. Each of the `watchers` is
        shown every frame. `once_safe` is called when the log's journal holds the whole run.
        """
        runner = self._new_runner(pipeline, source, run)
        description = run.describe(source) | {"device": pipeline.chain.device}
        recalibrator = None
        with ExitStack() as stack:
            if run.recalibrate:
                recalibrator = Recalibrator(pipeline, real_time=self._keeps_time(source))
                stack.enter_context(closing(recalibrator))
                runner.watchers.append(recalibrator.watch)
            if self._broadcast:
                self._broadcast.follow(runner, run.observation)
            if source.watch:
                runner.watchers.append(source.watch)
            runner.watchers.extend(watchers)
            if until:
                runner.watchers.append(partial(_stop_when, until, runner))
            if self.guard:
                runner.watchers.append(partial(_stop_when, self._gives_up_on_device, runner))
            if run.log_path:
                stack.enter_context(
                    logging_to(run.log_path, runner, description, source.population, once_safe)
                )
            if self._screen:
                self._screen.follow(runner, source.point)
                stack.callback(self._screen.follow, None)
            self.controls.attach(runner, run.can_skip)
            if self.settings.real_time or source.is_live or self.guard:
                courier = stack.enter_context(without_waiting())
                runner.watchers.append(StatusLine(run.name, pipeline.decoder).watch)
                runner.watchers.append(lambda _: courier.check())
                stack.enter_context(frozen_heap())

            pipeline.chain.engage()
            source.catch_up(run.seconds)
            if self._broadcast:
                stack.enter_context(self._broadcast.marking(run))
            # A live source ends by its own clock, which `catch_up` has set.
            runner.run(math.inf if source.is_live else run.seconds)

        summary: dict[str, Any] = description | runner.summary()
        if not run.observation:
            self._played_s += summary["seconds"]
        if recalibrator:
            summary |= recalibrator.summary()
        if self.guard:
            summary["device_fault"] = self.device_fault or None
        return summary

    def _gives_up_on_device(self, frame: Frame) -> bool:
        return bool(self.device_fault) and frame.stalled_s > self.longest_loss_s

    def _new_runner(self, pipeline: Pipeline, source: OpenSource, run: RunSettings) -> Runner:
        stream = source.stream
        if self.settings.real_time and not source.is_live:
            stream = Paced(stream, pipeline.decoder.bin_s)
        game = run.game
        if run.task and not game:
            game = new_game(run.task, pipeline, streams(run.seed).task)
        runner = Runner(pipeline, stream, game)
        runner.assistance = run.assistance
        runner.needs_feedback = run.observation
        return runner

    def _keeps_time(self, source: OpenSource) -> bool:
        """Without a clock to keep, a run can stand still while its decoder is refitted."""
        is_own_source = not isinstance(self.settings.source, str)  # It may have a clock.
        return self.settings.real_time or source.is_live or is_own_source

    def _open_screen(self, window: WindowSettings) -> "Screen":
        from bmi.runs.screen import Screen

        task = self.task
        chain = self.pipeline.chain
        recorded = "Recorded hand" if chain.axes.are_lengths else "Recorded position"
        options = DisplayOptions(
            caption=self.source.caption,
            ghost_name="Intended position" if self.source.closed_loop else recorded,
            full_screen=window.full_screen,
            diagnostics=window.diagnostics,
            blind=window.blind,
            screen_m=task.screen_m if task else None,
        )
        return Screen(chain, rules_in(task, self.pipeline) if task else None, options)


def _stop_when(is_over: Callable[[Frame], bool], runner: Runner, frame: Frame) -> None:
    if is_over(frame):
        runner.stop()


def require_display() -> None:
    """Refuse to go on where a window cannot be opened."""
    from bmi.runs.screen import has_display

    if sys.platform == "darwin" and threading.current_thread() is not threading.main_thread():
        raise InputError("macOS opens windows on the main thread only. Call leadbmi from there.")
    if not has_display():
        remedy = either(command_line="--headless", python="window=False")
        raise InputError(f"There is no display to open a window on. Run with {remedy}.")

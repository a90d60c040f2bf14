"""The phases of a day. Each does what its folder does not hold yet."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bmi.devices.guard import DeviceGuard
from bmi.devices.pipeline import pipeline_to
from bmi.experiments.day import BlockRecord, Day
from bmi.experiments.plan import Plan
from bmi.experiments.readiness import check_accuracy, check_channels
from bmi.experiments.search import BLOCK_REACHES, Search
from bmi.loop.pipeline import Pipeline
from bmi.loop.response import response_of
from bmi.loop.runner import Frame
from bmi.notices import Progress, silent, tell
from bmi.rows import Row, milliseconds
from bmi.runs.log import read_log
from bmi.runs.new_day import adapted
from bmi.runs.reporter import ProgressReporter
from bmi.runs.script import Demonstration
from bmi.runs.session import RunSettings, Session
from bmi.seeds import subject_seed
from bmi.simulation.subjects import Condition
from bmi.sources.feed import OpenSource
from data.arrays import Floats
from data.errors import InputError
from data.loading.load import read_recording
from data.recording import Recording
from decoders.crossval import previews_of
from decoders.dataset import Dataset
from decoders.days import carry_over
from decoders.metrics import fvaf
from decoders.store import save_decoder
from decoders.trained import Decoder

# A reach is scored through a hiccup, and not through a longer loss of input.
_PATIENCE_S = 0.5
_OBSERVATION = "observation"


@dataclass(frozen=True)
class Phases:
    """`feed_for` gives the source for a pipeline and a seed. It is given up after `wait_s`."""

    plan: Plan
    day: Day
    session: Session
    feed_for: Callable[[Pipeline, int], OpenSource]
    guard: DeviceGuard | None
    real_time: bool
    wait_s: float
    progress: Progress

    def _play(
        self, pipeline: Pipeline, part: RunSettings, name: str, share_done: Callable[[Frame], float]
    ) -> Row:
        """Until all is done, unless the operator ends it. Lost input is an error."""
        done = lost_s = 0.0

        def is_over(frame: Frame) -> bool:
            nonlocal done, lost_s
            done, lost_s = share_done(frame), frame.stalled_s
            self.progress(name, done)
            return done >= 1 or lost_s > max(self.wait_s, 3.0)

        part = replace(
            part, real_time=self.real_time, subject=self.plan.subject, patience_s=_PATIENCE_S
        )
        feed, alerts = self.feed_for(pipeline, part.seed), ProgressReporter(silent, 1.0, quiet=True)
        summary = self.session.play(pipeline, feed, part, [alerts.watch], is_over)
        if done < 1 and not (self.session.stopped.is_set() or self.session.skipped):
            raise InputError(f"{name} was cut off: {alerts.alert or 'The source has ended.'}")
        return summary | {"done": done >= 1}

    def _observed_s(self) -> float:
        logs = map(read_log, self.day.logs(_OBSERVATION))
        return float(sum((log.steps["held"] == 0).sum() * log.settings["bin_s"] for log in logs))

    def observe(self, shown: Demonstration) -> None:
        observed_s, bin_s = self._observed_s(), shown.pipeline.decoder.bin_s
        if observed_s > self.plan.observation_s - bin_s / 2:
            return

        def share_done(frame: Frame) -> float:
            nonlocal observed_s
            observed_s += 0.0 if frame.bin.counts is None else bin_s
            return (observed_s + bin_s / 2) / self.plan.observation_s

        tell([f"Observation: {self.plan.observation_s - observed_s:g} s."])
        seed = subject_seed(self.day.seed, 10_000 + len(self.day.logs(_OBSERVATION)))
        task, log = self.plan.task if shown.game else None, self.day.new_log(_OBSERVATION)
        part = RunSettings(task, seed=seed, log=log, observation=True, game=shown.game)
        self._play(shown.pipeline, part, "The observation", share_done)

    def _observed(self, watched: Decoder) -> Recording:
        logs = [log for log in self.day.logs(_OBSERVATION) if not read_log(log).steps["held"].all()]
        if not logs:
            raise InputError("The observation holds no spikes. Check the source.")
        parts = [watched.match(read_recording(log, watched.reading(None))) for log in logs]
        observed = replace(parts[0], segments=tuple(s for part in parts for s in part.segments))
        check_channels(observed)
        return observed

    def train(self, shown: Demonstration) -> Decoder:
        self.progress("Training", 0.0)
        observed = self._observed(watched := shown.pipeline.decoder)
        leads_s = self.plan.layout(watched.bin_s).leads_s.tolist()
        decoder = replace(self.plan.training, leads_s=leads_s, seed=self.day.seed).fit(observed)
        response = response_of(decoder.rehearsal, decoder.layout)
        check_accuracy(decoder.leads_s, response.fvaf[0] if response else None)
        # The targets stay where the subject saw them.
        save_decoder(
            decoder := replace(decoder, workspace_m=watched.workspace_m), self.day.decoder_file
        )
        return decoder

    def adapt(self, shown: Demonstration, earlier: Decoder, kind: str) -> Decoder:
        """Its accuracy is that on the last third, when it is adapted on the rest."""
        self.progress("Adapting", 0.0)
        observed, scores = self._observed(shown.pipeline.decoder), None
        first, last = observed.split(2 / 3 * observed.duration_s)
        with suppress(InputError):  # The parts are too short.
            dataset = Dataset.from_recording(last, earlier.layout)
            previews = previews_of(
                carry_over(earlier, first, kind).whole_model, dataset, dataset.rows
            )
            scores = fvaf(dataset.targets(dataset.rows), previews).mean(axis=1)
        check_accuracy(earlier.leads_s, scores)
        save_decoder(decoder := adapted(earlier, observed, kind), self.day.decoder_file)
        return decoder

    def practise(self, decoder: Decoder) -> None:
        """With assistance, on the first condition's rig at its advised lead."""
        if (assistance := self.plan.assistance) is None or self.day.blocks:
            return
        tell([f"Practice: {assistance.fade_s:g} s with assistance, which is not counted."])
        seed, task = subject_seed(self.day.seed, 0), self.plan.task
        pipeline = pipeline_to(self.guard, decoder, self.plan.conditions[0].rig, None, seed, task)
        part = RunSettings(task, seed=seed, log=self.day.new_log("practice"), assistance=assistance)
        self._play(pipeline, part, "The practice", lambda frame: frame.time_s / assistance.fade_s)

    def run_blocks(self, decoder: Decoder) -> None:
        plan, times_s = self.plan, dict[str, Floats]()
        for order in range(len(self.day.blocks) + 1, plan.block_count + 1):
            if self.session.stopped.is_set():
                return
            if plan.search:
                condition = plan.conditions[search_of(self.day, times_s).next_lead(order)]
                reaches = min(BLOCK_REACHES, plan.reaches - BLOCK_REACHES * (order - 1))
            else:
                condition, reaches = plan.shuffled(self.day.seed)[order - 1], plan.reaches
            self._block(decoder, order, condition, reaches)

    def _block(self, decoder: Decoder, order: int, condition: Condition, reaches: int) -> None:
        name, seed, scored = (
            f"Block {order} of {self.plan.block_count}",
            subject_seed(self.day.seed, order),
            0,
        )

        def share_done(frame: Frame) -> float:
            nonlocal scored
            scored += sum(reach.scored for reach in frame.play.finished) if frame.play else 0
            return scored / reaches

        pipeline = pipeline_to(
            self.guard, decoder, condition.rig, condition.lead_s, seed, self.plan.task
        )
        log = self.day.new_log(f"block-{order:02}")
        marker = {"order": order, "lead_ms": milliseconds(condition.lead_s)}
        part = RunSettings(
            self.plan.task,
            seed=seed,
            log=log,
            block=marker | {"rig": condition.rig.label(decoder.bin_s)},
        )
        summary = self._play(pipeline, part, name, share_done)
        if summary["done"] or not self.session.stopped.is_set():
            skipped = not summary["done"]
            self.day.add(
                BlockRecord(
                    order, condition.lead_s, condition.rig.stored(), reaches, log.name, skipped
                )
            )
            score = "{hits} of {reaches} hit, {time_to_target_s:.2f} s each".format_map(summary)
            tell([f"{name}, {condition.label()}: {'skipped' if skipped else score}."])


def search_of(day: Day, times_s: dict[str, Floats]) -> Search:
    """Over the blocks so far. `times_s` remembers what has been read from their logs."""
    leads_s, counted = day.about["search_leads_s"], [b for b in day.blocks if not b.skipped]
    for block in (each for each in counted if each.log not in times_s):
        trials = read_log(Path(day.folder, block.log)).scored[: block.reaches]
        times_s[block.log] = np.array([trial["time_to_target_s"] for trial in trials])
    return Search(leads_s, [(leads_s.index(b.lead_s), times_s[b.log]) for b in counted], day.seed)

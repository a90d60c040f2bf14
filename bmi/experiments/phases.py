"""The phases of a day. Each does only what the day's folder does not hold yet."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from bmi.devices.pipeline import pipeline_to
from bmi.experiments.block_watch import BlockWatch
from bmi.experiments.counting import judged_blocks, search_of
from bmi.experiments.day import BlockRecord, Day
from bmi.experiments.plan import Plan
from bmi.experiments.readiness import check_accuracy, check_channels
from bmi.experiments.search import BLOCK_REACHES
from bmi.experiments.tables import worded_lag
from bmi.loop.pipeline import Pipeline
from bmi.loop.response import response_of
from bmi.loop.runner import Frame
from bmi.loop.tasks import Task
from bmi.notices import Progress, silent, tell
from bmi.rows import Row, milliseconds
from bmi.runs.log import read_log
from bmi.runs.new_day import DriftWatch, adapted
from bmi.runs.reporter import ProgressReporter
from bmi.runs.session import Session
from bmi.runs.settings import RunSettings
from bmi.seeds import subject_seed
from bmi.simulation.subjects import Condition
from bmi.simulation.wording import amount
from data.arrays import Floats, fingerprint
from data.errors import InputError
from data.loading.load import read_recording
from data.recording import Recording
from decoders.crossval import previews_of
from decoders.dataset import Dataset
from decoders.days import carry_over
from decoders.metrics import fvaf
from decoders.trained import Decoder
from task.metrics import BIT_RATE, TRACKING_ERROR, Reach, Tally

_OBSERVATION = "observation"
# The day's seed is combined with a number for each run: 0 for the practice, its place for a
# block, and from here on, beyond any block, for the tries of the observation.
_FIRST_OBSERVATION_NUMBER = 10_000
# An adapted decoder is scored on the rest of the observation, after adapting on this share.
_SHARE_FOR_ADAPTING = 2 / 3
# A block waits this long for a subject. Few come back after more.
_LONGEST_LAPSE_S = 300.0
_GIVEN_UP = (
    f"For {_LONGEST_LAPSE_S / 60:g} minutes the decoded position has not moved with the targets. "
    "Either the subject has stopped working, or the array has changed."
)


class CarryOver(NamedTuple):
    """An earlier day's decoder, and the kind of adaptation that carries it over."""

    decoder: Decoder
    kind: str


@dataclass(frozen=True, kw_only=True)
class Phases:
    plan: Plan
    day: Day
    session: Session
    progress: Progress

    def observe(self) -> None:
        """Have the subject watch until the day has the plan's time with spikes."""
        script = self.session.script
        bin_s = script.pipeline.decoder.bin_s
        observed_s = self._observed_s()
        if observed_s > self.plan.observation_s - bin_s / 2:
            return

        def share_done(frame: Frame) -> float:
            nonlocal observed_s
            if frame.bin.counts is not None:
                observed_s += bin_s
            return (observed_s + bin_s / 2) / self.plan.observation_s

        tell([f"Observation: {self.plan.observation_s - observed_s:g} s."])
        earlier_tries = len(self.day.logs(_OBSERVATION))
        run = RunSettings(
            task=self.plan.task if script.game else None,
            seed=subject_seed(self.day.seed, _FIRST_OBSERVATION_NUMBER + earlier_tries),
            log_path=self.day.new_log(_OBSERVATION),
            observation=True,
            game=script.game,
        )
        self._play("The observation", script.pipeline, run, share_done)

    def make_decoders(self, earlier: CarryOver | None) -> None:
        """Make and save a decoder for each control: by adapting `earlier` for its own, or anew."""
        self.progress("Adapting" if earlier else "Training", 0.0)
        observation = self._observation()
        decoders = []
        for control in self.plan.controls:
            if earlier and earlier.decoder.control == control:
                check_accuracy(earlier.decoder, _held_out_fvaf(earlier, observation))
                decoders.append(adapted(earlier.decoder, observation, earlier.kind))
            else:
                decoders.append(self._train(observation, control))
        self.day.save_decoders(decoders)

    def _train(self, observation: Recording, control: str) -> Decoder:
        scripted = self.session.script.pipeline.decoder
        leads_s = self.plan.layout(scripted.bin_s).leads_s.tolist()
        training = replace(self.plan.training, leads_s=leads_s, seed=self.day.seed, control=control)
        decoder = training.fit(observation)
        response = response_of(decoder.rehearsal, decoder.layout)
        check_accuracy(decoder, response.fvaf[0] if response else None)
        # The targets stay where the subject saw them.
        return replace(decoder, workspace_m=scripted.workspace_m)

    def practise(self, decoders: Mapping[str, Decoder]) -> None:
        """Run the plan's assistance, if any, in the first condition at its advised lead."""
        assistance = self.plan.assistance
        if assistance is None or self.day.blocks:
            return
        tell([f"Practice: {assistance.fade_s:g} s with assistance, which is not counted."])
        seed = subject_seed(self.day.seed, 0)
        condition = self.plan.conditions[0]
        pipeline = self._pipeline(decoders[condition.control], condition, lead_s=None, seed=seed)
        run = RunSettings(
            task=self.plan.task,
            seed=seed,
            log_path=self.day.new_log("practice"),
            assistance=assistance,
            can_skip=True,
        )
        self._play("The practice", pipeline, run, lambda frame: frame.time_s / assistance.fade_s)

    def run_blocks(self, decoders: Mapping[str, Decoder]) -> None:
        """Run the blocks that are left, until the operator stops the day."""
        plan = self.plan
        for decoder in decoders.values():
            self.day.check_decoder(decoder)
        for order in range(len(self.day.blocks) + 1, plan.block_count + 1):
            if self.session.controls.stopped.is_set():
                return
            if plan.search:
                condition = plan.conditions[search_of(self.day).next_lead(order)]
                reaches_left = plan.reaches - BLOCK_REACHES * (order - 1)
                reaches = min(BLOCK_REACHES, reaches_left)
            else:
                condition = plan.shuffled(self.day.seed)[order - 1]
                reaches = plan.reaches
            self._run_block(decoders[condition.control], order, condition, reaches)

    def _run_block(self, decoder: Decoder, order: int, condition: Condition, reaches: int) -> None:
        name = f"Block {order} of {self.plan.block_count}"
        seed = subject_seed(self.day.seed, order)
        pipeline = self._pipeline(decoder, condition, lead_s=condition.lead_s, seed=seed)
        log_path = self.day.new_log(f"block-{order:02}")
        marker = {
            "order": order,
            "lead_ms": milliseconds(condition.lead_s),
            "rig": condition.rig.label(decoder.bin_s),
            "control": condition.control,
        }
        run = RunSettings(
            task=self.plan.task, seed=seed, log_path=log_path, block=marker, can_skip=True
        )

        controls = self.session.controls
        finds_lapses = self.plan.find_lapses and self.session.source.closed_loop
        earlier = self.day.evidence if finds_lapses else None
        block = BlockWatch(pipeline.chain.placement, earlier)
        drift = DriftWatch(decoder)

        def share_done(frame: Frame) -> float:
            block.watch(frame)
            drift.watch(frame)
            if block.away_s > _LONGEST_LAPSE_S:
                raise InputError(f"{name} was cut off: {_GIVEN_UP} {drift.finding}".strip())
            return len(block.counted) / reaches

        def record_block() -> None:
            is_complete = len(block.counted) >= reaches
            # One that was cut off is left unrecorded, so that a resumed day starts it again.
            if is_complete or controls.skipped:
                record = BlockRecord(
                    order=order,
                    lead_s=condition.lead_s,
                    rig=condition.rig.stored(),
                    reaches=reaches,
                    log=log_path.name,
                    skipped=not is_complete,
                    evidence=block.evidence,
                    struck=sorted(block.struck),
                    decoder=fingerprint(decoder.model.arrays()),
                    drift=drift.finding,
                    control=condition.control,
                    gain=condition.gain,
                    smoothing_s=condition.smoothing_s,
                    task_scores=_own_scores(self.plan.task, block.counted),
                )
                self.day.add(record)

        controls.on_strike = block.strike
        try:
            self._play(name, pipeline, run, share_done, once_safe=record_block)
        finally:
            controls.on_strike = None
        if len(self.day.blocks) == order:
            tell([f"{name}, {condition.label()}: {self._score(order)}."])

    def _score(self, order: int) -> str:
        judged = [block for block in judged_blocks(self.day) if block.record.order == order]
        if not judged:
            return "skipped"
        counted = judged[0].counted
        scores: Row = Tally(counted).summary()
        metric = self.plan.task.metric
        score = f"{scores['hits']} of {scores['reaches']} hit, "
        if metric == TRACKING_ERROR and counted:
            score = f"a tracking error of {amount(scores, metric)}, {worded_lag(scores)}"
        elif metric == BIT_RATE and counted:
            score += f"{scores['wrong_selections']} wrong, {amount(scores, metric)}"
        else:
            score += f"{scores['time_to_target_s']:.2f} s each"
        left_out = len(judged[0].trials) - len(counted)
        if left_out:
            score += f", and {left_out} left out"
        return score

    def _pipeline(
        self, decoder: Decoder, condition: Condition, lead_s: float | None, seed: int
    ) -> Pipeline:
        return pipeline_to(
            self.session.guard,
            decoder,
            rig=condition.rig,
            lead_s=lead_s,
            seed=seed,
            task=self.plan.task,
            gain=condition.gain,
            smoothing_s=condition.smoothing_s,
        )

    def _play(
        self,
        name: str,
        pipeline: Pipeline,
        run: RunSettings,
        share_done: Callable[[Frame], float],
        once_safe: Callable[[], None] | None = None,
    ) -> None:
        """Play until the share that is done reaches 1, or the operator ends it.

        Input that ends or stays away is an error.
        """
        share = 0.0

        def is_over(frame: Frame) -> bool:
            nonlocal share
            share = share_done(frame)
            self.progress(name, share)
            return share >= 1 or frame.stalled_s > self.session.longest_loss_s

        run = replace(run, subject=self.plan.subject, name=name)
        source = self.session.source_for(pipeline, run.seed, observation=run.observation)
        alerts = ProgressReporter(silent, seconds=1.0, quiet=True)
        self.session.play(pipeline, source, run, [alerts.watch], is_over, once_safe)
        if not (share >= 1 or self.session.controls.ended_run):
            raise InputError(f"{name} was cut off: {alerts.alert or 'The source has ended.'}")

    def _observed_s(self) -> float:
        """The time with spikes in all the tries of the observation so far."""
        observed_s = 0.0
        for path in self.day.logs(_OBSERVATION):
            log = read_log(path)
            observed_s += (log.steps["held"] == 0).sum() * log.settings["bin_s"]
        return float(observed_s)

    def _observation(self) -> Recording:
        """All its tries as one recording. The operator is told of its bad channels."""
        scripted = self.session.script.pipeline.decoder
        tries = [
            scripted.match(read_recording(path, scripted.reading(None)))
            for path in self.day.logs(_OBSERVATION)
            if not read_log(path).steps["held"].all()
        ]
        if not tries:
            raise InputError("The observation holds no spikes. Check the source.")
        segments = tuple(segment for recording in tries for segment in recording.segments)
        observation = replace(tries[0], segments=segments)
        check_channels(observation)
        return observation


def _own_scores(task: Task, reaches: Sequence[Reach]) -> dict[str, float]:
    """The scores that a user's own task adds, while its code is at hand."""
    if not task.is_own:
        return {}
    try:
        return task.own_scores([reach.row() for reach in reaches])
    except Exception:
        # A fault in that code must not cost the block. The run's own summary then raises it.
        return {}


def _held_out_fvaf(earlier: CarryOver, observation: Recording) -> Floats | None:
    """The adapted decoder's FVAF at each lead, or None if the observation is too short to tell."""
    for_adapting, held_out = observation.split(_SHARE_FOR_ADAPTING * observation.duration_s)
    try:
        decoder = carry_over(earlier.decoder, for_adapting, earlier.kind)
        as_dataset = Dataset.of_velocity if decoder.steering else Dataset.from_recording
        dataset = as_dataset(decoder.model_input(held_out), decoder.layout)
        previews_m = previews_of(decoder.model, dataset, dataset.rows)
        by_lead_and_axis = fvaf(dataset.targets(dataset.rows), previews_m)
    except InputError:
        return None
    by_lead: Floats = by_lead_and_axis.mean(axis=1)
    return by_lead

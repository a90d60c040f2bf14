"""From one bin of spikes to the movement of the arm and the cursor."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bmi.loop.chain import DelayChain
from bmi.loop.fusion_weight import with_weight
from bmi.loop.holding import with_prediction
from bmi.loop.lead_rule import Advice, LeadRule
from bmi.loop.leads import AutoLead, Extrapolator, lead_weights, nearest_lead_s
from bmi.loop.placement import Placement
from bmi.loop.surrogate import RigDelays
from bmi.loop.tasks import TaskLike, as_task
from bmi.loop.velocity import VelocityStage, automatic_lead_s, check_settings
from bmi.loop.velocity_rule import Given
from bmi.rig.settings import Rig
from data.arrays import Floats, Numbers
from data.errors import InputError
from decoders.adaptation.correction import Corrected, CorrectedStream
from decoders.interface import Stream
from decoders.steering import Steering
from decoders.trained import Decoder
from task.rules import DEFAULT_TASK

# Features, unlike counts, may be negative. This bound refuses only what is as good as infinite.
_LOWEST_FEATURE = -1e30


@dataclass(frozen=True, eq=False)
class Step:
    """What one bin leads to. Positions are in the recording's frame, and in the axes' units.

    Attributes
    ----------
    preview_m : ndarray of shape (leads, axes)
        The decoded position at each of the decoder's leads. Under velocity control it is
        integrated.
    command_m : ndarray of shape (axes,)
        The preview at the lead in use, before any assistance.
    angles_rad : ndarray of shape (ticks, joints)
        The arm's joint angles at the end of each tick of the bin that now starts.
    arm_m : ndarray of shape (ticks, axes)
        The hand at those times.
    cursor_m : ndarray of shape (ticks, axes)
        The cursor at those times, which is the hand after the display's delay.
    """

    preview_m: Floats
    command_m: Floats
    angles_rad: Floats
    arm_m: Floats
    cursor_m: Floats


class _Pull(NamedTuple):
    """Assistance, which moves the command a share of the way to a target."""

    share: float
    target_m: Floats


class Pipeline:
    """A decoder that drives a simulated rig, one bin at a time.

    Give `step` the counts of each bin as it ends. The pipeline keeps no clock of its own, so it
    runs as fast as it is called. `lead_s`, `buffer_s`, `gain` and `smoothing_s` may be changed
    between steps.

    Parameters
    ----------
    decoder : Decoder
        The trained decoder, from `train` or `load_decoder`.
    rig : Rig, optional
        The controller and the delays around it. The default is ``Rig()``: PD control, with no
        filter, link or display delay.
    lead_s : float or "auto", optional
        How far ahead the command is decoded, in seconds. It must be one of ``decoder.leads_s``.
        The default is the lead of `advice`. With "auto", the same rule follows the delay that is
        measured from command to cursor.
    seed : int, default 0
        The seed of a link's jitter and loss.
    task : Task, OwnTask or str, default "center-out"
        The task that the lead is chosen for. The pipeline does not play it.
    gain : float, optional
        For a velocity decoder: the cursor's speed over the intended one, above 0 and up to 10.
    smoothing_s : float, optional
        For a velocity decoder: the time constant of its exponential smoothing, from 0 to 2 s. By
        default this and `gain` are advised, together with the lead, which takes a few seconds.

    Attributes
    ----------
    decoder : Decoder
        The decoder in use, which `swap` and `correct` replace.
    chain : DelayChain
        The rig's filter, controller, arm and display buffer.
    rules : Rules
        The task, as it is laid out for the decoder's axes.
    conditioned : ndarray of shape (units,)
        The counts of the last `step`, after the decoder's scaling and blanking.
    velocity : VelocityStage or None
        What integrates a velocity decoder's output.

    Raises
    ------
    InputError
        If the decoder has no such lead, there is no such task, or `gain` or `smoothing_s` is out
        of range or given for a position decoder.

    Examples
    --------
    >>> import bmi
    >>> recording = bmi.synthesize(units=30, seconds=60, seed=1)
    >>> pipeline = bmi.Pipeline(bmi.train(recording), bmi.Rig(buffer_s=0.1), lead_s=0.2)

    The delay is half a bin, the arm's lag of 100 ms, and the display buffer:

    >>> round(pipeline.delay_s, 3)
    0.225

    Each bin of 50 ms moves the cursor through ten ticks:

    >>> for counts in recording.counts[:100]:
    ...     step = pipeline.step(counts)
    >>> step.cursor_m.shape
    (10, 2)
    """

    def __init__(
        self,
        decoder: Decoder,
        rig: Rig | None = None,
        lead_s: float | Literal["auto"] | None = None,
        *,
        seed: int = 0,
        task: TaskLike = DEFAULT_TASK,
        gain: float | None = None,
        smoothing_s: float | None = None,
    ) -> None:
        check_settings(gain, smoothing_s, has_velocity=decoder.steering is not None)
        self._task = as_task(task)
        self.decoder = decoder
        self._leads_s = decoder.leads_s
        self._has_one_lead = len(self._leads_s) == 1

        placement = Placement.around(decoder.workspace_m, decoder.axes)
        rig = with_weight(rig or Rig(), decoder.held_out_positions, decoder.layout, placement)
        self.chain = self._new_chain(rig, placement, seed)
        self.chain.input_s = decoder.extraction.delay_s if decoder.extraction else 0.0

        half_size_m = self._in_layout(placement.half_size_m)
        self.rules = self._task.rules_for(decoder.axes, half_size_m)
        self._lead_rule = LeadRule(decoder.held_out_positions, decoder.layout, self.rules)
        self._auto_lead: AutoLead | None = None
        self._pull: _Pull | None = None
        self.velocity: VelocityStage | None = None
        if decoder.steering is not None:
            given = Given(gain=gain, smoothing_s=smoothing_s, lead_s=self._settled_lead_s(lead_s))
            self.velocity = VelocityStage(decoder, self.chain, self._task, self.rules, given)
        self.reset()
        if lead_s is None:
            lead_s = self.advice.lead_s if self.velocity else self._lead_rule.lead_s(self.delay_s)
        self.lead_s = lead_s

    @property
    def advice(self) -> Advice:
        """The `lead_s` for the rig as it is now, whether that is `reliable`, and the `reason`.

        Under velocity control it has the `gain` and `smoothing_s` too, and keeps to any of the
        three that the pipeline was made with. Under position control it has a `warning` if the
        decoder's errors are too large for the task's targets.
        """
        if self.velocity:
            return self.velocity.advice()
        advice = self._lead_rule.advice(self.delay_s)
        if self._lead_rule.knows_nothing:
            return advice
        return with_prediction(
            advice,
            held_out=self.decoder.rehearsal,
            layout=self.decoder.layout,
            rig=RigDelays.of(self.chain),
            task=self._task,
            axes=self.decoder.axes,
        )

    @property
    def gain(self) -> float:
        """The cursor's speed over the intended one. It may be set. NaN under position control."""
        return self.velocity.integrator.gain if self.velocity else math.nan

    @gain.setter
    def gain(self, gain: float) -> None:
        self._tune(gain, self.smoothing_s)

    @property
    def smoothing_s(self) -> float:
        """The velocity's smoothing, in seconds. It may be set. NaN under position control."""
        return self.velocity.integrator.smoothing_s if self.velocity else math.nan

    @smoothing_s.setter
    def smoothing_s(self, smoothing_s: float) -> None:
        self._tune(self.gain, smoothing_s)

    @property
    def lead_s(self) -> float:
        """The lead in use, in seconds. Set it to one of the decoder's leads, or to "auto".

        Under fusion control, it is the weighted mean of the leads that are blended.
        """
        if self._auto_lead is not None and self._has_one_lead:
            # The single lead is extrapolated forwards, and never backwards.
            return max(self._auto_lead.lead_s, float(self._leads_s[0]))
        return float(self._lead_weights() @ self._leads_s)

    @lead_s.setter
    def lead_s(self, lead_s: float | Literal["auto"]) -> None:
        if lead_s != "auto":
            index = self.decoder.layout.lead_index(lead_s)
            self._fixed_lead_weights: Floats = np.eye(len(self._leads_s))[index]
            self._auto_lead = None
        elif self._auto_lead is None:
            self._auto_lead = self._new_auto_lead()

    @property
    def delay_s(self) -> float:
        """The rig's delay from command to cursor, in seconds, which the lead is there to cancel."""
        return self.chain.delay_s

    @property
    def estimated_delay_s(self) -> float:
        """The measured delay from command to cursor, in seconds. Only "auto" has one; else NaN."""
        if self._auto_lead is None:
            return math.nan
        return self._auto_lead.delay_s

    @property
    def buffer_s(self) -> float:
        """The display buffer's delay, in seconds. It may be set, from 0 up."""
        return self.chain.display.delay_s - self.chain.fixed_s

    @buffer_s.setter
    def buffer_s(self, buffer_s: float) -> None:
        if buffer_s < 0:
            raise InputError(f"The buffer delay must be 0 or more; got {buffer_s * 1000:g} ms.")
        self.chain.display.delay_s = buffer_s + self.chain.fixed_s

    @property
    def tick_s(self) -> float:
        """The period of the controller, the arm and the display, in seconds. It divides the bin."""
        return self.chain.tick_s

    @property
    def diverged(self) -> bool:
        """Whether the arm's loop went unstable. The arm then stands still until `reset`."""
        return self.chain.servo.diverged

    def step(self, counts: ArrayLike) -> Step:
        """Decode the bin that has just ended, and move the rig through the next.

        Parameters
        ----------
        counts : array_like of shape (units,)
            The bin's raw spike counts, in the order of ``decoder.unit_ids``. For a decoder of
            features, these are the features, and may be negative.

        Returns
        -------
        Step
            The decoder's `preview_m` and the `command_m` taken from it, and the `angles_rad`,
            `arm_m` and `cursor_m` at each tick of the bin that now starts.

        Raises
        ------
        InputError
            If the counts have another shape, are not finite, or are negative.
        """
        checked = self._checked(counts)
        if self._condition is None:
            self.conditioned = checked
        else:
            self.conditioned = self._condition(checked[None])[0]
        if self.velocity is None:
            self._preview_m: Floats = self._stream.step(self.conditioned)
        else:
            position_m = self.assisted(self._preview_m[0])
            model_input = self.velocity.model_input(self.conditioned, position_m)
            self._preview_m = self.velocity.step(self._stream.step(model_input))
        self.chain.has_input = True
        return self._move()

    def hold(self) -> Step:
        """Pass a bin whose spikes are missing. The last preview stands, and the arm settles there.

        Returns
        -------
        Step
            The same as from `step`.
        """
        if self.velocity:
            command_m = self._lead_weights() @ self._preview_m
            self._preview_m = self.velocity.hold(self._preview_m, command_m)
        self.chain.has_input = False
        return self._move()

    def prepare(self) -> None:
        """Do in advance what the next step can know already.

        This is optional. Called while waiting for a bin, it makes that bin's step quicker.
        """
        self._stream.prepare()

    def assist(self, share: float, target_m: Floats) -> None:
        """Pull every later command towards a target, until this is called again.

        Parameters
        ----------
        share : float
            How much of the way from the decoded command to the target, from 0 to 1. With 0,
            assistance ends.
        target_m : ndarray of shape (axes,)
            The target, in the recording's frame.
        """
        self._pull = _Pull(share=share, target_m=target_m) if share else None

    def assisted(self, position_m: Floats) -> Floats:
        """Apply the present assistance, if there is any.

        Parameters
        ----------
        position_m : ndarray of shape (..., axes)
            Positions in the recording's frame.

        Returns
        -------
        ndarray
            The same, pulled towards the target.
        """
        if self._pull is None:
            return position_m
        return position_m + self._pull.share * (self._pull.target_m - position_m)

    def reset(self) -> None:
        """Forget all spikes, and put the arm at rest in the middle of the workspace."""
        self.forget_spikes()
        middle_m = self.decoder.workspace_m.mean(axis=0)
        self._preview_m = np.tile(middle_m, (len(self._leads_s), 1))
        if self.velocity:
            self.velocity.stop_at(middle_m)
            self.velocity.integrator.forget_bias()
        self._cursor_m: Floats = self.chain.placement.centre_m
        self.chain.reset(self._cursor_m)
        if self._auto_lead is not None:
            self._auto_lead = self._new_auto_lead()

    def forget_spikes(self) -> None:
        """Clear the decoder's history. Call this after a gap, so that none reaches across it."""
        self._stream: Stream = self.decoder.model.stream()
        self._condition: Callable[[Numbers], Floats] | None = None
        if self.decoder.conditioning is not None:
            self._condition = self.decoder.conditioning.stream()
        self._extrapolator = None
        if self._has_one_lead:
            self._extrapolator = Extrapolator(self.decoder.bin_s, len(self.decoder.axes))

    def swap(self, decoder: Decoder) -> None:
        """Go on with another version of the decoder, and an empty history. The arm moves on.

        Parameters
        ----------
        decoder : Decoder
            A decoder with the same control, bins, leads and workspace, such as `adapt` gives.
        """
        if decoder.control != self.decoder.control:
            raise InputError(
                f"A {decoder.control} decoder cannot take the place of a {self.decoder.control} "
                "decoder. Make a new pipeline."
            )
        self.decoder = decoder
        self.forget_spikes()
        if self.velocity:
            self.velocity.adopt(decoder)
            self.velocity.integrator.forget_bias()

    def correct(self, model: Corrected, steering: Steering | None = None) -> None:
        """Go on with a recalibrated model, and keep the history of spikes.

        Parameters
        ----------
        model : Corrected
            The decoder's own model, with the linear correction that is to be added to it.
        steering : Steering, optional
            For a velocity decoder, the position tuning and the scale that go with that model.
        """
        self.decoder = replace(
            self.decoder, model=model, steering=steering or self.decoder.steering
        )
        if self.velocity:
            self.velocity.adopt(self.decoder)
        if isinstance(self._stream, CorrectedStream):
            self._stream.correction.retune(model.correction)
        else:
            self._stream = CorrectedStream(self._stream, model.correction.stream())

    def _move(self) -> Step:
        """Take the command from the latest preview, and move the rig through one bin."""
        preview_m = self._preview_m
        command_m = self._lead_weights() @ preview_m
        if self._auto_lead is not None:
            if self._extrapolator is not None:
                further_s = self._auto_lead.lead_s - self._leads_s[0]
                command_m = self._extrapolator.step(command_m, further_s)
                preview_m = command_m[None]
            if self.chain.is_following:  # A device that is held back would seem very late.
                cursor_m = self.chain.cursor_now(self._cursor_m)
                self._auto_lead.update(self._in_layout(command_m), self._in_layout(cursor_m))

        sent_m = command_m if self.chain.takes_a_lead else preview_m
        motion = self.chain.advance(self.assisted(sent_m)[None])
        self._cursor_m = motion.cursor_m[-1]
        return Step(
            preview_m=self._preview_m,
            command_m=command_m,
            angles_rad=motion.angles_rad,
            arm_m=motion.arm_m,
            cursor_m=motion.cursor_m,
        )

    def _settled_lead_s(self, asked: float | Literal["auto"] | None) -> float | None:
        """Give the decoder's lead that a gain must suit, or None if it is free to be advised."""
        if asked == "auto" and self.chain.takes_a_lead:
            return nearest_lead_s(self._leads_s, automatic_lead_s(self.delay_s))
        if asked is None or asked == "auto" or not self.chain.takes_a_lead:
            return self.chain.fixed_lead_s
        return float(self._leads_s[self.decoder.layout.lead_index(asked)])

    def _tune(self, gain: float, smoothing_s: float) -> None:
        check_settings(gain, smoothing_s, has_velocity=self.velocity is not None)
        assert self.velocity is not None
        self.velocity.integrator.tune(gain, smoothing_s)

    def _new_chain(self, rig: Rig, placement: Placement, seed: int) -> DelayChain:
        """Build the simulated rig. A pipeline to a real device overrides this."""
        return DelayChain(
            rig,
            bin_s=self.decoder.bin_s,
            placement=placement,
            leads_s=self._leads_s,
            seed=seed,
            axes=self.decoder.axes,
        )

    def _new_auto_lead(self) -> AutoLead:
        # A single lead leaves the rule no choice, and is extrapolated over the whole delay.
        lead_for: Callable[[float], float]
        lead_for = _whole_delay_s if self._has_one_lead else self._lead_rule.lead_s
        if self.velocity:
            lead_for = automatic_lead_s
        return AutoLead(self.decoder.bin_s, self.delay_s, self._in_layout(self._cursor_m), lead_for)

    def _in_layout(self, position_m: Floats) -> Floats:
        return position_m / self.chain.placement.units_per_m

    def _lead_weights(self) -> Floats:
        """Give the (leads,) weights that turn a preview into the command."""
        if not self.chain.takes_a_lead:
            return np.asarray(self.chain.blend().mean(axis=0))
        if self._auto_lead is not None:
            return lead_weights(self._leads_s, np.array(self._auto_lead.lead_s))
        return self._fixed_lead_weights

    def _checked(self, counts: ArrayLike) -> Numbers:
        values = np.asarray(counts)
        units = len(self.decoder.unit_ids)
        if values.shape != (units,):
            raise InputError(
                f"counts must have shape ({units},), one per unit; got {values.shape}."
            )
        lowest = _LOWEST_FEATURE if self.decoder.are_features else 0
        # On so few numbers this is several times quicker than `min` and `max`.
        smallest = values.item(values.argmin())
        largest = values.item(values.argmax())
        # Any NaN is both of those, and fails every comparison.
        if not lowest <= smallest <= largest < math.inf:
            raise InputError("counts must be finite and not negative. Send raw spike counts.")
        return values


def _whole_delay_s(delay_s: float) -> float:
    return float(delay_s)

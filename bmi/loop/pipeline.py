"""From one bin of spikes to the movement of the arm and the cursor."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bmi.loop.chain import DelayChain
from bmi.loop.fusion_weight import with_weight
from bmi.loop.lead_rule import Advice, LeadRule
from bmi.loop.leads import AutoLead, Extrapolator, lead_weights
from bmi.loop.placement import Placement, planar
from bmi.loop.tasks import Task, task_rules
from bmi.rig.settings import Rig
from data.arrays import Floats
from data.errors import InputError
from decoders.adaptation.correction import Corrected, CorrectedStream
from decoders.interface import Stream
from decoders.trained import Decoder
from task.rules import DEFAULT_TASK


@dataclass(frozen=True, eq=False)
class Step:
    """What one bin leads to, in metres in the recording's frame.

    `preview_m` is (leads, axes), and `command_m` its first two axes at the lead in use. The
    others have one row for the end of each tick of the bin that now starts.
    """

    preview_m: Floats
    command_m: Floats
    angles_rad: Floats
    arm_m: Floats
    cursor_m: Floats


class Pipeline:
    """A decoder driving a rig, one bin at a time. `lead_s` and `buffer_s` may be changed.

    By default the lead is the one that `advice` gives for the `task`. With "auto", the same rule
    follows the delay measured from command to cursor. `seed` is for a link's jitter and loss.
    """

    def __init__(
        self,
        decoder: Decoder,
        rig: Rig | None = None,
        lead_s: float | Literal["auto"] | None = None,
        *,
        seed: int = 0,
        task: Task | str = DEFAULT_TASK,
    ) -> None:
        self.decoder, self._leads_s = decoder, decoder.leads_s
        placement = Placement.around(decoder.workspace_m)
        rig = with_weight(rig or Rig(), decoder.rehearsal, decoder.layout, placement)
        self.chain = self._new_chain(rig, placement, seed)
        self.chain.input_s = decoder.extraction.delay_s if decoder.extraction else 0.0
        self._rule = LeadRule(decoder.rehearsal, decoder.layout, task_rules(task))
        self._auto: AutoLead | None = None
        self._stream: Stream
        self._pull: tuple[float, Floats] | None = None
        self.reset()
        self.lead_s = self._rule.lead_s(self.delay_s) if lead_s is None else lead_s

    def _new_chain(self, rig: Rig, placement: Placement, seed: int) -> DelayChain:
        return DelayChain(rig, self.decoder.bin_s, placement, self._leads_s, seed)

    @property
    def advice(self) -> Advice:
        """The `lead_s` for the rig as it is now, whether that is `reliable`, and the `reason`."""
        return self._rule.advice(self.delay_s)

    def _new_auto(self) -> AutoLead:
        # A single lead leaves the rule no choice, and is extrapolated over the whole delay.
        lead_for = self._rule.lead_s if len(self._leads_s) > 1 else float
        return AutoLead(self.decoder.bin_s, self.delay_s, self._cursor_m, lead_for)

    @property
    def lead_s(self) -> float:
        """The lead in use. Under fusion control, it is the centre of the leads that are blended."""
        if self._auto and len(self._leads_s) == 1:
            return max(self._auto.lead_s, float(self._leads_s[0]))
        return float(self._weights() @ self._leads_s)

    @lead_s.setter
    def lead_s(self, lead_s: float | Literal["auto"]) -> None:
        if lead_s != "auto":
            index = self.decoder.layout.lead_index(lead_s)
            self._auto, self._fixed = None, np.eye(len(self._leads_s))[index]
        elif self._auto is None:
            self._auto = self._new_auto()

    def _weights(self) -> Floats:
        if not self.chain.takes_a_lead:
            return np.asarray(self.chain.blend().mean(axis=0))
        return (
            lead_weights(self._leads_s, np.array(self._auto.lead_s)) if self._auto else self._fixed
        )

    @property
    def estimated_delay_s(self) -> float:
        """The measured delay from command to cursor. NaN unless the lead is "auto"."""
        return self._auto.delay_s if self._auto else math.nan

    @property
    def diverged(self) -> bool:
        """Whether the arm's loop went unstable. The arm then stands still until `reset`."""
        return self.chain.servo.diverged

    @property
    def buffer_s(self) -> float:
        return self.chain.display.delay_s - self.chain.fixed_s

    @buffer_s.setter
    def buffer_s(self, buffer_s: float) -> None:
        if buffer_s < 0:
            raise InputError(f"The buffer delay must be 0 or more; got {buffer_s * 1000:g} ms.")
        self.chain.display.delay_s = buffer_s + self.chain.fixed_s

    @property
    def delay_s(self) -> float:
        """The rig's delay from command to cursor, which the lead is there to cancel."""
        return self.chain.delay_s

    @property
    def tick_s(self) -> float:
        return self.chain.tick_s

    def reset(self) -> None:
        """Forget all spikes, and rest in the middle of the workspace."""
        self.forget_spikes()
        self._preview_m: Floats = np.tile(
            self.decoder.workspace_m.mean(axis=0), (len(self._leads_s), 1)
        )
        self._cursor_m = self.chain.placement.centre_m
        self.chain.reset(self._cursor_m)
        self._auto = self._auto and self._new_auto()

    def swap(self, decoder: Decoder) -> None:
        """Go on with the same decoder, carried over to a new day."""
        self.decoder = decoder
        self.forget_spikes()

    def correct(self, model: Corrected) -> None:
        """Go on with a recalibrated decoder, and the same recent spikes."""
        self.decoder = replace(self.decoder, model=model)
        if isinstance(self._stream, CorrectedStream):
            self._stream.correction.retune(model.correction)
        else:
            self._stream = CorrectedStream(self._stream, model.correction.stream())

    def forget_spikes(self) -> None:
        """Call this after a gap, so that no history reaches across it."""
        self._stream = self.decoder.model.stream()
        self._condition = self.decoder.conditioning and self.decoder.conditioning.stream()
        self._extrapolator = Extrapolator(self.decoder.bin_s) if len(self._leads_s) == 1 else None

    def assist(self, share: float, target_m: Floats) -> None:
        """From now on, the rig's command lies this share of the way from the decoder's to here."""
        self._pull = (share, target_m) if share else None

    def prepare(self) -> None:
        """Optional: call this while waiting for a bin, and its step is quicker."""
        self._stream.prepare()

    def step(self, counts: ArrayLike) -> Step:
        """Take the counts of the bin that has just ended, one for each of the decoder's units."""
        counts, units = np.asarray(counts), len(self.decoder.unit_ids)
        if counts.shape != (units,):
            raise InputError(
                f"counts must have shape ({units},), one per unit; got {counts.shape}."
            )
        lowest = -1e30 if self.decoder.are_features else 0
        if not lowest <= counts.min() <= counts.max() < np.inf:
            raise InputError("counts must be finite and not negative. Send raw spike counts.")
        self.conditioned = self._condition(counts[None])[0] if self._condition else counts
        self._preview_m = self._stream.step(self.conditioned)
        return self.hold()

    def hold(self) -> Step:
        """Pass a bin without spikes: the last command stands, and the arm settles there."""
        preview_m = planar(self._preview_m)
        command_m = self._weights() @ preview_m
        if self._auto:
            if self._extrapolator:
                command_m = self._extrapolator.step(command_m, self._auto.lead_s - self._leads_s[0])
                preview_m = command_m[None]
            self._auto.update(command_m, self.chain.cursor_now(self._cursor_m))
        given_m = command_m if self.chain.takes_a_lead else preview_m
        if self._pull:
            given_m = given_m + self._pull[0] * (self._pull[1] - given_m)
        motion = self.chain.advance(given_m[None])
        self._cursor_m = motion.cursor_m[-1]
        return Step(self._preview_m, command_m, motion.angles_rad, motion.arm_m, motion.cursor_m)

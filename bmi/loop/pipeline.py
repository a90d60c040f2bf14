"""From one bin of spikes to the movement of the arm and the cursor."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bmi.loop.chain import DelayChain
from bmi.loop.placement import Placement, planar
from bmi.rig import Rig
from data.arrays import Floats
from data.errors import InputError
from decoders.trained import Decoder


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

    By default the lead is the decoder's nearest to the rig's delay.
    """

    def __init__(self, decoder: Decoder, rig: Rig | None = None, lead_s: float | None = None):
        self.decoder = decoder
        self.chain = DelayChain(rig or Rig(), decoder.bin_s, Placement.around(decoder.workspace_m))
        leads_s = decoder.leads_s
        self.lead_s = leads_s[np.abs(leads_s - self.delay_s).argmin()] if lead_s is None else lead_s
        self.reset()

    @property
    def lead_s(self) -> float:
        return float(self.decoder.leads_s[self._lead])

    @lead_s.setter
    def lead_s(self, lead_s: float) -> None:
        self._lead = self.decoder.layout.lead_index(lead_s)

    @property
    def buffer_s(self) -> float:
        return self.chain.display.delay_s - self.chain.rig.electronics_s

    @buffer_s.setter
    def buffer_s(self, buffer_s: float) -> None:
        if buffer_s < 0:
            raise InputError(f"The buffer delay must be 0 or more; got {buffer_s * 1000:g} ms.")
        self.chain.display.delay_s = buffer_s + self.chain.rig.electronics_s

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
            self.decoder.workspace_m.mean(axis=0), (len(self.decoder.leads_s), 1)
        )
        self.chain.reset(self.chain.placement.centre_m)

    def forget_spikes(self) -> None:
        """Call this after a gap, so that no history reaches across it."""
        self._stream = self.decoder.stream()

    def step(self, counts: ArrayLike) -> Step:
        """Take the counts of the bin that has just ended, one for each of the decoder's units."""
        counts, units = np.asarray(counts), len(self.decoder.unit_ids)
        if counts.shape != (units,):
            raise InputError(
                f"counts must have shape ({units},), one per unit; got {counts.shape}."
            )
        if not 0 <= counts.min() <= counts.max() < np.inf:
            raise InputError("counts must be finite and not negative. Send raw spike counts.")
        self._preview_m = self._stream.step(counts)
        return self.hold()

    def hold(self) -> Step:
        """Pass a bin without spikes: the last command stands, and the arm settles there."""
        preview_m = self._preview_m
        command_m = planar(preview_m)[self._lead]
        motion = self.chain.advance(command_m[None])
        return Step(preview_m, command_m, motion.angles_rad, motion.arm_m, motion.cursor_m)

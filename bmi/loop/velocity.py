"""The stage of a pipeline between a velocity decoder and the rig."""

from dataclasses import replace

import numpy as np

from bmi.loop.chain import DelayChain
from bmi.loop.integrator import Integrator
from bmi.loop.lead_rule import Advice
from bmi.loop.surrogate import RigDelays
from bmi.loop.tasks import Task
from bmi.loop.velocity_rule import Given, advise_velocity
from data.arrays import Floats, Numbers
from data.errors import InputError
from data.naming import either, option
from decoders.trained import Decoder
from task.rules import Rules

# Useful gains are below 1. A far higher one is a slip, such as a percentage.
HIGHEST_GAIN = 10.0
LONGEST_SMOOTHING_S = 2.0
# An automatic lead cancels the measured delay up to this. No array of docs/measurements.md gains by
# much more.
_LONGEST_AUTOMATIC_LEAD_S = 0.3
# The movement goes on where it was after a hiccup of up to this, and otherwise from rest.
_HICCUP_S = 0.25


def check_gain(gain: float) -> None:
    if not 0 < gain <= HIGHEST_GAIN:
        raise InputError(
            f"{option('gain')} is the cursor's speed over the intended one, above 0 and up to "
            f"{HIGHEST_GAIN:g}; got {gain:g}."
        )


def check_smoothing(smoothing_s: float) -> None:
    if not 0 <= smoothing_s <= LONGEST_SMOOTHING_S:
        allowed = either(
            command_line=f"0 to {1000 * LONGEST_SMOOTHING_S:g}; got {1000 * smoothing_s:g}",
            python=f"0 to {LONGEST_SMOOTHING_S:g}; got {smoothing_s:g}",
        )
        raise InputError(f"{option('smoothing_s')} must be from {allowed}.")


def check_settings(gain: float | None, smoothing_s: float | None, has_velocity: bool) -> None:
    """Refuse a gain or a smoothing that is out of range, or that nothing would use."""
    if not has_velocity and (gain is not None or smoothing_s is not None):
        raise InputError(
            f"{option('gain')} and {option('smoothing_s')} are for a decoder with "
            f"{option('control', 'velocity')}. Position control is smoothed with "
            f"{option('Rig.filter_s')}."
        )
    if gain is not None:
        check_gain(gain)
    if smoothing_s is not None:
        check_smoothing(smoothing_s)


def automatic_lead_s(delay_s: float) -> float:
    """Give the lead that follows a measured delay. The advice takes too long to follow one."""
    return min(float(delay_s), _LONGEST_AUTOMATIC_LEAD_S)


class VelocityStage:
    """Integrates a decoder's output inside the rig's workspace. What is not `given` is advised.

    The integrator works in the layout frame, in which a speed over all the axes has a meaning.
    """

    def __init__(
        self, decoder: Decoder, chain: DelayChain, task: Task, rules: Rules, given: Given
    ) -> None:
        assert decoder.steering is not None
        self._steering = decoder.steering
        self._chain = chain
        self._held_s = 0.0
        self._units_per_m = decoder.axes.units_per_m
        self.integrator = Integrator(
            replace(decoder.steering, scale=decoder.steering.scale / self._units_per_m),
            bin_s=decoder.bin_s,
            leads_s=decoder.leads_s,
            walls_m=_walls_m(chain, rules) / self._units_per_m,
            fastest_m_per_s=chain.fastest_m_per_s,
        )
        self._decoder = decoder
        self._task = task
        self._given = given
        if given.gain is None or given.smoothing_s is None:
            advice = self.advice()
            given = given._replace(gain=advice.gain, smoothing_s=advice.smoothing_s)
        assert given.gain is not None
        assert given.smoothing_s is not None
        self.integrator.tune(given.gain, given.smoothing_s)

    def advice(self) -> Advice:
        """Advise on the settings that were not given, for the rig as it is now."""
        return advise_velocity(self._decoder, RigDelays.of(self._chain), self._task, self._given)

    def adopt(self, decoder: Decoder) -> None:
        """Go on with the position tuning and the scale of another version of the decoder."""
        assert decoder.steering is not None
        self._steering = decoder.steering
        self.integrator.state.scale[:] = decoder.steering.scale / self._units_per_m

    def model_input(self, conditioned: Numbers, position_m: Floats) -> Floats:
        """Take the part off a bin's counts that the cursor's position explains."""
        return self._steering.without_position(conditioned, position_m)

    def step(self, velocities_m_per_s: Floats) -> Floats:
        """Turn the model's output into a preview. The cursor stays on a device that is held."""
        self._held_s = 0.0
        standstill_m = self._chain.standstill_m()
        if standstill_m is None:
            return self.integrator.step(velocities_m_per_s) * self._units_per_m
        self._chain.forget_commands(standstill_m)
        return self.stop_at(standstill_m)

    def stop_at(self, position_m: Floats) -> Floats:
        """Come to rest at this position, and return the preview of staying there."""
        return self.integrator.stop_at(position_m / self._units_per_m) * self._units_per_m

    def hold(self, preview_m: Floats, command_m: Floats) -> Floats:
        """Give the preview of a bin without spikes, from the last one and the command in it."""
        self._held_s += self._chain.bin_s
        if self._held_s <= _HICCUP_S:
            return preview_m
        # The arm has settled at the command, lead and all, so that is where the next move starts.
        return self.stop_at(command_m)


def _walls_m(chain: DelayChain, rules: Rules) -> Floats:
    """Give the rig's workspace. A simulated arm reaches further if a task needs it to."""
    lowest_m, highest_m = chain.workspace_m
    if chain.device is not None:
        return np.array([lowest_m, highest_m])
    placement = chain.placement
    farthest_m = placement.units_per_m * (np.abs(rules.places_m).max() + rules.width_m)
    lowest_m = np.minimum(lowest_m, placement.centre_m - farthest_m)
    return np.array([lowest_m, np.maximum(highest_m, placement.centre_m + farthest_m)])

"""Turns a velocity decoder's output into a preview of positions, in any number of axes.

At each bin, the velocity at each lead is brought to unit gain, freed of its bias, multiplied by the
gain and smoothed. That at the shortest lead is integrated. The position at a longer lead is that
position plus the integral of the velocities that are predicted until then.

The bias is a slow mean of the fastest fifth of the velocities (Jarosiewicz et al. 2015, Sci.
Transl. Med. 7:313ra179). A subject cancels a bias on average, but still moves fastest along it.
"""

import math
from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.compiled import compiled
from decoders.steering import Steering

# Velocity is predicted well as far ahead as motor cortex leads the hand. Beyond that, a regression
# expects a reach to end, while a subject who steers goes on pushing. So the last one is held.
HORIZON_S = 0.2
# No intention is this many times the typical peak speed, so only an artifact is cut off by it.
_FASTEST_OVER_TYPICAL = 3.0

# The time counts only while the velocity is fast. Jarosiewicz et al. took a third and 30 s, with
# which simulated users took about twice as long to be rid of a bias.
_BIAS_TIME_S = 20.0
_FAST_SHARE = 0.2
# A push from wall to wall must not make the cursor drift back afterwards, so what that adds to the
# mean is kept back from it. With distant walls, this share of the typical peak speed is.
_MOST_DOUBTED_SHARE = 0.12
# A decoder that is a little faster one way than the other looks biased too. The mean fades over
# this much fast time, so that such weak evidence does not pile up.
_FADING_S = 100.0
# Speed is judged after smoothing over this long, or the fastest bins would be the noisiest.
_JUDGING_S = 0.15
# The threshold of "fast" takes about this long to move by the typical peak speed.
_THRESHOLD_TIME_S = 10.0
# A push against a wall is not taken for a bias once it has lasted this long, if it is stronger than
# this share of the typical peak speed. A weaker one may be the drift of a subject at rest.
_LEANING_S = 0.25
_LEANING_SHARE = 0.4

# Lets a lead count as within the horizon if it equals it but for rounding.
_ROUNDING_S = 1e-9


class IntegratorState(NamedTuple):
    """An `Integrator`, as `integrate` takes it. That updates the last seven arrays in place."""

    bin_s: float
    gain: float
    # The share of the way to its input that the smoothed velocity covers in one bin.
    smoothing_step: float
    typical_m_per_s: float
    # The cursor's speed is never above this.
    fastest_m_per_s: float
    # So much of the mean of the fast velocities is not taken for a bias.
    doubted_m_per_s: float
    # (axes, axes), as in `Steering`.
    scale: Floats
    # (leads, predicted leads): for how long each velocity is followed on the way to each lead.
    spans_s: Floats
    # (2, axes): the lower and the upper corner.
    walls_m: Floats
    # (axes,): at the shortest lead.
    position_m: Floats
    # (predicted leads, axes) each. The last three are at unit gain.
    smoothed_m_per_s: Floats
    fast_mean_m_per_s: Floats
    bias_m_per_s: Floats
    judged_m_per_s: Floats
    # One number each: the threshold of "fast", and how long the cursor has been against a wall.
    threshold_m_per_s: Floats
    leaning_s: Floats


class Integrator:
    """Holds the cursor's state. It starts at rest, with a gain of 1 and no smoothing.

    `walls_m` is the (2, axes) corners that no preview leaves, and `fastest_m_per_s` is the fastest
    that the rig can follow.
    """

    def __init__(
        self,
        steering: Steering,
        *,
        bin_s: float,
        leads_s: Floats,
        walls_m: Floats,
        fastest_m_per_s: float = math.inf,
    ) -> None:
        spans_s = spans_to_leads_s(leads_s)
        self.predicted_leads = spans_s.shape[1]
        shape = (self.predicted_leads, len(steering.scale))
        self._rig_fastest_m_per_s = fastest_m_per_s
        self.state = IntegratorState(
            bin_s=float(bin_s),
            gain=1.0,
            smoothing_step=1.0,
            typical_m_per_s=float(steering.peak_speed_m_per_s),
            fastest_m_per_s=0.0,
            doubted_m_per_s=0.0,
            scale=np.array(steering.scale, float, order="C"),
            spans_s=spans_s,
            walls_m=np.array(walls_m, float, order="C"),
            position_m=walls_m.mean(axis=0),
            smoothed_m_per_s=np.zeros(shape),
            fast_mean_m_per_s=np.zeros(shape),
            bias_m_per_s=np.zeros(shape),
            judged_m_per_s=np.zeros(shape),
            threshold_m_per_s=np.zeros(1),
            leaning_s=np.zeros(1),
        )
        self.forget_bias()
        self.tune(gain=1.0, smoothing_s=0.0)

    def tune(self, gain: float, smoothing_s: float) -> None:
        """Set the gain, and the time constant of the smoothing. The cursor does not jump."""
        self.gain = gain
        self.smoothing_s = smoothing_s
        state = self.state
        fastest_intended_m_per_s = _FASTEST_OVER_TYPICAL * state.typical_m_per_s
        one_push_m_per_s = np.ptp(state.walls_m, axis=0).max() / gain / _BIAS_TIME_S
        most_doubted_m_per_s = _MOST_DOUBTED_SHARE * state.typical_m_per_s
        self.state = state._replace(
            doubted_m_per_s=float(min(one_push_m_per_s, most_doubted_m_per_s)),
            gain=float(gain),
            smoothing_step=-math.expm1(-state.bin_s / smoothing_s) if smoothing_s else 1.0,
            fastest_m_per_s=float(min(gain * fastest_intended_m_per_s, self._rig_fastest_m_per_s)),
        )

    def step(self, velocities_m_per_s: Floats) -> Floats:
        """Take a model's (leads, axes) output, and return the (leads, axes) positions."""
        return integrate(self.state, np.ascontiguousarray(velocities_m_per_s, float))

    def stop_at(self, position_m: Floats) -> Floats:
        """Come to rest at this position, and return the preview of staying there."""
        state = self.state
        state.position_m[:] = np.clip(position_m, *state.walls_m)
        state.smoothed_m_per_s[:] = 0
        return np.tile(state.position_m, (len(state.spans_s), 1))

    def forget_bias(self) -> None:
        """Start to look for a bias afresh, as for another decoder."""
        state = self.state
        state.fast_mean_m_per_s[:] = 0
        state.bias_m_per_s[:] = 0
        state.judged_m_per_s[:] = 0
        state.threshold_m_per_s[:] = state.typical_m_per_s / 2
        state.leaning_s[:] = 0


def spans_to_leads_s(leads_s: Floats) -> Floats:
    """Compute `IntegratorState.spans_s`. A step to a lead is made at that lead's velocity."""
    predicted_leads = max(1, int(np.count_nonzero(leads_s <= HORIZON_S + _ROUNDING_S)))
    spans_s = np.zeros((len(leads_s), predicted_leads))
    for lead in range(1, len(leads_s)):
        spans_s[lead:, min(lead, predicted_leads - 1)] += leads_s[lead] - leads_s[lead - 1]
    return spans_s


@compiled
def integrate(state: IntegratorState, decoded_m_per_s: Floats) -> Floats:
    """Do an `Integrator.step`. Only the predicted leads are read, and one that is NaN is rest."""
    smoothed_m_per_s = state.smoothed_m_per_s
    predicted_leads, axes = smoothed_m_per_s.shape
    judging_step = -math.expm1(-state.bin_s / _JUDGING_S)
    velocity_m_per_s = np.empty(axes)
    for lead in range(predicted_leads):
        _intended_velocity(state, decoded_m_per_s, lead, velocity_m_per_s)
        excess = max(1.0, state.gain * _length(velocity_m_per_s) / state.fastest_m_per_s)
        for axis in range(axes):
            limited_m_per_s = velocity_m_per_s[axis] / excess
            unjudged_m_per_s = limited_m_per_s - state.judged_m_per_s[lead, axis]
            state.judged_m_per_s[lead, axis] += judging_step * unjudged_m_per_s
            change_m_per_s = state.gain * limited_m_per_s - smoothed_m_per_s[lead, axis]
            smoothed_m_per_s[lead, axis] += state.smoothing_step * change_m_per_s

    is_at_wall = False
    preview_m = np.empty((len(state.spans_s), axes))
    for axis in range(axes):
        lowest_m = state.walls_m[0, axis]
        highest_m = state.walls_m[1, axis]
        free_m = state.position_m[axis] + state.bin_s * smoothed_m_per_s[0, axis]
        state.position_m[axis] = min(max(free_m, lowest_m), highest_m)
        is_at_wall |= state.position_m[axis] != free_m
        for lead in range(len(preview_m)):
            ahead_m = state.position_m[axis]
            for predicted in range(predicted_leads):
                ahead_m += state.spans_s[lead, predicted] * smoothed_m_per_s[predicted, axis]
            preview_m[lead, axis] = min(max(ahead_m, lowest_m), highest_m)
    _track_bias(state, is_at_wall)
    return preview_m


@compiled
def _intended_velocity(
    state: IntegratorState, decoded_m_per_s: Floats, lead: int, velocity_m_per_s: Floats
) -> None:
    """Write one lead's velocity, at unit gain and less its bias, into `velocity_m_per_s`."""
    for axis in range(len(velocity_m_per_s)):
        total_m_per_s = -state.bias_m_per_s[lead, axis]
        for other in range(len(velocity_m_per_s)):
            total_m_per_s += decoded_m_per_s[lead, other] * state.scale[other, axis]
        velocity_m_per_s[axis] = total_m_per_s if math.isfinite(total_m_per_s) else 0.0


@compiled
def _track_bias(state: IntegratorState, is_at_wall: bool) -> None:
    # Noise lifts the cursor off a wall now and then, so the time counts down and is not cleared.
    leaning_s = state.leaning_s[0] + (state.bin_s if is_at_wall else -state.bin_s)
    state.leaning_s[0] = min(max(leaning_s, 0.0), 2 * _LEANING_S)
    speed_m_per_s = _length(state.judged_m_per_s[0])
    is_strong = speed_m_per_s > _LEANING_SHARE * state.typical_m_per_s
    if is_strong and state.leaning_s[0] > _LEANING_S:
        return

    # This settles where the speed is above it for the wanted share of the time.
    is_fast = speed_m_per_s > state.threshold_m_per_s[0]
    threshold_step_m_per_s = state.typical_m_per_s * state.bin_s / _THRESHOLD_TIME_S
    state.threshold_m_per_s[0] += threshold_step_m_per_s * (is_fast - _FAST_SHARE)
    if is_fast:
        _average_in(state)


@compiled
def _average_in(state: IntegratorState) -> None:
    """Move the mean by what is left of the bias in this bin, and take the bias from the mean."""
    mean_m_per_s = state.fast_mean_m_per_s
    leads, axes = mean_m_per_s.shape
    for lead in range(leads):
        for axis in range(axes):
            rise_m_per_s2 = state.judged_m_per_s[lead, axis] / _BIAS_TIME_S
            fading_m_per_s2 = mean_m_per_s[lead, axis] / _FADING_S
            mean_m_per_s[lead, axis] += state.bin_s * (rise_m_per_s2 - fading_m_per_s2)
    doubted_m_per_s = state.doubted_m_per_s
    believed_share = 1 - doubted_m_per_s / max(_length(mean_m_per_s[0]), doubted_m_per_s)
    for lead in range(leads):
        for axis in range(axes):
            state.bias_m_per_s[lead, axis] = believed_share * mean_m_per_s[lead, axis]


@compiled
def _length(vector: Floats) -> float:
    square = 0.0
    for value in vector:
        square += value * value
    return math.sqrt(square)

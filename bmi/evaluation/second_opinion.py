"""Finds out whether velocity control would serve better, where position control does poorly."""

from typing import NamedTuple

from bmi.evaluation.alignment import distant_shift_finding
from bmi.loop.lead_rule import USEFUL_FVAF, Advice
from bmi.loop.leads import nearest_lead_s
from bmi.loop.response import response_of
from bmi.loop.surrogate import Performance, RigDelays
from bmi.loop.tasks import Task
from bmi.loop.velocity_rule import Given, advise_velocity
from data.errors import InputError
from data.naming import option
from data.recording import Recording
from decoders.fitting import Training
from decoders.steering import VELOCITY

# Only the start of a long recording is used, since a decoder keeps no more held-out predictions.
_LONGEST_S = 750.0
# Only the gain is searched for, since the whole search would take ten times as long. The lead is
# the rig's delay and this much more, which is about where the whole search ends on real M1.
_LEAD_BEYOND_RIG_S = 0.15
# Velocity control is called better if it hits this much more. That is about three standard errors.
_CLEAR_GAIN_IN_SUCCESS = 0.08
# Or if it takes no more than this share of the time. Its predictions are up to a fifth too short.
_CLEAR_SHARE_OF_TIME = 0.8


class SecondOpinion(NamedTuple):
    """What a ridge decoder of velocity makes of the recording."""

    # What to do if the position decoder knows nothing.
    remedy: str = ""
    # It says that velocity control is better, or is empty.
    verdict: str = ""


def second_opinion(
    recording: Recording,
    *,
    position: Advice,
    knows_nothing: bool,
    rig: RigDelays,
    task: Task,
) -> SecondOpinion:
    """Try velocity control if the `position` advice has a warning, or its decoder knows nothing."""
    if not (knows_nothing or position.warning):
        return SecondOpinion()
    unexplained = SecondOpinion(remedy=_other_cause(recording) if knows_nothing else "")
    try:
        decoder = Training(control=VELOCITY).fit(recording.split(_LONGEST_S)[0])
    except InputError:  # Its trials may be too short for the default leads.
        return unexplained
    response = response_of(decoder.rehearsal, decoder.layout)
    if response is None or response.fvaf[0].max() < USEFUL_FVAF:
        return unexplained

    use_it = f"Use {option('control', VELOCITY)}."
    explained = (
        f"The spikes explain the velocity, with a held-out FVAF of {response.fvaf[0].max():.2f}."
    )
    if knows_nothing:
        verdict = f"Velocity control would serve this array better. {explained} {use_it}"
        return SecondOpinion(remedy="The spikes follow the velocity instead.", verdict=verdict)
    lead_s = rig.lag_s + rig.dead_time_s + _LEAD_BEYOND_RIG_S
    given = Given(smoothing_s=0.0, lead_s=nearest_lead_s(decoder.leads_s, lead_s))
    velocity = advise_velocity(decoder, rig, task, given).predicted
    before = position.predicted
    if velocity is None or before is None or not _is_clearly_better(velocity, before):
        return SecondOpinion()
    verdict = (
        f"Velocity control would serve this array and task better: with the held-out errors, a "
        f"simulated user hits {velocity.success_rate:.0%} in {velocity.time_to_target_s:.1f} s, "
        f"against {before.success_rate:.0%} in {before.time_to_target_s:.1f} s with position "
        f"control. {use_it}"
    )
    return SecondOpinion(verdict=verdict)


def _other_cause(recording: Recording) -> str:
    """Say what to check where the spikes explain neither the position nor the velocity."""
    return distant_shift_finding(recording) or (
        "No shift in time mends that. Check that spikes and position are of one session, and that "
        f"{option('spikes')} and {option('position')} name the right series. The units may also "
        "be too few, or not follow this movement."
    )


def _is_clearly_better(velocity: Performance, position: Performance) -> bool:
    hits_more = velocity.success_rate >= position.success_rate + _CLEAR_GAIN_IN_SUCCESS
    is_quicker = velocity.time_to_target_s <= _CLEAR_SHARE_OF_TIME * position.time_to_target_s
    return hits_more or is_quicker

"""Advises on each rig of a study, for either kind of control."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bmi.evaluation.rows import AccuracyRow
from bmi.evaluation.second_opinion import second_opinion
from bmi.loop.chain import DelayChain
from bmi.loop.holding import with_prediction
from bmi.loop.lead_rule import USEFUL_FVAF, Advice, LeadRule
from bmi.loop.surrogate import RigDelays
from bmi.loop.tasks import Task
from bmi.loop.velocity_rule import Given, advise_velocity
from data.axes import Axes
from data.recording import Recording
from decoders.layout import Layout
from decoders.rehearsal import HeldOutPredictions
from decoders.trained import Decoder


class Findings(NamedTuple):
    """The advice, and what was found on the way. `AboutRow` describes the last two."""

    by_rig: list[Advice]
    knows_nothing: bool
    control_advice: str = ""


def advise_on_position(
    held_out: HeldOutPredictions,
    layout: Layout,
    chains: Sequence[DelayChain],
    task: Task,
    *,
    axes: Axes,
    recording: Recording | None,
) -> Findings:
    """Apply the lead rule. If position control does poorly, velocity is tried on `recording`."""
    rules = task.rules_for(axes, half_size_m=np.ptp(held_out.position_m, axis=0) / 2)
    rule = LeadRule(held_out, layout, rules)
    by_rig = [rule.advice(chain.delay_s) for chain in chains]
    if not rule.knows_nothing:
        by_rig = [
            with_prediction(advice, held_out, layout, RigDelays.of(chain), task, axes)
            for advice, chain in zip(by_rig, chains, strict=True)
        ]
    if recording is None or not chains:
        return Findings(by_rig, rule.knows_nothing)

    opinion = second_opinion(
        recording,
        position=by_rig[0],
        knows_nothing=rule.knows_nothing,
        rig=RigDelays.of(chains[0]),
        task=task,
    )
    if rule.knows_nothing:
        by_rig = [rule.advice(chain.delay_s, opinion.remedy) for chain in chains]
    return Findings(by_rig, rule.knows_nothing, opinion.verdict)


def advise_on_velocity(
    decoder: Decoder | None,
    accuracy: Sequence[AccuracyRow],
    chains: Sequence[DelayChain],
    task: Task,
    given: Given,
) -> Findings:
    """Advise as a run with this decoder would. Without rigs, no decoder is needed."""
    by_rig = []
    for chain in chains:
        assert decoder is not None
        own_given = given._replace(lead_s=chain.fixed_lead_s)
        by_rig.append(advise_velocity(decoder, RigDelays.of(chain), task, own_given))
    best_fvaf = max(row["mean_fvaf"] for row in accuracy)
    return Findings(by_rig, knows_nothing=best_fvaf < USEFUL_FVAF)

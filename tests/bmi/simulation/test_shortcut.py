import numpy as np
import pytest

from bmi import Pipeline, Rig, synthesize, train
from bmi.simulation.shortcut import play_quickly
from bmi.simulation.subjects import simulated_runner, step_through
from task.rules import TASKS


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize(
    ("rig", "lead_s"),
    [(Rig(), 0), (Rig(controller="lqr", filter_s=0.1, buffer_s=0.633), 0.2)],
)
def test_the_shortcut_equals_stepping(decoder, task, rig, lead_s):
    quick, stepped = (
        play(simulated_runner(Pipeline(decoder, rig, lead_s), task, seed=4), 12)
        for play in (play_quickly, step_through)
    )
    assert len(quick) == 12
    for ours, theirs in zip(quick, stepped, strict=True):
        np.testing.assert_allclose(ours.path_m, theirs.path_m, atol=1e-9)
        assert ours.row() == pytest.approx(theirs.row(), nan_ok=True)


def test_other_loops_are_stepped(decoder):
    for pipeline in (Pipeline(decoder, Rig(link_s=0.02)), Pipeline(decoder, lead_s="auto")):
        assert play_quickly(simulated_runner(pipeline, "grid", seed=0), 1) is None


def test_the_shortcut_equals_stepping_with_slow_noise():
    decoder = train(synthesize(units=30, seconds=60, noise="m1"))
    quick, stepped = (
        play(simulated_runner(Pipeline(decoder, lead_s=0.1), "grid", seed=4), 12)
        for play in (play_quickly, step_through)
    )
    for ours, theirs in zip(quick, stepped, strict=True):
        np.testing.assert_allclose(ours.path_m, theirs.path_m, atol=1e-9)

"""The loop on 1, 2, 3 and 7 axes, and in units that are no lengths."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bmi
from bmi.loop.chain import DelayChain
from bmi.loop.placement import Placement
from data.errors import InputError

BIN_S = 0.05
each_count = pytest.mark.parametrize("count", [1, 2, 3, 7])


def chain_for(axes, rig):
    corners = np.outer([0.25, 1.25], axes.spans)
    return DelayChain(rig, BIN_S, Placement.around(corners, axes), axes=axes)


@each_count
@pytest.mark.parametrize(
    "rig",
    [
        bmi.Rig(),
        bmi.Rig(filter_s=0.1, buffer_s=0.07),
        bmi.Rig(link_s=0.02),
        bmi.Rig(controller="lqr", link_s=0.08),
        bmi.Rig(controller="predictor", link_s=0.08),
        bmi.Rig(dead_time_s=0.12, lag_s=0.05),
    ],
    ids=lambda rig: rig.label(BIN_S),
)
def test_each_axis_trails_a_ramp_of_its_own_by_the_stated_delay(count, rig):
    chain = chain_for(bmi.Axes.of(count, "deg"), rig)
    speeds = np.arange(1, count + 1) * (-1.0) ** np.arange(count)
    commands = chain.placement.centre_m + np.outer(BIN_S * np.arange(60), speeds)
    cursor = chain.advance(commands).cursor_m - chain.placement.centre_m
    ticks_s = chain.tick_s * np.arange(1, len(cursor) + 1)
    delays_s = (ticks_s[:, None] - cursor / speeds)[-100:].mean(axis=0)
    np.testing.assert_allclose(delays_s, chain.delay_s, atol=0.002)


def test_the_lag_that_stands_in_for_pd_on_sliders_moves_as_they_do():
    chain = chain_for(bmi.Axes.of(3), bmi.Rig())
    steps_m = np.random.default_rng(0).uniform(-0.05, 0.05, (40, 3))
    quick_m = chain.advance(chain.placement.centre_m + steps_m).arm_m - chain.placement.centre_m
    np.testing.assert_allclose(chain.servo.follow(steps_m, chain.ticks_per_bin), quick_m, atol=3e-3)


def test_baxter_follows_in_space_by_mujocos_own_kinematics():
    chain = chain_for(bmi.Axes.of(3), bmi.Rig(plant="baxter", controller="lqr"))
    home_m = chain.plant.hand_m(chain.plant.home_rad)
    step_m = np.array([0.03, -0.04, 0.05])
    motion = chain.advance(np.tile(chain.placement.centre_m + step_m, (30, 1)))
    np.testing.assert_allclose(
        chain.plant.hand_m(motion.angles_rad[-1]) - home_m, step_m, atol=1e-3
    )
    np.testing.assert_allclose(motion.cursor_m[-1] - chain.placement.centre_m, step_m, atol=1e-3)


def test_baxter_under_its_published_gains_is_said_to_have_no_one_delay():
    rig = bmi.Rig(plant="baxter")
    stiffness, damping, _ = rig.new_plant().published["pd"]
    lags_ms = 1000 * (damping + rig.new_plant().friction_nms) / stiffness
    assert (
        f"lag by {round(lags_ms.min(), -1):g} to {round(lags_ms.max(), -1):g} ms" in rig.warnings[0]
    )
    assert replace(rig, controller="lqr").warnings == []


@pytest.mark.parametrize(
    ("axes", "message"),
    [(bmi.Axes.of(2, "au"), "moves in space"), (bmi.Axes.of(4, "m"), "moves in 3 axes")],
)
def test_an_arm_refuses_axes_that_its_hand_does_not_have(axes, message):
    with pytest.raises(ValueError, match=message):
        chain_for(axes, bmi.Rig(plant="baxter"))


@cache
def recorded(count, unit=None):
    return bmi.synthesize(units=40, seconds=60, seed=2, axes=bmi.Axes.of(count, unit))


def in_other_units(recording, factors, origin):
    segments = [
        replace(part, position_m=origin + factors * part.position_m) for part in recording.segments
    ]
    targets = replace(recording.targets, position_m=origin + factors * recording.targets.position_m)
    spans = tuple(factors * recording.axes.spans)
    return replace(recording, segments=tuple(segments), targets=targets, axis_spans=spans)


@pytest.mark.parametrize("control", ["position", "velocity"])
def test_advice_and_movement_do_not_depend_on_the_units(control):
    factors = np.array([1000.0, 0.01, 3.0])
    plain = recorded(3, "au")
    pipelines = [
        bmi.Pipeline(bmi.train(each, control=control, leads_s=[0, 0.2]), bmi.Rig(buffer_s=0.2))
        for each in (plain, in_other_units(plain, factors, origin=0.5))
    ]
    first, second = (pipeline.advice for pipeline in pipelines)
    assert (first.lead_s, first.gain, first.smoothing_s) == (
        second.lead_s,
        second.gain,
        second.smoothing_s,
    )
    assert first.predicted.success_rate == pytest.approx(second.predicted.success_rate, abs=0.05)
    assert "cm" not in first.warning + first.reason
    for counts in plain.counts[:200]:
        cursor, other_cursor = (pipeline.step(counts).cursor_m for pipeline in pipelines)
    np.testing.assert_allclose((other_cursor - 0.5) / factors, cursor, atol=1e-4)


@each_count
@pytest.mark.parametrize("controller", ["pd", "fusion"])
def test_assistance_and_an_automatic_lead_carry_every_axis(count, controller):
    recording = recorded(count, "rad")
    decoder = bmi.train(recording, leads_s=[0.1] if controller == "pd" else [0, 0.1, 0.2])
    pipeline = bmi.Pipeline(decoder, bmi.Rig(controller=controller), lead_s="auto")
    target = np.linspace(0.1, 0.4, count)
    pipeline.assist(1.0, target)
    for counts in recording.counts[:60]:
        step = pipeline.step(counts)
    np.testing.assert_allclose(step.cursor_m[-1], target, atol=1e-3)


@pytest.mark.filterwarnings("ignore::bmi.InputWarning")
def test_a_run_keeps_all_axes_unless_some_are_picked(tmp_path):
    decoder = bmi.train(recorded(7), leads_s=[0, 0.1])
    quick = {"paced": False, "seconds": 16, "recalibrate": True}
    whole = bmi.run(decoder, "sim", log=tmp_path / "all.nwb", **quick)
    assert whole["refits"] == 1
    assert bmi.load(whole.log).axes == decoder.axes

    some = bmi.run(decoder, "sim", axes=["axis 5", 0], log=tmp_path / "some.nwb", **quick)
    assert bmi.load(some.log).axis_names == ("axis 5", "axis 0")
    with pytest.raises(InputError, match="takes some of axis 0, axis 1"):
        bmi.run(decoder, "sim", axes=["w"], **quick)


@pytest.mark.filterwarnings("ignore::bmi.InputWarning")
def test_the_lead_that_is_advised_for_pursuit_cuts_the_lag_and_the_error():
    decoder = bmi.train(recorded(2), control="velocity", leads_s=[0, 0.2])
    settings = {"rig": bmi.Rig(buffer_s=0.175), "task": "pursuit", "paced": False, "seconds": 200}
    advised = bmi.run(decoder, "sim", **settings)
    unled = bmi.run(decoder, "sim", lead_s=0.0, **settings)
    assert advised["lead_ms"] == 200
    assert advised["tracking_lag_ms"] < unled["tracking_lag_ms"]
    assert advised["tracking_error"] < unled["tracking_error"]


def test_a_replay_says_so_if_its_position_cannot_be_shown(tmp_path):
    bmi.synth(tmp_path / "a.nwb", units=10, seconds=20, axes=3)
    decoder = bmi.train(tmp_path / "a.nwb", leads_s=[0])
    reading = bmi.Reading(position_columns=[0, 1])
    with pytest.warns(bmi.InputWarning, match="neither drawn nor logged"):
        bmi.run(decoder, f"replay:{tmp_path}/a.nwb", reading=reading, paced=False, seconds=1)

"""`simulate` with every kind of task, and with other axes than a planar hand's."""

import json
import math
import warnings

import numpy as np
import pytest

import bmi
from bmi.simulation.simulate import Simulation
from bmi.simulation.subjects import Block, Condition
from bmi.simulation.tables import task_settings

SMALL = {"leads_s": [0], "subjects": 1, "reaches": 4, "units": 20, "workers": 1}


class Keys:
    """Three keys, typed in turn. It keeps its place, as a task that spells a text would."""

    places = ((-0.04, 0), (0, 0), (0.04, 0))
    target_size = 0.04
    square = True
    hold_s = 0.5
    timeout_s = 4
    lockout_s = 0.4
    counts_wrong_selections = True

    def __init__(self):
        self.typed = 0

    def order(self, rng):
        self.typed += 1
        return [self.typed // 2 % 3]

    def scores(self, reaches):
        return {"hits": sum(reach["hit"] for reach in reaches) + 100}


def made_up(task, rows_by_lead):
    """A simulation of five subjects, whose rows are made by a function of the subject."""
    grid = [Condition(bmi.Rig(), lead_s) for lead_s in rows_by_lead]
    blocks = [
        [Block(rows(subject), samples=[], diverged=False) for rows in rows_by_lead.values()]
        for subject in range(5)
    ]
    settings = task_settings(bmi.Task.from_keys(task, {}), bmi.Axes.of(2))
    return Simulation(grid=grid, blocks=blocks, settings=settings)


def row(seconds, hit=True, **more):
    return {"time_to_target_s": seconds, "hit": hit, "interrupted": False, **more}


def test_a_keyboard_is_judged_by_its_bit_rate_and_not_by_its_speed():
    def typing(seconds, wrong):
        right = [True] * (10 - wrong) + [False] * wrong
        return lambda subject: [
            row(seconds + subject / 1000, hit, wrong=not hit, choices=3) for hit in right
        ]

    simulation = made_up(Keys, {0: typing(1, 4), 0.1: typing(2, 0), 0.2: typing(0.9, 5)})
    (advice,) = simulation.recommendations
    assert (advice["lead_ms"], advice["reliable"]) == (100, True)
    # One bit for each key: 10 in 20 s, against 6 − 4 in 10 s.
    assert advice["metric_gain"] == pytest.approx(0.5 - 0.2, abs=0.002)
    assert math.isnan(advice["gain_s"])


def test_one_subjects_wrong_keys_do_not_cancel_anothers_right_ones():
    def typing(subject):
        return [row(1, hit=subject == 0, wrong=subject > 0, choices=3)]

    (condition,) = made_up(Keys, {0: typing}).conditions
    assert condition["bit_rate_bits_per_s"] == pytest.approx(1 / 5)


def test_pursuit_is_judged_by_its_error():
    def tracking(error):
        return lambda subject: [row(10, tracking_error=error * (1 + subject / 100))]

    simulation = made_up("pursuit", {0: tracking(0.6), 0.2: tracking(0.4)})
    (advice,) = simulation.recommendations
    assert (advice["lead_ms"], advice["reliable"]) == (200, True)
    assert advice["metric_gain"] == pytest.approx(0.2 * 1.02)
    low, high = simulation.gain_bounds(advice)
    assert 0.19 < low < advice["metric_gain"] < high < 0.22


def test_a_tasks_settings_are_played():
    task = bmi.Task(targets=2, distance_m=0.04, hold_s=1.0)
    simulation = bmi.simulate(task=task, **SMALL)
    first = simulation.blocks[0][0].samples[0]
    assert first.distance_m == pytest.approx(0.04)
    assert min(reach["time_to_target_s"] for reach in simulation.reaches) > 1.0
    assert simulation.task == task


def test_targets_beyond_the_training_movements_are_warned_of():
    with pytest.warns(bmi.InputWarning, match="Some targets lie outside"):
        bmi.simulate(task=bmi.Task(distance_m=0.2, timeout_s=0.5), **SMALL)


def test_the_unit_of_the_axes_changes_no_result():
    in_m, in_deg = (
        bmi.simulate(task="random-target", axes=bmi.Axes.of(3, unit), **SMALL)
        for unit in ("m", "deg")
    )
    assert in_deg.conditions[0]["time_to_target_s"] == pytest.approx(
        in_m.conditions[0]["time_to_target_s"], abs=0.01
    )
    assert in_deg.blocks[0][0].samples[0].path_m == pytest.approx(
        in_m.blocks[0][0].samples[0].path_m * 90 / 0.14, abs=0.01
    )


def test_pursuit_on_fingers_has_its_error_and_lag_and_no_length(tmp_path):
    settings = SMALL | {
        "task": bmi.Task("pursuit", timeout_s=5),
        "axes": bmi.Axes.of(["index", "mrs"], "au"),
        "rigs": [bmi.Rig(), bmi.Rig(buffer_s=0.3)],
        "reaches": 3,
        "units": 70,
    }
    simulation = bmi.simulate(**settings, out=tmp_path)
    direct, delayed = json.loads((tmp_path / "results.json").read_text())["conditions"]
    assert delayed["tracking_error"] > direct["tracking_error"]
    assert delayed["tracking_lag_s"] - direct["tracking_lag_s"] == pytest.approx(0.3, abs=0.15)
    assert direct["tracking_error_m"] is None
    assert direct["time_to_target_s"] is None
    assert "tracking error" in simulation.text

    activities = []
    resumed = bmi.simulate(
        **settings, keep=tmp_path / ".pieces", progress=lambda text, _: activities.append(text)
    )
    assert "1 of 1 pieces were done before" in activities[0]
    assert np.array_equal(
        resumed.blocks[0][1].samples[0].target_path_m,
        simulation.blocks[0][1].samples[0].target_path_m,
    )


def test_an_own_task_starts_afresh_in_each_condition_and_is_never_kept(tmp_path):
    settings = SMALL | {"leads_s": [0, 0.1], "reaches": 5}
    simulation = bmi.simulate(task=Keys(), **settings, out=tmp_path)
    first, second = ([r.target_m for r in block.samples] for block in simulation.blocks[0])
    assert np.array_equal(first, second)
    assert not list(tmp_path.glob(".pieces/*"))
    for score, subject in zip(simulation.task_scores, simulation.subjects, strict=True):
        assert score["mean"] == subject["task_hits"] == subject["hits"] + 100


def test_a_twin_plays_on_the_chosen_axes_of_its_recording():
    recording = bmi.synthesize(units=10, seconds=60, axes=bmi.Axes.of(["a", "b", "c"], "rad"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bmi.InputWarning)  # So short a recording fits a poor twin.
        simulation = bmi.simulate(like=recording, axes=["c"], **SMALL)
    assert simulation.axes == recording.axes.subset([2])
    target_rad = simulation.blocks[0][0].samples[0].target_m
    assert abs(target_rad) == pytest.approx([0.06 / 0.14 * np.pi / 2], abs=0.1)


def test_a_task_that_does_not_suit_the_axes_is_refused_before_any_work():
    with pytest.raises(bmi.InputError, match="grid is for up to three axes"):
        bmi.simulate(task="grid", axes=7, progress=lambda *_: pytest.fail("It began."))

"""What every task does, ours and a user's, on any number of axes and in any unit."""

import json
import pickle

import numpy as np
import pytest

import bmi
from bmi.loop.tasks import as_task
from task.game import HIT, UNDER_WAY, Game
from task.metrics import Tally
from task.rules import KINDS

TICK_S = 0.02


class Buttons:
    """Two buttons on each axis."""

    target_size = 0.03
    hold_s = 0.2
    timeout_s = 2
    counts_wrong_selections = True

    def __init__(self, axes):
        self.places = 0.1 * np.vstack([np.eye(len(axes)), -np.eye(len(axes))])
        self.unit = "m" if axes.are_lengths else "span"

    def order(self, rng):
        return rng.permutation(len(self.places))


CASES = [
    pytest.param((kind, count, unit), id=f"{kind}-{count}-{unit}")
    for kind in [*KINDS, "own"]
    for count in (1, 2, 3, 7)
    for unit in ("m", "deg")
    if (kind, count) != ("grid", 7)
]


@pytest.fixture(params=CASES)
def case(request):
    kind, count, unit = request.param
    axes = bmi.Axes.of(count, unit)
    return as_task(Buttons(axes) if kind == "own" else kind), axes


def new_game(task, axes, seed=0):
    centre = np.linspace(0.1, 0.3, len(axes)) * axes.units_per_m
    rng = np.random.default_rng(seed)
    return Game(task.rules_for(axes), centre, TICK_S, rng, units_per_m=axes.units_per_m)


def follow(game, reaches, off_m=0.0):
    """Keep the cursor on the target, but for `off_m` of the layout on the last axis."""
    finished = []
    while len(finished) < reaches:
        cursor = game.target_m(ahead_s=TICK_S) + off_m * game.units_per_m * last_axis(game)
        finished += game.advance(cursor[None]).finished
    return finished


def last_axis(game):
    return np.eye(len(game.units_per_m))[-1]


def test_a_cursor_on_the_target_hits_it_and_beats_one_that_is_off_on_the_last_axis(case):
    task, axes = case
    on = [reach.row() for reach in follow(new_game(*case), 2)]
    off = [reach.row() for reach in follow(new_game(*case), 2, off_m=0.3)]
    assert (Tally(on).summary()["hits"], Tally(off).summary()["hits"]) == (2, 0)
    assert (task.metric.of(on) > task.metric.of(off)) == task.metric.higher_is_better
    assert not task.rules_for(axes).places_m[0].any()


def test_the_size_of_a_bin_changes_nothing_and_the_seed_does(case):
    (first,) = follow(new_game(*case), 1)
    cursor = np.vstack([first.path_m[1:], np.tile(first.path_m[-1], (500, 1))])
    whole = new_game(*case).advance(cursor)
    game = new_game(*case)
    plays = [game.advance(part) for part in np.array_split(cursor, 37)]
    np.testing.assert_equal(whole.ticks, [tick for play in plays for tick in play.ticks])
    np.testing.assert_allclose(whole.targets_m, np.vstack([play.targets_m for play in plays]))
    ends = [tick.outcome == HIT for tick in whole.ticks if tick.outcome != UNDER_WAY]
    assert ends == [reach.hit for reach in whole.finished]
    assert len({tuple(new_game(*case, seed).target_m(1.0)) for seed in range(8)}) > 1


def test_a_task_survives_a_file_and_a_worker(case):
    task, axes = case
    stored = bmi.Task.from_stored(json.loads(json.dumps(task.stored())))
    for copy in (stored, pickle.loads(pickle.dumps(task))):
        assert copy in {task}
        assert copy.metric == task.metric
        np.testing.assert_array_equal(copy.rules_for(axes).places_m, task.rules_for(axes).places_m)


@pytest.mark.parametrize("kind", KINDS)
def test_scores_do_not_depend_on_the_unit(kind):
    scores = []
    for unit in ("m", ["deg", "au", "px"]):
        reaches = follow(new_game(bmi.Task(kind), bmi.Axes.of(3, unit)), 2, off_m=0.005)
        scores.append(Tally(reach.row() for reach in reaches).summary())
        scores[-1].pop("tracking_error_m", None)
    assert scores[0] == pytest.approx(scores[1], nan_ok=True)


def test_center_out_is_a_line_and_a_cube():
    line, cube = (bmi.Task().rules_for(bmi.Axes.of(count)).places_m[1:] for count in (1, 3))
    assert line.tolist() == [[0.06], [-0.06]]
    np.testing.assert_allclose(np.abs(cube), 0.06 / np.sqrt(3))
    assert len(np.unique(cube, axis=0)) == 8


def test_random_targets_fill_the_workspace_and_never_touch_the_last():
    half_size_m = np.array([0.1, 0.02, 0.05])
    rules = bmi.Task("random-target").rules_for(bmi.Axes.of(3), half_size_m)
    order = rules.order(np.random.default_rng(0))
    visited_m = rules.places_m[[0, *(next(order) for _ in range(500))]]
    np.testing.assert_allclose(np.ptp(visited_m, axis=0), 1.6 * half_size_m, rtol=0.05)
    assert np.linalg.norm(np.diff(visited_m, axis=0), axis=1).min() > 0.026


def test_a_share_is_of_each_axiss_own_span():
    axes = bmi.Axes(("elbow", "grip"), ("deg", "au"), (120, 2))
    task = bmi.Task.from_keys("center-out", {"targets": 4, "distance": 0.25, "target_size": 0.1})
    rules = task.rules_for(axes)
    places = rules.places_m[1:3] * axes.units_per_m
    np.testing.assert_allclose(places, [[30, 0], [0, 0.5]], atol=1e-12)
    np.testing.assert_allclose(rules.width_m * axes.units_per_m, [12, 0.2])


@pytest.mark.parametrize(
    ("settings", "count", "unit", "words"),
    [
        ({"kind": "grid"}, 7, "au", "up to three axes.*random-target"),
        ({"kind": "grid", "targets": 25}, 3, "m", "has 27 targets"),
        ({"targets": 8}, 1, "m", "1 or 2 targets"),
        ({"distance_m": 0.05}, 2, "au", "Give its distance instead, as a share"),
        ({"distance": 0.4}, 2, "m", "Give its distance_m instead"),
        ({"distance": 0.4, "target_size_m": 0.01}, 2, "au", "in one way"),
        ({"screen_m": 0.5}, 2, "rad", "no true size"),
        ({"target_size": 0.5}, 2, "au", "Raise the task's distance, or lower its target_size or"),
        ({"kind": "pursuit", "hold_s": 0.2}, 2, "m", "takes no hold_s"),
        ({"kind": "pursuit", "timeout_s": 2}, 2, "m", "needs 4 s"),
        ({"speed_m_per_s": 0.1}, 2, "m", "takes no speed_m_per_s"),
        ({"kind": "random-target", "distance_m": 0.02}, 1, "m", "two targets at once"),
    ],
)
def test_a_task_that_does_not_suit_the_axes_is_refused(settings, count, unit, words):
    with pytest.raises(bmi.InputError, match=words):
        bmi.Task(**settings).rules_for(bmi.Axes.of(count, unit))

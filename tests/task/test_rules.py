"""What every task in the table must do, and what sets each apart."""

from itertools import islice, pairwise

import numpy as np
import pytest

from task import scoring
from task.game import Game
from task.rules import TASKS


def touches(criteria, *offset_m):
    return scoring.touches(criteria, np.array(offset_m, float), np.zeros(len(offset_m)))


def game(name):
    return Game(TASKS[name], np.array([1.0, 2.0]), 0.005, np.random.default_rng(0))


def stay(playing, ticks, offset_m=0.0):
    return playing.advance(
        np.tile(playing.places_m[playing.target] + offset_m, (ticks, 1))
    ).finished


@pytest.mark.parametrize("name", TASKS)
def test_every_target_comes_up_and_none_twice_running(name):
    order = [0, *islice(TASKS[name].order(np.random.default_rng(0)), 200)]
    assert set(order) == set(range(len(TASKS[name].places_m)))
    assert all(before != after for before, after in pairwise(order))


@pytest.mark.parametrize("name", TASKS)
def test_a_target_is_hit_after_its_hold_and_missed_after_five_seconds(name):
    playing, hold_ticks = game(name), round(TASKS[name].hold_s / 0.005)
    assert stay(playing, 10, 0.5) + stay(playing, hold_ticks) == []
    (hit,) = stay(playing, 1)
    assert stay(playing, 999, 0.5) == []
    (missed,) = stay(playing, 1, 0.5)
    assert (hit.hit, hit.duration_s) == (True, pytest.approx(0.055 + TASKS[name].hold_s))
    assert (missed.hit, missed.duration_s) == (False, 5.0)
    assert np.array_equal(missed.origin_m, hit.target_m)


def test_leaving_the_target_restarts_the_hold():
    playing = game("center-out")
    assert stay(playing, 50) + stay(playing, 1, 0.05) + stay(playing, 60) == []
    assert len(stay(playing, 1)) == 1


def test_center_out_returns_to_the_middle_and_visits_each_target_once_per_block():
    order = list(islice(TASKS["center-out"].order(np.random.default_rng(0)), 16))
    assert (sorted(order[::2]), order[1::2]) == (list(range(1, 9)), [0] * 8)


def test_the_cursors_edge_counts():
    circle, square = game("center-out").scorer.criteria, game("grid").scorer.criteria
    assert [touches(circle, x_m, 0) for x_m in (0.0129, 0.0131)] == [True, False]
    assert [touches(square, x_m, 0.007) for x_m in (0.0104, 0.0106)] == [True, False]
    assert [touches(square, x_m, x_m) for x_m in (0.0096, 0.0097)] == [True, False]


@pytest.mark.parametrize("side", [(1, 0), (-1, 0), (0, 1), (0, -1)])
def test_a_square_target_ends_on_each_of_its_sides(side):
    square = game("grid").scorer.criteria
    # Half the target and half the cursor make 10.5 mm.
    assert touches(square, *np.multiply(side, 0.0104))
    assert not touches(square, *np.multiply(side, 0.0106))


def test_a_pause_restarts_the_hold_and_leaves_the_reach_unscored():
    playing = game("center-out")
    stay(playing, 50)
    playing.wait(10)
    assert stay(playing, 60) == []
    (reach,) = stay(playing, 1)
    assert reach.hit
    assert not reach.scored


def test_a_path_begins_where_the_one_before_it_ended():
    playing = game("grid")
    # The cursor is far from any target until its third tick, and moves on after that.
    path_m = playing.places_m[playing.target] + [[0.5, 0], [0.3, 0], [0, 0], [0, 0.4]]
    (first,) = playing.advance(path_m).finished
    (second,) = stay(playing, 1)
    np.testing.assert_array_equal(first.path_m[1:], path_m[:3])
    np.testing.assert_array_equal(second.path_m[:-1], path_m[2:])


def test_on_the_grid_any_target_may_follow_any_other_with_the_same_chance():
    order = list(islice(TASKS["grid"].order(np.random.default_rng(0)), 36_000))
    counts = np.zeros((9, 9))
    np.add.at(counts, (order[:-1], order[1:]), 1)
    # Each of the 72 pairs is expected 500 times, with a standard deviation of 22.
    np.testing.assert_allclose(counts, 500 * (1 - np.eye(9)), rtol=0.2)

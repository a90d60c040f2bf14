import math

import numpy as np
import pytest

from task.directions import spread_directions
from task.game import Game
from task.metrics import TRACKING_ERROR, Reach, Tally
from task.rules import Pursuit

TICK_S = 0.005
TIMES_S = np.arange(2001) * TICK_S


def circle(times_s):
    return 0.04 * np.column_stack([np.cos(0.4 * np.pi * times_s), np.sin(0.4 * np.pi * times_s)])


def trial(cursor_m, target_m, **settings):
    ends_m = target_m[[0, -1]]
    duration_s = (len(cursor_m) - 1) * TICK_S
    reach = Reach(*ends_m, 0.02, cursor_m, duration_s, True, target_path_m=target_m, **settings)
    return reach.row()


@pytest.mark.parametrize("lag_s", [-0.2, 0, 0.3, 1.2])
def test_a_late_cursor_on_a_circle_is_off_by_a_chord(lag_s):
    row = trial(circle(TIMES_S - lag_s), circle(TIMES_S))
    chord = 2 * abs(math.sin(0.2 * math.pi * lag_s))
    assert row["tracking_lag_s"] == pytest.approx(lag_s)
    assert row["tracking_error"] == pytest.approx(chord, abs=1e-5)
    assert row["tracking_error_m"] == pytest.approx(0.04 * chord)


def test_gain_offset_and_noise_do_not_bias_the_lag():
    rng = np.random.default_rng(0)
    lags_s = []
    for _ in range(10):
        path = Pursuit().path(rng)
        cursor_m = 0.6 * path(TIMES_S - 0.4) + rng.normal(0.01, 0.005, (len(TIMES_S), 2))
        lags_s.append(trial(cursor_m, path(TIMES_S))["tracking_lag_s"])
    np.testing.assert_allclose(lags_s, 0.4, atol=0.03)


def test_a_cursor_that_does_not_follow_has_no_lag_and_is_left_out_of_its_mean():
    target_m = circle(TIMES_S)
    noise_m = np.random.default_rng(0).normal(0, 0.01, target_m.shape)
    cursors_m = [np.full_like(target_m, 0.01), noise_m, circle(TIMES_S - 1.8)]
    rows = [trial(cursor_m, target_m) for cursor_m in cursors_m]
    assert all(math.isnan(row["tracking_lag_s"]) and row["tracking_error"] > 1 for row in rows)
    assert math.isnan(trial(target_m[:300], target_m[:300])["tracking_lag_s"])

    rows.append(trial(circle(TIMES_S - 0.3), target_m))
    scores = Tally(rows).summary()
    assert scores["tracking_lag_s"] == pytest.approx(0.3)
    assert math.isnan(scores["time_to_target_s"])
    assert TRACKING_ERROR.of(rows) == pytest.approx(np.mean([r["tracking_error"] for r in rows]))


def test_axes_with_no_length_have_no_error_in_metres():
    units_per_m = np.array([600.0, 7.0])
    paths = circle(TIMES_S - 0.3), circle(TIMES_S)
    row = trial(*(path * units_per_m for path in paths), units_per_m=units_per_m)
    assert row["tracking_error"] == pytest.approx(trial(*paths)["tracking_error"])
    assert math.isnan(row["tracking_error_m"])


@pytest.mark.parametrize("axes", [1, 2, 3, 7])
def test_the_target_starts_in_the_middle_stays_in_range_and_has_its_speed(axes):
    rules = Pursuit(axes=axes, distance_m=0.05, speed_m_per_s=0.03)
    path_m = rules.path(np.random.default_rng(axes))(np.arange(0, 600, 0.05))
    velocity = np.diff(path_m, axis=0) / 0.05
    assert not path_m[0].any()
    assert 0.04 < np.linalg.norm(path_m, axis=1).max() <= 0.05
    assert np.linalg.norm(velocity, axis=1).mean() == pytest.approx(0.03, rel=0.06)
    # It is smooth, and its place says little of where it will be some seconds later.
    assert np.abs(np.diff(velocity, axis=0)).max() < 0.03
    later = [np.vdot(path_m[:-shift], path_m[shift:]) for shift in range(60, 400, 10)]
    assert np.abs(later).max() < 0.75 * np.vdot(path_m, path_m)


def test_the_path_runs_on_through_trials_and_stops_in_a_pause():
    rules = Pursuit(timeout_s=4)
    expected_m = rules.path(np.random.default_rng(1))(TIMES_S)
    game = Game(rules, np.zeros(2), TICK_S, np.random.default_rng(1))
    np.testing.assert_allclose(game.target_m(ahead_s=0.5), expected_m[100])
    before = game.advance(expected_m[1:1001])
    paused = game.wait(30)
    after = game.advance(np.zeros((1000, 2)) + 0.1)
    np.testing.assert_allclose(np.vstack([before.targets_m, after.targets_m]), expected_m[1:])
    np.testing.assert_allclose(paused.targets_m, np.tile(expected_m[1000], (30, 1)))
    (followed,), (lost,) = before.finished, after.finished
    np.testing.assert_allclose(lost.target_path_m, expected_m[800:1601])
    assert (followed.hit, followed.scored, lost.hit, lost.scored) == (True, True, False, False)


@pytest.mark.parametrize(
    ("count", "axes", "best_deg"), [(4, 3, 109.47), (6, 3, 90), (12, 3, 63.43), (14, 7, 90)]
)
def test_directions_are_nearly_as_far_apart_as_a_regular_solids_corners(count, axes, best_deg):
    directions = spread_directions(count, axes)
    cosines = directions @ directions.T
    np.testing.assert_allclose(cosines.diagonal(), 1)
    assert np.degrees(np.arccos(cosines[np.triu_indices(count, 1)].max())) > 0.97 * best_deg

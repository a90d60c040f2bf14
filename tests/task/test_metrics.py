import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from task.metrics import Reach, Tally

TARGET_M = np.array([0.06, 0.0])
PHASE = np.linspace(0, 1, 2001)


def reach(x, y, duration_s=1.0, hit=True):
    return Reach(np.zeros(2), TARGET_M, 0.02, np.column_stack([x, y]), duration_s, hit)


def test_a_straight_line_and_a_half_circle():
    line = reach(0.06 * PHASE, 0 * PHASE)
    arc = reach(0.03 - 0.03 * np.cos(np.pi * PHASE), 0.03 * np.sin(np.pi * PHASE))
    assert (line.path_length, line.path_reversals) == (pytest.approx(1), 0)
    assert (arc.path_length, arc.path_reversals) == (pytest.approx(np.pi / 2), 0)


def test_only_turns_along_the_line_between_targets_are_reversals():
    assert reach(0.06 * PHASE, 0.01 * np.sin(40 * PHASE)).path_reversals == 0
    assert reach([0, 0.03, 0.03, 0.06], [0] * 4).path_reversals == 0
    assert reach([0, 0.09, 0.09, 0.03, 0.06], [0] * 5).path_reversals == 2


@given(st.integers(0, 1000), st.floats(0, 7), st.floats(0.1, 10))
def test_metrics_ignore_position_direction_and_size(seed, angle, scale):
    original = reach(*np.random.default_rng(seed).normal(0, 0.01, (2, 30)))
    turn = scale * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    moved = Reach(
        np.ones(2), 1 + TARGET_M @ turn, 0.02 * scale, 1 + original.path_m @ turn, 1.0, True
    )
    assert moved.row() == pytest.approx(original.row())


def test_a_time_out_costs_its_time_and_earns_nothing():
    rows = [reach([0, 0.12], [0, 0]).row(), reach([0, -1], [0, 0], 5.0, hit=False).row()]
    assert Tally(rows).summary() == {
        "reaches": 2,
        "hits": 1,
        "reaches_interrupted": 0,
        "success_rate": 0.5,
        "time_to_target_s": 3.0,
        "path_length": 2.0,
        "path_reversals": 0.0,
        "throughput_bits_per_s": pytest.approx(2 / 6),
    }

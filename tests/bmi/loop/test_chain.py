import numpy as np
import pytest

from bmi import InputError, Pipeline, Rig
from bmi.loop.chain import DelayChain, limit_commands
from bmi.loop.placement import Placement

SQUARE = Placement.around(np.array([[-0.1, -0.1], [0.1, 0.1]]))


@pytest.mark.parametrize(
    "place_m", [(0, 0), (0.09, 0.09), (-0.09, 0.09), (0.09, -0.09), (0, -0.09)]
)
@pytest.mark.parametrize(
    ("rig", "bin_s", "claimed_s"),
    [
        (Rig(), 0.05, 0.125),
        (Rig(filter_s=0.2), 0.02, 0.31),
        (Rig(filter_hz=3.0, filter_order=3, buffer_s=0.1, electronics_s=0.055), 0.05, 0.378),
    ],
)
def test_the_chain_has_the_delay_it_claims_across_the_workspace(place_m, rig, bin_s, claimed_s):
    chain, velocity = DelayChain(rig, bin_s, SQUARE), np.array([0.003, -0.002])
    bins = round(5 / bin_s)
    chain.reset(np.array(place_m, dtype=float))
    cursor_m = chain.advance(place_m + np.outer(bin_s * np.arange(bins), velocity)).cursor_m
    ticks_s = chain.tick_s * np.arange(1, len(cursor_m) + 1)
    lags_s = (ticks_s[:, None] - (cursor_m - place_m) / velocity)[-200:].mean(axis=0)
    assert chain.delay_s == pytest.approx(claimed_s, abs=5e-4)
    np.testing.assert_allclose(lags_s, claimed_s, atol=0.001)


def test_wild_commands_never_become_nan_and_the_arm_recovers():
    wild_m = [[np.nan, 0], [np.inf, -np.inf], [1e300, -1e300], [0, -0.22], [-5, -5]] * 10
    chain = DelayChain(Rig(filter_s=0.1), 0.05, SQUARE)
    motion = chain.advance(np.array(wild_m + [[0.02, 0.03]] * 100))
    assert np.isfinite(motion.cursor_m).all()
    np.testing.assert_allclose(motion.cursor_m[-1], [0.02, 0.03], atol=1e-6)


@pytest.mark.parametrize("direction", [(1, 0.5), (-1, 0.5), (0.5, 1), (0.5, -1)])
def test_a_huge_command_is_shrunk_to_a_metre_along_its_own_direction(direction):
    commands_m = 1000.0 * np.reshape(direction, (1, 1, 2))
    np.testing.assert_allclose(limit_commands(commands_m, np.zeros((1, 2))), [direction])


def test_changing_the_buffer_leaves_the_rigs_other_delays_in_place(decoder):
    pipeline = Pipeline(decoder, Rig(buffer_s=0.1, electronics_s=0.055))
    before_s = pipeline.delay_s
    pipeline.buffer_s = 0.3
    assert pipeline.buffer_s == pytest.approx(0.3)
    assert pipeline.delay_s == pytest.approx(before_s + 0.2)


def test_only_a_large_workspace_is_shrunk_and_results_come_back_in_its_frame():
    large = Placement.around(np.array([[1.0, 2.0], [1.44, 2.1]]))
    assert (SQUARE.scale, large.scale) == (1, pytest.approx(0.5))
    motion = DelayChain(Rig(), 0.05, large).advance(np.tile([1.44, 2.1], (60, 1)))
    np.testing.assert_allclose(motion.cursor_m[-1], [1.44, 2.1], atol=1e-6)


def test_stepping_equals_the_batch_that_evaluation_uses(decoder, recording):
    rig = Rig(filter_s=0.1, buffer_s=0.033)
    pipeline = Pipeline(decoder, rig, lead_s=0.2)
    stepped_m = np.vstack([pipeline.step(counts).cursor_m for counts in recording.counts[:300]])
    chain = DelayChain(rig, 0.05, Placement.around(decoder.workspace_m))
    batch_m = chain.advance(decoder.predict(recording)[:300, 4]).cursor_m
    np.testing.assert_allclose(stepped_m, batch_m, atol=1e-10)


@pytest.mark.parametrize("counts", [np.zeros(29), np.full(30, np.nan), np.full(30, -1)])
def test_a_step_refuses_what_are_not_counts(decoder, counts):
    with pytest.raises(InputError, match="counts must"):
        Pipeline(decoder).step(counts)

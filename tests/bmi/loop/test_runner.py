"""What the loop does with assistance, and with a gap in the spikes."""

from types import SimpleNamespace

import numpy as np
import pytest

import bmi
from bmi import Assistance, Bin, Pipeline
from bmi.loop.games import new_game
from bmi.loop.runner import Runner


def runner_of(pipeline, bins, game=None):
    """Return a runner whose source gives these bins, and the list that gets its frames."""
    remaining = iter(bins)
    source = SimpleNamespace(next_bin=lambda: next(remaining, None))
    runner = Runner(pipeline, source, game)
    frames = []
    runner.watchers.append(frames.append)
    return runner, frames


@pytest.mark.parametrize("share", [0.25, 1.0])
def test_assistance_moves_the_cursor_its_share_of_the_way_to_the_target(decoder, share):
    pipeline = Pipeline(decoder)
    # Before any spikes, the command is the middle of the workspace.
    middle_m = decoder.workspace_m.mean(axis=0)
    to_target_m = np.array([0.04, -0.02])
    pipeline.assist(share, middle_m + to_target_m)
    for _ in range(40):
        step = pipeline.hold()
    np.testing.assert_allclose(step.cursor_m[-1], middle_m + share * to_target_m, atol=1e-6)


def test_full_assistance_hits_targets_without_spikes_and_earns_no_score(decoder):
    pipeline = Pipeline(decoder)
    game = new_game("center-out", pipeline, np.random.default_rng(0))
    silence = Bin(np.zeros(len(decoder.unit_ids), int))
    runner, frames = runner_of(pipeline, [silence] * 60, game)
    runner.assistance = Assistance(share=1.0, fade_s=7200)
    runner.run()
    reaches = [reach for frame in frames for reach in frame.play.finished]
    assert len(reaches) >= 3
    assert all(reach.hit and not reach.scored for reach in reaches)


def test_the_decoders_history_does_not_reach_across_a_gap(decoder, recording):
    before = [Bin(counts) for counts in recording.counts[:30]]
    after = [Bin(counts) for counts in recording.counts[500:510]]
    after[0] = Bin(after[0].counts, after_gap=True)
    runner, frames = runner_of(Pipeline(decoder), before + after)
    runner.run()

    fresh = Pipeline(decoder)
    expected_m = [fresh.step(each.counts).preview_m for each in after]
    previews_m = [frame.step.preview_m for frame in frames[len(before) :]]
    np.testing.assert_allclose(previews_m, expected_m, atol=1e-12)


def test_a_reach_without_spikes_is_never_a_hit(decoder):
    """The cursor rests in the middle, which is the target after each time-out."""

    class Failing:
        bins = 0

        def next_bin(self):
            self.bins += 1
            return bmi.Bin(usual_counts if self.bins < 98 else None)

        def close(self):
            pass

    usual_counts = decoder.usual.mean
    run = bmi.run(decoder, Failing(), lead_s=0.0, task="center-out", seconds=30, paced=False)
    assert (run["reaches"], run["hits"]) == (1, 0)

"""Cursors on a recording's timeline."""

import numpy as np

from bmi import Recording
from bmi.loop.timeline import Timeline, rms_acceleration


def test_the_jump_between_two_folds_cursors_is_not_acceleration():
    rows = np.arange(90)
    position_m = np.random.default_rng(0).normal(0, 0.01, (90, 2))
    recording = Recording.from_arrays(np.ones((90, 1), int), position_m, 0.05)
    timeline = Timeline(recording, rows, fold_of_row=rows // 30, longest_lag_s=0.0)
    still_here_m = np.zeros_like(timeline.true_m)
    still_there_m = still_here_m + 0.05

    spliced_m = timeline.splice([still_here_m, still_here_m, still_there_m])

    assert rms_acceleration(spliced_m) == 0
    # A fold is 150 samples. Only the one where the cursor changes loses its first.
    assert np.flatnonzero(np.isnan(spliced_m[:, 0])).tolist() == [300]
    assert (spliced_m[:300] == 0).all()
    assert (spliced_m[301:] == 0.05).all()

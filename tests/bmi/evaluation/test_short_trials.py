"""The effective delay of trials, against that of the recording that they were cut from."""

import numpy as np
import pytest

import bmi

pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")
SETTINGS = {"rigs": bmi.Rig(), "history_s": 0.2, "leads_s": [0, 0.1], "folds": 4}


def cut_around_reaches(recording, trial_bins):
    """Keep a trial from just before each time that the hand leaves the middle."""
    distance_m = np.linalg.norm(recording.position_m - np.median(recording.position_m, 0), axis=1)
    is_out = distance_m > 0.2 * np.percentile(distance_m, 90)
    starts = np.flatnonzero(is_out[1:] & ~is_out[:-1]) - 6
    starts = starts[(starts >= 0) & (starts < recording.bin_count - trial_bins)]
    bins = np.add.outer(starts, np.arange(trial_bins)).ravel()
    trials = np.arange(len(bins)) // trial_bins
    return bmi.Recording.from_arrays(
        recording.counts[bins], recording.position_m[bins], recording.bin_s, segments=trials
    )


@pytest.fixture(scope="module")
def whole():
    return bmi.synthesize(units=40, seconds=400)


@pytest.mark.parametrize("trial_bins", [14, 18])
def test_trials_of_under_a_second_give_no_reliable_delay_or_lead(whole, trial_bins):
    result = bmi.evaluate(cut_around_reaches(whole, trial_bins), **SETTINGS)
    for row in result.delay + result.recommendations:
        assert not row["reliable"]
        assert "trials are too short" in row["reason"]
    assert "not reliable. The trials are too short" in result.headline
    assert f"their median is {0.05 * trial_bins:.2f} s" in result.report().page.warnings[-1]


def test_longer_trials_give_the_delay_of_the_whole_recording(whole):
    truth = bmi.evaluate(whole, **SETTINGS).delay
    trials = bmi.evaluate(cut_around_reaches(whole, 50), **SETTINGS).delay
    for row, true_row in zip(trials, truth, strict=True):
        assert row["reliable"]
        assert row["effective_delay_ms"] == pytest.approx(true_row["effective_delay_ms"], abs=20)


def test_golubs_trials_are_too_short(real_data):
    result = bmi.evaluate(
        real_data / "closed_loop_golub_2015.mat",
        reading=bmi.Reading(bin_s=0.033),
        history_s=0.165,
        leads_s=[0, 0.066, 0.132],
    )
    for row in result.delay + result.recommendations:
        assert not row["reliable"]
        assert "trials are too short" in row["reason"]

"""What makes a gap, and what does not: masks, trial counters and dropouts."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from pynwb import NWBHDF5IO, NWBFile, TimeSeries

import bmi
from data.errors import InputError


def saved(tmp_path, **variables):
    np.savez(tmp_path / "a.npz", **variables)
    return tmp_path / "a.npz"


def test_a_mask_in_nwb_keeps_its_share_of_the_time(tmp_path, clean):
    nwb = NWBFile("test", "test", datetime(2024, 1, 1, tzinfo=UTC))
    for train_s in clean.trains:
        nwb.add_unit(spike_times=train_s)
    is_kept = np.arange(800) % 200 >= 28
    nwb.add_acquisition(
        TimeSeries(name="hand", data=clean.hand_m, timestamps=clean.times_s, unit="m")
    )
    nwb.add_acquisition(
        TimeSeries(name="eval_mask", data=is_kept, rate=20.0, starting_time=0.05, unit="bool")
    )
    with NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(nwb)
    recording = bmi.load(tmp_path / "a.nwb", keep="eval_mask")
    clean.assert_same(recording, bins=688)
    np.testing.assert_array_equal(recording.counts, clean.counts[is_kept])

    bmi.convert(tmp_path / "a.nwb", tmp_path / "b.nwb", reading=bmi.Reading(keep="eval_mask"))
    clean.assert_same(bmi.load(tmp_path / "b.nwb"), bins=688)


@pytest.mark.parametrize("has_clock", [True, False])
def test_a_mask_of_bins_drops_exactly_those_bins(tmp_path, clean, has_clock):
    rng = np.random.default_rng(0)
    is_kept = np.repeat(rng.random(80) < 0.7, 10)
    clock = {"bin_s": 0.05}
    if has_clock:
        clock["time"] = clean.ends_s + rng.uniform(-4e-4, 4e-4, 800)
    path = saved(tmp_path, spikes=clean.counts, position=clean.position_m, good=is_kept, **clock)
    recording = bmi.load(path, keep="good")
    np.testing.assert_array_equal(recording.counts, clean.counts[is_kept])
    np.testing.assert_allclose(recording.position_m, clean.position_m[is_kept], atol=1e-9)


def test_a_mask_beside_the_position_moves_with_it(tmp_path, clean):
    x_m, y_m = clean.position_m.T
    table = {"time": clean.ends_s + 7, "x_m": x_m, "y_m": y_m, "ok": 1 * (np.arange(800) < 300)}
    pd.DataFrame(table).to_csv(tmp_path / "hand.csv", index=False)
    path = saved(tmp_path, spikes=clean.counts, time=clean.ends_s)
    recording = bmi.load(path, position="hand.csv", position_offset_s=-7, keep="ok")
    clean.assert_same(recording, bins=300)


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (np.arange(800) % 3, "not a mask of zeros and ones"),
        (np.zeros(800), "would leave nothing"),
        (np.arange(500) % 2, "500 samples and no clock"),
    ],
)
def test_a_bad_mask_is_refused(tmp_path, clean, mask, message):
    path = saved(tmp_path, spikes=clean.counts, position=clean.position_m, bin_s=0.05, good=mask)
    with pytest.raises(InputError, match=message):
        bmi.load(path, keep="good")


def test_a_trial_counter_does_not_cut_an_unbroken_recording(tmp_path, clean):
    path = saved(
        tmp_path,
        timestamp_sec=clean.ends_s,
        threshold_crossings=clean.counts,
        cursor_position=clean.position_m,
        cursor_decoder_output=np.gradient(clean.position_m, axis=0),
        trial_idx=np.arange(800) // 50,
    )
    recording = bmi.load(path)
    assert len(recording.segments) == 1
    clean.assert_same(recording)
    assert len(bmi.load(path, split_jumps=True).segments) == 16


def test_trials_stay_apart_with_no_clock_or_where_the_movement_breaks(tmp_path, clean):
    trial = np.arange(800) // 50
    common = {"spikes": clean.counts, "trial": trial}
    no_clock = saved(tmp_path, position=clean.position_m, bin_s=0.05, **common)
    assert len(bmi.load(no_clock).segments) == 16

    shuffled = clean.position_m.reshape(16, 50, 2)[::-1].reshape(800, 2)
    glued = saved(tmp_path, position=shuffled, time=clean.ends_s, **common)
    assert len(bmi.load(glued).segments) == 16

    reset_once = clean.position_m + 0.05 * (trial >= 5)[:, None]
    one_break = saved(tmp_path, position=reset_once, time=clean.ends_s, **common)
    assert [len(segment) for segment in bmi.load(one_break).segments] == [250, 550]


def test_a_dropout_is_judged_by_the_bins_in_use_and_not_by_those_stored(tmp_path, clean):
    edges_s = np.arange(4001) / 100
    fine = np.column_stack([np.histogram(train, edges_s)[0] for train in clean.trains])
    has_sample = np.arange(len(clean.times_s)) % 50 != 23
    path = saved(
        tmp_path,
        spikes=fine,
        time=edges_s[1:],
        position=clean.hand_m[has_sample],
        position_time=clean.times_s[has_sample],
    )
    clean.assert_same(bmi.load(path))
    bmi.convert(path, tmp_path / "a.nwb")
    clean.assert_same(bmi.load(tmp_path / "a.nwb"))
    assert len(bmi.load(path, bin_s=0.01).segments) == 81


def test_bins_that_a_jump_of_the_clock_leaves_without_position_get_a_warning(tmp_path, clean):
    stamps_s = clean.ends_s + 2e5 * (clean.ends_s > 24)
    path = saved(
        tmp_path,
        spikes=clean.counts,
        time=stamps_s,
        position=clean.hand_m,
        position_time=clean.times_s,
    )
    assert "16 s of the 40 s of spikes have no position" in bmi.load(path).warnings[0]

"""HDF5 files that are not NWB, in the layouts that labs give them."""

import h5py
import numpy as np
import pytest

import bmi
from data.loading.paths import read_path


@pytest.fixture
def file(tmp_path):
    with h5py.File(tmp_path / "day.h5", "w") as opened:
        yield opened


def loaded(file, **keywords):
    path = file.filename
    file.close()
    return bmi.load(path, **keywords)


def test_groups_are_searched_like_structs_and_attributes_give_units(file, clean):
    file["neural/spike_counts"] = clean.counts.T
    file["neural/time_ms"] = 1000 * clean.ends_s
    file["neural/channel_names"] = [f"elec{unit}" for unit in range(14)]
    file["behaviour/hand"] = 1000 * clean.hand_m
    file["behaviour/hand"].attrs.update(units="mm", sampling_rate=100)
    file["behaviour/back"] = file["/"]
    file["elsewhere"] = h5py.ExternalLink("missing.h5", "/")
    # Unwritten, this takes no room on disk, and would not fit in memory.
    file.create_dataset("raw", shape=(10**10, 96), dtype="i2", chunks=True)
    recording = loaded(file)
    clean.assert_same(recording)
    assert recording.unit_names[13] == "elec13"
    assert recording.warnings == ()


def test_a_rate_of_the_whole_file_is_not_taken_for_that_of_its_bins(file, clean):
    file.attrs.update(fs=30_000, bin_ms=50)
    file["spikes"] = clean.counts
    file["position"] = clean.position_m
    clean.assert_same(loaded(file))


@pytest.mark.parametrize("is_ragged", [True, False])
def test_spike_times_may_be_ragged_or_a_dataset_for_each_unit(file, clean, is_ragged):
    if is_ragged:
        trains = file.create_dataset("spikes", (14,), dtype=h5py.vlen_dtype(float))
    for unit, train_s in enumerate(clean.trains):
        if is_ragged:
            trains[unit] = train_s
        else:
            file[f"spikes/unit_{unit}"] = train_s
    file["position"] = clean.hand_m
    file["time"] = clean.times_s
    clean.assert_same(loaded(file))


def test_numbered_groups_are_trials_in_the_order_of_their_numbers(file, clean):
    file.attrs["bin_s"] = 0.05
    for trial in range(16):
        rows = slice(50 * trial, 50 * trial + 50)
        file[f"trial_{trial}/spikes"] = clean.counts[rows]
        file[f"trial_{trial}/position"] = clean.position_m[rows]
    recording = loaded(file)
    assert len(recording.segments) == 16
    np.testing.assert_array_equal(recording.counts, clean.counts)
    np.testing.assert_allclose(recording.position_m, clean.position_m)


def test_a_bmi3d_log_is_read_at_its_frame_rate_and_its_pickles_are_never_opened(file, clean):
    fields = [("cursor", "f8", 3), ("spike_counts", "f8", (14, 1)), ("trial", "u4", (1,))]
    rows = np.zeros(800, fields)
    rows["cursor"][:, [0, 2]] = 100 * clean.position_m
    rows["spike_counts"][:, :, 0] = clean.counts
    rows["trial"][:, 0] = np.arange(800) // 100
    file["task"] = rows
    file["task"].attrs.update(fps=20.0, background=np.bytes_(b"cno_such_module\nname\n."))
    file["task_msgs"] = np.array([(b"wait", 0), (b"target", 5)], [("msg", "S8"), ("time", "u4")])
    recording = loaded(file)
    clean.assert_same(recording, origin_s=-0.05)
    assert (recording.axis_names, len(recording.segments)) == (("x", "z"), 1)


def test_a_real_bmi3d_log_has_its_cursor_on_the_times_of_its_cycles(real_data):
    path = real_data / "bmi3d_log.hdf"
    cursor = read_path(path, None, bmi.Reading(), "position")
    with h5py.File(path) as log:
        np.testing.assert_array_equal(cursor.values, log["task"]["cursor"])
        np.testing.assert_array_equal(cursor.times_s, log["sync_clock"]["timestamp"])
    assert cursor.unit == "cm"

"""Cell arrays and matrices, in both of MATLAB's file formats."""

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_matrix

from bmi import InputError, load
from tests.data.writers import cells


def test_odoherty_and_sabes(save, clean):
    trains = [*clean.trains[:3], [], *clean.trains[3:], []]
    path = save(
        t=clean.times_s[:, None],
        cursor_pos=1000 * clean.hand_m.T,
        finger_pos=clean.hand_m.T[[0, 1, 1]],
        target_pos=np.round(1000 * clean.hand_m.T, -1),
        spikes=cells(trains, (8, 2)),
        wf=cells([np.ones((len(train), 4)) for train in trains], (8, 2)),
    )
    clean.assert_same(loaded := load(path))
    assert loaded.unit_ids[2:4] == (2, 4)


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_matrices_in_a_struct_either_way_round(save, clean, turn):
    fields = {"counts": turn(clean.counts), "hand": turn(clean.position_m), "time": clean.ends_s}
    clean.assert_same(load(save(session=fields)))


def test_separate_axes_a_clock_in_ms_and_a_list_of_spikes(save, clean):
    path = save(
        spike_times=1000 * np.concatenate(clean.trains),
        spike_clusters=np.repeat(np.arange(14), [len(train) for train in clean.trains]),
        x=clean.hand_m[:, 0],
        y=clean.hand_m[:, 1],
        t=1000 * clean.times_s,
    )
    with pytest.raises(InputError, match="time_unit"):
        load(path)
    clean.assert_same(load(path, time_unit="ms"))


def test_padded_times_and_a_position_with_no_clock(save, clean):
    padded = np.full((max(map(len, clean.trains)), 14), np.nan)
    for column, train in zip(padded.T, clean.trains, strict=True):
        column[: len(train)] = train
    path = save(spike_times=padded, position=clean.hand_m)
    with pytest.raises(InputError, match="position_rate_hz"):
        load(path)
    clean.assert_same(load(path, position_rate_hz=100))


def test_sparse_counts_and_struct_arrays(tmp_path, clean):
    savemat(tmp_path / "a.mat", {"spikes": csc_matrix(clean.counts), "pos": clean.position_m})
    clean.assert_same(load(tmp_path / "a.mat", bin_s=0.05))
    units = np.array([(train, 1) for train in clean.trains], [("times", object), ("depth", object)])
    savemat(tmp_path / "a.mat", {"units": units, "pos": clean.hand_m, "t": clean.times_s})
    clean.assert_same(load(tmp_path / "a.mat"))


def test_a_truncated_file_is_named_as_such(save, clean):
    path = save(spikes=clean.counts, position=clean.position_m)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="truncated"):
        load(path, bin_s=0.05)

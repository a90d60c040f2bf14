"""Recordings that are stored by trial."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_matrix

from bmi import InputError, load
from tests.data.writers import advised, cells, struct_array

STARTS = range(0, 800, 40)


def assert_trials(loaded, clean, starts=STARTS, bins=40, atol=1e-9):
    rows = np.add.outer(np.array(starts), np.arange(bins)).ravel()
    assert [len(part) for part in loaded.segments] == [bins] * len(starts)
    np.testing.assert_array_equal(loaded.counts, clean.counts[rows])
    np.testing.assert_allclose(loaded.position_m, clean.position_m[rows], atol=atol)


def trial_data(clean, **more):
    return [
        {
            "result": "RF"[start % 80 > 0],
            "bin_size": 0.05,
            "M1_spikes": clean.counts[start : start + 40].astype(float),
            "M1_unit_guide": np.c_[np.arange(14) // 2 + 1, np.arange(14) % 2],
            "pos": 100 * clean.position_m[start : start + 40],
            "vel": np.gradient(clean.position_m[start : start + 40], axis=0),
            **more,
        }
        for start in STARTS
    ]


@pytest.mark.parametrize("shape", [(1, 20), (20, 1), (5, 4)])
def test_a_struct_array_of_any_shape(save, clean, shape):
    loaded = load(save(trial_data=struct_array(trial_data(clean), shape)))
    assert_trials(loaded, clean)
    assert (loaded.unit_names[3], loaded.warnings) == ("2/1", ())


def test_trials_are_picked_by_a_field_and_empty_ones_pass(save, clean):
    rows = trial_data(clean)
    rows[0] |= {"M1_spikes": np.empty((0, 0)), "pos": np.empty((0, 0))}
    path = save(trial_data=struct_array(rows))
    assert_trials(load(path, trials_where="result=R"), clean, range(80, 800, 80))
    with pytest.raises(InputError, match="such as: F, R"):
        load(path, trials_where="result=A")


def test_sparse_rasters_of_1_ms_with_position_in_mm(save, clean):
    edges_s = np.arange(40_001) / 1000
    raster = np.array([np.histogram(train, edges_s)[0] for train in clean.trains]).clip(0, 1.0)
    binned = SimpleNamespace(
        counts=raster.T.reshape(800, 50, -1).sum(1), position_m=clean.position_m
    )
    hand = np.array([1000 * np.interp(edges_s[1:], clean.times_s, x) for x in clean.hand_m.T])
    rows = [
        {"spikeRaster": csc_matrix(raster[:, i : i + 2000]), "handPos": hand[:, i : i + 2000]}
        for i in range(0, 40_000, 2000)
    ]
    assert_trials(load(save(R=struct_array(rows))), binned)


def test_cells_with_position_one_row_longer(save, clean):
    position_m = np.vstack([clean.hand_m[0], clean.position_m])
    spikes = cells([clean.counts[i : i + 40].T for i in STARTS])
    path = save(spikes=spikes, pos=cells([position_m[i : i + 41] for i in STARTS]))
    with pytest.raises(InputError, match="with bin_s"):
        load(path)
    assert_trials(load(path, bin_s=0.05), clean)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_one_array_in_any_order_of_axes_padded_with_nan(tmp_path, clean, order):
    counts, position_m = clean.counts.reshape(20, 40, -1), clean.position_m.reshape(20, 40, -1)
    padded = [
        np.pad(1.0 * a, [(0, 0), (0, 5), (0, 0)], constant_values=np.nan)
        for a in (counts, position_m)
    ]
    spikes, position = (each.transpose(order) for each in padded)
    np.savez(tmp_path / "a.npz", spikes=spikes, position=position, bin_ms=50)
    assert_trials(load(tmp_path / "a.npz"), clean)


def test_spike_times_counted_from_each_trial(save, clean):
    def trains(start_s):
        return cells([t[(t >= start_s) & (t < start_s + 2)] - start_s for t in clean.trains])

    rows = [
        {"spike_times": trains(i / 20), "hand_pos": clean.hand_m[5 * i : 5 * i + 201]}
        for i in STARTS
    ]
    path = save(trials=struct_array(rows))
    with pytest.raises(InputError, match="give position_rate_hz"):
        load(path)
    assert_trials(load(path, position_rate_hz=100), clean)


def test_one_list_of_times_for_each_trial_is_one_unit(save, clean):
    every = np.sort(np.concatenate(clean.trains))
    rows = [{"spikeTimes": every[every // 2 == k]} for k in range(20)]
    loaded = load(save(trials=struct_array(rows), position=clean.hand_m, time=clean.times_s))
    np.testing.assert_array_equal(loaded.counts[:, 0], clean.counts.sum(axis=1))


def test_the_advice_for_short_trials_works(cli, clean):
    parts = {
        "spikes": clean.counts.reshape(50, 16, -1),
        "position": clean.position_m.reshape(50, 16, -1),
    }
    np.savez("a.npz", bin_ms=50, **parts)
    refusal = cli("train", "a.npz", "-o", "d")
    refusal.assert_refused("--history-ms")
    assert cli("train", "a.npz", "-o", "d", *advised(refusal.err)).status == 0


@pytest.mark.parametrize("compressed", [False, True])
def test_a_version_5_file_is_not_unpacked_without_room(tmp_path, monkeypatch, compressed):
    savemat(tmp_path / "a.mat", {"spikes": np.zeros((20_000, 50))}, do_compression=compressed)
    monkeypatch.setattr("data.memory.memory_bytes", lambda: 5e6)
    monkeypatch.setattr("data.readers.matlab.loadmat", None)
    with pytest.raises(InputError, match="memory"):
        load(tmp_path / "a.mat")


@pytest.mark.slow
def test_real_days_need_no_flags(real_data):
    days = [load(path) for path in sorted((real_data / "days").glob("*.mat"))]
    assert len(days) == 6
    for day in days:
        assert (day.bin_s, len(day.unit_ids), day.unit_names[0]) == (0.05, 96, "ee01u0")
        assert 0.1 < np.ptp(np.percentile(day.position_m[:, 0], [1, 99])) < 0.3
        assert any("likely artifacts" in warning for warning in day.warnings)


def test_every_spike_of_the_degenhart_file_is_accounted_for(real_data):
    loaded = load(real_data / "closed_loop_degenhart_2020.mat", bin_s=0.045)
    left_out = [note.split()[2] for note in loaded.notes if note.startswith("They hold")]
    assert loaded.counts.sum() + sum(int(n.replace(",", "")) for n in left_out) == 7_882_609

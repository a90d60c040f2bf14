"""Seams, rates, limits, conversion, and what must make no difference."""

import numpy as np
import pynwb
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bmi
from data import memory
from data.loading.assembly import assemble
from data.readers.options import Reading
from data.series import PositionSeries, SpikeTrains


@pytest.fixture
def saved(tmp_path, clean):
    def saved(**changes):
        arrays = {"spikes": clean.counts, "position": clean.position_m, "time": clean.ends_s}
        np.savez(tmp_path / "a.npz", **arrays | changes)
        return tmp_path / "a.npz"

    return saved


def test_glued_trials_are_noticed_and_can_be_cut_apart(saved, clean):
    assert not bmi.load(saved()).warnings
    path = saved(position=clean.position_m + 0.08 * (np.arange(800) // 100 % 2)[:, None])
    assert "split_jumps=True" in bmi.load(path).warnings[0]
    cut = bmi.load(path, split_jumps=True)
    assert ([len(part) for part in cut.segments], cut.warnings) == ([100] * 8, ())


def test_rates_are_told_from_counts(saved, clean):
    clean.assert_same(loaded := bmi.load(saved(spikes=clean.counts / 0.05)))
    assert "read as rates" in loaded.warnings[0]
    smoothed = saved(spikes=20 * clean.counts + 0.7)
    with pytest.raises(bmi.InputError, match="spike_values='rates'"):
        bmi.load(smoothed)
    assert "future spikes" in bmi.load(smoothed, spike_values="rates").warnings[0]
    assert "clipped" in bmi.load(saved(spikes=clean.counts > 0)).warnings[0]


def test_repeated_bins_and_an_empty_axis_are_left_out(saved, clean):
    rows = np.sort(np.r_[0:800, 7, 300])
    hand_m = np.column_stack([clean.position_m, np.full(800, np.nan)])
    path = saved(spikes=clean.counts[rows], position=hand_m[rows], time=clean.ends_s[rows])
    clean.assert_same(loaded := bmi.load(path))
    assert len(loaded.segments) == 1


def test_what_cannot_fit_is_refused_before_it_is_allocated(recording_file, recording, monkeypatch):
    monkeypatch.setattr(memory, "memory_bytes", lambda: 4e6)
    bmi.load(recording_file)
    with pytest.raises(bmi.InputError, match="Widen bin_s"):
        bmi.load(recording_file, bin_s=0.001)
    with pytest.raises(bmi.InputError, match="history_s"):
        bmi.train(recording)
    monkeypatch.setattr(memory, "MOST_UNITS", 20)
    with pytest.raises(bmi.InputError, match="30 units, and the limit is 20"):
        bmi.load(recording_file)


@pytest.mark.parametrize("axes", [1, 3, 7])
def test_any_number_of_axes_is_decoded(saved, clean, axes):
    path = saved(position=np.tile(clean.position_m, 4)[:, :axes])
    (row,) = bmi.evaluate(bmi.load(path), rigs=bmi.Rig(), leads_s=[0], folds=3).accuracy
    assert len(row["fvaf"]) == axes
    np.testing.assert_allclose(row["fvaf"][::2], row["fvaf"][0])
    assert row["fvaf"][0] > 0.2


def test_converted_files_are_valid_and_need_no_options(cli, saved, clean, recording_file):
    matrix = saved(
        time=1000 * clean.ends_s, position=100 * clean.position_m, trial=np.arange(800) // 300
    )
    cases = {
        matrix: {"time_unit": "ms", "unit_ids": [1, 5, 6]},
        recording_file: {"min_rate_hz": 8.0, "position_columns": [1, 0]},
    }
    for path, options in cases.items():
        flags = [
            f"--{k.replace('_', '-')}={','.join(map(str, np.ravel(v)))}" for k, v in options.items()
        ]
        assert cli("convert", path, "out.nwb", "--force", *flags).status == 0
        assert pynwb.validate(path="out.nwb") == []
        before, after = bmi.load(path, **options), bmi.load("out.nwb")
        assert before.unit_ids == after.unit_ids
        np.testing.assert_array_equal(before.segment_labels, after.segment_labels)
        np.testing.assert_array_equal(before.counts, after.counts)
        np.testing.assert_allclose(before.position_m, after.position_m, atol=1e-9)
    cli("convert", matrix, "out.nwb").assert_refused("--force")
    cli("convert", "out.nwb", "--force").assert_refused("being read")


@given(
    order=st.permutations(range(14)),
    origin_s=st.floats(-1e4, 1e6),
    unit=st.sampled_from([("m", 1), ("cm", 100), ("mm", 1000), (None, 1000)]),
)
def test_results_do_not_depend_on_unit_order_time_origin_or_length_unit(
    clean, order, origin_s, unit
):
    def figures(order, origin_s, unit):
        spikes = SpikeTrains([clean.trains[i] + origin_s for i in order], tuple(order))
        hand = PositionSeries(unit[1] * clean.hand_m, clean.times_s + origin_s, unit[0])
        recording = assemble("r", spikes, hand, None, Reading())
        assert recording.counts.sum() == sum(map(len, clean.trains))
        result = bmi.evaluate(recording, rigs=bmi.Rig(), leads_s=[0.1], folds=2, history_s=0.25)
        delay = [
            result.delay[0][key]
            for key in ("effective_delay_ms", "on_time_fvaf", "rms_acceleration")
        ]
        return [*result.accuracy[0]["fvaf"], *delay]

    np.testing.assert_allclose(
        figures(order, origin_s, unit), figures(range(14), 0, ("m", 1)), 1e-5
    )

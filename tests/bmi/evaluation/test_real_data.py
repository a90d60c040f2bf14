import json

import numpy as np
import pytest
from scipy.io import loadmat

import bmi
from data.binning import spread_spikes
from data.series import PositionSeries, RawRecording, SpikeTrains
from data.storage.nwb_writer import write_nwb

# From an independent dense solver and a linear arm, at leads of 0 to 500 ms.
FVAF = [0.880, 0.875, 0.866, 0.847, 0.812, 0.763]
DELAYS_MS = [
    [130, 40, -40, -110, -150, -180],
    [230, 140, 60, 0, -50, -70],
    [330, 240, 160, 100, 60, 30],
]


@pytest.mark.slow
def test_m1_matches_the_reference_as_a_matrix_and_as_spike_times(cli, real_data, tmp_path):
    source = real_data / "m1_stevenson_2011.mat"
    stored = loadmat(source)
    ends_s = 10 + 0.05 * np.arange(stored["spikes"].shape[1])
    trains_s = [spread_spikes(counts, ends_s - 0.05, 0.05) for counts in stored["spikes"]]
    hand = PositionSeries(stored["handPos"].T, ends_s)
    write_nwb(tmp_path / "m1.nwb", RawRecording(SpikeTrains(trains_s, tuple(range(171))), hand))
    assert cli("evaluate", source, "m1.nwb", "--leads-ms", "0:500:100", "--out", "out").status == 0
    results = json.loads((tmp_path / "out/results.json").read_text())
    fvaf = np.reshape([np.mean(row["fvaf"]) for row in results["accuracy"]], (2, 6))
    delays_ms = np.reshape([row["effective_delay_ms"] for row in results["delay"]], (2, 3, 6))
    np.testing.assert_allclose(fvaf[0], FVAF, atol=0.01)
    np.testing.assert_allclose(delays_ms[0], DELAYS_MS, atol=25)
    np.testing.assert_allclose(fvaf[1], fvaf[0], atol=1e-4)
    np.testing.assert_allclose(delays_ms[1], delays_ms[0], atol=0.5)


def test_other_peoples_nwb_files_are_described_and_refused(cli, real_data):
    files = sorted((real_data / "nwb").glob("*.nwb"))
    assert files
    for file in files:
        assert cli("inspect", file, "--json").json["problems"]
        cli("evaluate", file, "--out", "out").assert_refused(file.name, " has no ")


@pytest.mark.parametrize("columns", [(), ("--position-columns", "0,1")])
def test_glued_trials_are_noticed(cli, real_data, columns):
    found = cli("inspect", real_data / "contdata95.mat", "--bin-ms", 100, "--json", *columns).json
    assert found["recording"]["units"] == 95
    assert any("glued" in warning for warning in found["warnings"])


def test_the_seams_that_are_found_are_the_real_ones(real_data):
    """The file's velocity is exactly zero in each trial's first bin, which the reader ignores."""
    path = real_data / "contdata95.mat"
    real = set(np.flatnonzero(~loadmat(path)["X"][:, 2:].any(axis=1)))
    cut = bmi.load(path, bin_s=0.1, position_columns=[0, 1], split_jumps=True)
    found = {round(segment.start_s / 0.1) for segment in cut.segments}
    assert len(found & real) > 0.98 * max(len(found), len(real))


@pytest.mark.slow
def test_the_better_decoders_are_no_worse_on_a_short_cut_of_m1(real_data):
    whole = bmi.load(real_data / "m1_stevenson_2011.mat")
    cut = bmi.Recording.from_arrays(whole.counts[:4000, :40], whole.position_m[:4000], 0.05)
    paper, auto, mlp = (
        np.array(
            [r["mean_fvaf"] for r in bmi.evaluate(cut, rigs=bmi.Rig(), folds=3, **how).accuracy]
        )
        for how in ({}, {"alpha": "auto"}, {"decoder": "mlp"})
    )
    assert (auto > paper - 0.005).all()
    assert (mlp > paper + 0.02).all()


def test_m1_gets_a_reliable_lead_and_no_warning(real_data):
    result = bmi.evaluate(real_data / "m1_stevenson_2011.mat", rigs=bmi.Rig(filter_s=0.1))
    (row,) = result.recommendations
    assert row["reliable"]
    assert 100 <= row["lead_ms"] <= 250
    assert not result.report().page.warnings
    assert "too large to hold" in row["warning"]
    assert "Velocity control would serve" in result.headline


def test_the_velocity_of_m1_is_decoded_as_well_as_by_an_independent_solver(real_data):
    reading = bmi.Reading(velocity="handVel")
    result = bmi.evaluate(
        real_data / "m1_stevenson_2011.mat",
        control="velocity",
        rigs=bmi.Rig(),
        reading=reading,
        gain=0.5,
        smoothing_s=0.0,
        leads_s=[0, 0.1],
    )
    # With 1 s of history, that gives 0.799 and 0.742.
    assert [row["mean_fvaf"] for row in result.accuracy] == pytest.approx([0.799, 0.742], abs=0.009)

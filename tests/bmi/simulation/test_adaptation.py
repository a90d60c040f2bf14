"""Changing neurons, recalibration, and twins of a recording."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import bmi
from bmi.loop import recalibration
from bmi.simulation.subjects import simulated_runner
from data.population import Population, SlowNoise
from data.recording import label_runs
from data.synthetic.recordings import record
from data.synthetic.twin import fit_twin


@pytest.mark.slow
def test_recalibration_undoes_a_change_of_tuning_in_three_minutes():
    changes = bmi.Changes(retune=0.3)
    settings = {"leads_s": [0], "task": "grid", "subjects": 4, "reaches": 50, "workers": 1}
    rows = bmi.simulate(changes=changes, recalibrate=True, **settings).recovery
    at_first, changed, recalibrated = (row["time_to_target_s"] for row in rows)
    assert recalibrated < 1.2 * at_first < changed


def test_recalibration_keeps_the_lead_and_never_jolts_the_output(decoder):
    runner = simulated_runner(pipeline := bmi.Pipeline(decoder, lead_s=0.1), "grid", 0)
    frames = []
    runner.watchers += [recalibration.Recalibrator(pipeline, real_time=False).watch, frames.append]
    runner.run(180)
    decoded = np.array([frame.step.preview_m[0] for frame in frames])
    plain = decoder.whole_model.predict(np.array([frame.bin.counts for frame in frames]))[:, 0]
    assert abs(bmi.effective_delay(plain[-1200:], decoded[-1200:], 0.05)) < 0.04
    moved_m = np.abs(decoded - plain).max(axis=1)
    assert moved_m[:299].max() < 1e-9
    assert moved_m[:320].max() < 0.1 * moved_m[-1200:].max()


def test_a_refit_is_told_of_every_gap_in_the_stream(decoder, monkeypatch):
    batches = []
    monkeypatch.setattr(recalibration, "refit", lambda model, layout, batch: batches.append(batch))
    pipeline = bmi.Pipeline(decoder)
    recalibrator = recalibration.Recalibrator(pipeline, real_time=False)
    counts = np.ones(len(decoder.unit_ids), int)
    step = pipeline.step(counts)
    # The 300 bins of one batch, with a gap that is flagged and a bin that never came.
    plain = bmi.Bin(counts)
    bins = [plain] * 100 + [bmi.Bin(counts, after_gap=True)] + [plain] * 49
    bins += [bmi.Bin(None)] + [plain] * 150
    for each in bins:
        recalibrator.watch(
            SimpleNamespace(bin=each, step=step, targets_m=np.zeros((1, 2)), diverged=False)
        )
    (batch,) = batches
    assert label_runs(batch.stretches, 300) == [(0, 100), (100, 150), (150, 300)]


def test_changes_have_the_size_asked_for():
    rng = np.random.default_rng(0)
    before = Population.draw(1000, rng)

    def turns_deg(after):
        old, new = (p.position_gain_per_m @ [1, 1j] for p in (before, after))
        np.testing.assert_allclose(abs(old), abs(new))
        return np.degrees(np.angle(new / old))

    after = bmi.Changes(retune=0.3, drop_out=0.1).sudden(before, rng)
    assert ((np.abs(turns_deg(after)) > 1e-9).sum(), (after.baseline_hz == 0).sum()) == (300, 100)
    drifted = bmi.Changes(drift_deg=10).drifted(before, 240, rng)
    assert turns_deg(drifted).std() == pytest.approx(20, rel=0.1)


@pytest.mark.parametrize("kind", ["ridge", "kalman", "mlp"])
@pytest.mark.slow
def test_every_decoder_runs_recalibrates_and_is_saved(cli, recording_file, recording, kind):
    assert cli("train", recording_file, "-o", "d", "--decoder", kind).status == 0
    flags = ("--source", "sim", "--fast", "--seconds", 40, "--json", "--controller", "fusion")
    more = ("--recalibrate", "--drop-out", 0.2, "--save-decoder", "new", "--out", "run.nwb")
    assert cli("run", "d", *flags, *more).json["refits"] == 2
    assert cli("inspect", "new", "--json").json["decoder"]["recalibrated"]
    old, new = (bmi.load_decoder(name).predict(recording) for name in ("d", "new"))
    assert 1e-4 < np.abs(new - old).mean() < 0.02
    assert cli("report", "run.nwb", "--out", "report").status == 0
    replay = ("--source", f"replay:{recording_file}", "--fast", "--task", "grid")
    cli("run", "d", *replay, "--recalibrate").assert_refused("react")
    cli("run", "d", *replay, "--retune", 0.3).assert_refused("simulated units")


def test_in_real_time_the_loop_goes_on_while_another_process_refits(decoder):
    runner = simulated_runner(pipeline := bmi.Pipeline(decoder), "grid", 0)
    recalibrator = recalibration.Recalibrator(pipeline, real_time=True)
    runner.watchers.append(recalibrator.watch)
    try:
        runner.run(15.05)
        assert recalibrator.refits == 0
        runner.watchers.append(lambda _: recalibrator.refits and runner.stop())
        runner.run(10_000)
        assert recalibrator.summary() == {"refits": 1, "recalibration_error": None}
    finally:
        recalibrator.close()


def test_a_twin_recovers_known_tuning_leads_and_shared_noise():
    known = Population.draw(30, np.random.default_rng(1))
    loadings = np.zeros((1, 30, 30))
    loadings[0, :, 0] = 0.3
    twin = fit_twin(record(replace(known, noise=SlowNoise(loadings, np.array([0.5]))), 600, 0))
    for name in ("position_gain_per_m", "velocity_gain_s_per_m", "plan_gain_per_m", "baseline_hz"):
        assert np.corrcoef(getattr(twin, name).ravel(), getattr(known, name).ravel())[0, 1] > 0.95
    assert np.median(np.abs(twin.lead_s - known.lead_s)) < 0.02
    shared = np.einsum("kuf,kvf->uv", twin.noise.loadings, twin.noise.loadings)
    assert shared[np.triu_indices(30, 1)].mean() == pytest.approx(0.09, rel=0.25)


@pytest.mark.slow
def test_the_twin_of_m1_decodes_like_it(cli, real_data, tmp_path):
    flags = ("--subjects", 1, "--reaches", 4, "--leads-ms", 0, "--out", "o")
    assert cli("simulate", "--like", real_data / "m1_stevenson_2011.mat", *flags).status == 0
    results = json.loads((tmp_path / "o/results.json").read_text())
    assert results["settings"]["units"] == 171
    assert results["twin"][4]["real_fvaf"] == pytest.approx(0.866, abs=0.002)
    assert max(abs(row["twin_fvaf"] - row["real_fvaf"]) for row in results["twin"][:7]) < 0.1

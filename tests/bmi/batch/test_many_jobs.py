"""Many recordings: pooling, bad files, resuming, and a real Dask cluster on loopback."""

import json
import os
import socket
import subprocess
import sys
import time

import distributed
import numpy as np
import pytest
from scipy.stats import quantile_test

import bmi
from bmi.batch import cluster
from bmi.batch.jobs import Compute, finish_jobs
from bmi.evaluation import evaluate as evaluation
from bmi.reports.results import to_json
from bmi.statistics.intervals import median_columns
from data.memory import memory_bytes, require_memory

QUICK = {"rigs": bmi.Rig(), "leads_s": [0, 0.2], "folds": 4}


@pytest.fixture
def files(tmp_path):
    for seed in range(4):
        made = bmi.synthesize(15, 50, seed)
        np.savez(tmp_path / f"{seed}.npz", spikes=made.counts, position=made.position_m, bin_s=0.05)
    return [tmp_path / f"{seed}.npz" for seed in range(4)]


def test_the_medians_interval_is_scipys():
    values = np.random.default_rng(0).normal(size=40)
    found = median_columns("m", [*values, np.nan])
    assert (found["m_low"], found["m_high"]) == tuple(quantile_test(values).confidence_interval())
    assert np.isnan(median_columns("m", values[:5])["m_low"])


@pytest.mark.slow
def test_a_bad_file_is_reported_and_the_rest_are_compared_and_pooled(cli, files, tmp_path):
    files[1].write_bytes(files[1].read_bytes()[:500])
    flags = ("--decoder", "ridge,kalman", "--leads-ms", "0,200", "--folds", 4, "--out", "o")
    outcome = cli("evaluate", *files, *flags)
    results = json.loads((tmp_path / "o/results.json").read_text())
    assert [row["recording"] for row in results["failures"]] == ["1.npz"] * 2
    assert "1.npz is left out" in outcome.err
    assert "1.npz is left out" in (tmp_path / "o/report.html").read_text()
    assert len(results["pooled_accuracy"]) == 4
    for row in results["pooled_accuracy"]:
        key = (row["decoder"], row["lead_ms"])
        folds = [
            np.mean(f["fvaf"]) for f in results["folds"] if (f["decoder"], f["lead_ms"]) == key
        ]
        assert (len(folds), row["mean_fvaf"]) == (12, pytest.approx(np.median(folds)))
    cli("evaluate", files[1], "missing.nwb", "--out", "p").assert_refused("1.npz", "damaged")


@pytest.mark.slow
def test_an_interrupted_job_resumes_and_redoes_only_what_has_changed(files, tmp_path, monkeypatch):
    whole, done, study = bmi.evaluate(files, workers=1, **QUICK), [], evaluation.study

    def counted(recording, *settings):
        done.append(recording.name)
        if len(done) == 3:
            raise KeyboardInterrupt
        return study(recording, *settings)

    monkeypatch.setattr(evaluation, "study", counted)
    settings = QUICK | {"workers": 1, "keep": tmp_path / "kept"}
    with pytest.raises(KeyboardInterrupt):
        bmi.evaluate(files, **settings)
    resumed = bmi.evaluate(files, **settings)
    assert done[3:] == ["2.npz", "3.npz"]
    for result, folder in ((whole, "a"), (resumed, "b")):
        result.write(tmp_path / folder)
    for name in ("results.json", "report.html"):
        assert (tmp_path / "a" / name).read_text() == (tmp_path / "b" / name).read_text()
    files[0].write_bytes(files[1].read_bytes())
    bmi.evaluate(files, **settings)
    assert done[5:] == ["0.npz"]
    bmi.evaluate(files, alpha=5.0, **settings)
    assert len(done) == 10


@pytest.fixture
def dask_cluster(tmp_path):
    def start(role, *flags):
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *local, *flags]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    processes, note = [], tmp_path / "scheduler.json"
    try:
        start("scheduler", "--port", "0", "--scheduler-file", note)
        while not (note.exists() and note.read_text().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads(note.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--no-nanny", "--nthreads", "2")
        with distributed.Client(address) as client:
            client.wait_for_workers(2, 120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_what_one_process_does_even_if_a_worker_is_killed(
    dask_cluster, files, monkeypatch
):
    address, workers = dask_cluster
    there, here = (
        bmi.evaluate(files, decoder=["ridge", "kalman"], **QUICK, **where)
        for where in ({"scheduler": address}, {"workers": 1})
    )
    assert to_json([there.accuracy, there.delay]) == to_json([here.accuracy, here.delay])
    settings = {"subjects": 10, "reaches": 8, "leads_s": [0, 0.1], "units": 30}
    there = bmi.simulate(
        scheduler=address, progress=lambda _, share: share and workers[0].kill(), **settings
    )
    assert workers[0].wait(10) < 0
    assert to_json(there.reaches) == to_json(bmi.simulate(workers=1, **settings).reaches)
    monkeypatch.setattr(cluster, "WAIT_FOR_RESTART_S", 1)
    with pytest.raises(bmi.InputError, match="workers have died"):
        bmi.simulate(
            scheduler=address, progress=lambda _, share: share and workers[1].kill(), **settings
        )


def test_a_job_too_large_for_a_workers_share_of_memory_runs_alone():
    def work(share):
        require_memory(share * memory_bytes(), "It", "")
        return os.getpid()

    outcomes = dict(finish_jobs(work, [0.1, 0.6, 0.9], Compute(2), lambda *_: None, ""))
    assert outcomes[0] != outcomes[1] == os.getpid()
    assert isinstance(outcomes[2], bmi.InputError)


def test_a_missing_scheduler_or_extra_is_named(cli, files, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        flags = ("--out", "o", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
        cli("evaluate", files[0], *flags).assert_refused("dask scheduler")
        monkeypatch.setitem(sys.modules, "distributed", None)
        cli("evaluate", files[0], *flags).assert_refused('pip install "leadbmi[cluster]"')

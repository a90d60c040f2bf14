"""A delay that drifts or steps through a recording, against a known truth."""

import json
import re
from functools import partial

import numpy as np
import pytest

import bmi
from bmi.evaluation.clock_drift import delay_change, drift_warning
from bmi.evaluation.latency import latencies

pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")


def hand_m(times_s, seed):
    """A smooth movement that does not repeat, which is known at any time."""
    random = np.random.default_rng(seed)
    hertz = random.uniform(0.1, 1.0, (2, 16))
    phases = random.uniform(0, 2 * np.pi, (2, 16))
    return 0.014 * np.sin(2 * np.pi * hertz * times_s[:, None, None] + phases).sum(axis=2)


def recorded(late_s, seed=0, seconds=300, bin_s=0.05, tuned_to="position", segments=None):
    """Simulate Poisson units, and a position whose clock is late by `late_s(time)`."""
    random = np.random.default_rng(seed)
    times_s = bin_s * np.arange(1, round(seconds / bin_s) + 1)
    drive = hand_m(times_s + 0.1, seed)
    if tuned_to == "velocity":
        drive = np.gradient(drive, bin_s, axis=0) / 4
    counts = random.poisson(20 * bin_s * np.exp(drive @ random.normal(0, 8, (2, 20))))
    position_m = hand_m(times_s - late_s(times_s), seed)
    return bmi.Recording.from_arrays(counts, position_m, bin_s, segments=segments)


def change_in(recording):
    return delay_change(latencies(recording))


@pytest.mark.parametrize(
    ("ppm", "settings"),
    [
        (94, {"seconds": 3600}),
        (-400, {"bin_s": 0.01}),
        (500, {"bin_s": 0.1}),
        (500, {"tuned_to": "velocity"}),
        (10_000, {}),
        (-800, {"segments": np.arange(6000) // 100}),
    ],
)
def test_a_drift_is_measured(ppm, settings):
    changes = [
        change_in(recorded(lambda time_s: 1e-6 * ppm * time_s, seed, **settings))
        for seed in range(3)
    ]
    assert np.mean([change.drift_ppm for change in changes]) == pytest.approx(ppm, rel=0.1)


def test_steps_are_measured_and_placed():
    errors_s = []
    for seed in range(8):
        random = np.random.default_rng(seed)
        step_s = random.choice([-1, 1]) * random.uniform(0.08, 2)
        at_s = random.uniform(50, 250)
        change = change_in(
            recorded(partial(np.interp, xp=[at_s, at_s + 1e-6], fp=[0, step_s]), seed)
        )
        assert change.drift_ppm is None
        assert change.from_s < at_s < change.to_s
        errors_s.append(change.change_s - step_s)
    assert np.abs(errors_s).mean() < 0.015


def test_a_step_that_is_taken_back_is_told_as_such():
    warning = drift_warning(recorded(lambda time_s: -0.2 * (abs(time_s - 156) < 50)))
    step_ms, back_s = re.search(r"steps by (\d+) ms.* back at about (\d+) s", warning).groups()
    assert int(step_ms) == pytest.approx(200, abs=20)
    assert int(back_s) == pytest.approx(206, abs=13)
    assert "comes earlier" in warning


def test_sound_recordings_get_no_warning():
    for seed in range(12):
        assert not drift_warning(recorded(lambda time_s: 0.3, seed, seconds=80 + 20 * seed))
        assert not drift_warning(bmi.synthesize(units=8, seconds=100, seed=seed, noise="m1"))


def test_idle_spells_dead_units_and_unrelated_spikes_are_no_drift():
    sound = recorded(np.zeros_like)
    is_late = (np.arange(sound.bin_count) > 2500)[:, None]
    for counts, position_m in [
        (sound.counts, np.where(is_late, sound.position_m[2500], sound.position_m)),
        (np.where(is_late, 0, sound.counts), sound.position_m),
        (sound.counts, sound.position_m[::-1]),
        (np.ones_like(sound.counts), sound.position_m),
    ]:
        assert not drift_warning(bmi.Recording.from_arrays(counts, position_m, 0.05))


@pytest.mark.parametrize(("control", "folds"), [("position", 2), ("velocity", 5)])
def test_evaluate_reports_the_drift_whatever_it_decodes(cli, tmp_path, control, folds):
    drifting = recorded(lambda time_s: 0.001 * time_s, seconds=150)
    np.savez(tmp_path / "a.npz", spikes=drifting.counts, position_m=drifting.position_m, bin_s=0.05)
    flags = ["--control", control, "--folds", folds, "--leads-ms", "0,200", "--filter-ms", 0]
    if control == "velocity":
        flags += ["--gain", 1, "--smoothing-ms", 0]
    outcome = cli("evaluate", "a.npz", *flags, "--out", "out")

    results = json.loads((tmp_path / "out/results.json").read_text("utf-8"))
    (warning,) = [each for each in results["recordings"][0]["warnings"] if "drifts" in each]
    drift_ms, ppm = re.search(r"by (\d+) ms.* (\d+) ppm.*--sync A,B", warning).groups()
    assert (int(drift_ms), int(ppm)) == pytest.approx((150, 1000), rel=0.2)
    assert warning in outcome.err
    assert warning in (tmp_path / "out/report.html").read_text("utf-8")
    assert not any(row["reliable"] for row in results["recommendations"] + results["delay"])


def test_real_days_are_sound_until_their_clock_is_stretched(real_data):
    m1 = bmi.load(real_data / "m1_stevenson_2011.mat")
    days = [bmi.load(path) for path in sorted((real_data / "days").glob("*.mat"))]
    assert [drift_warning(each) for each in (m1, *days)] == [""] * 7

    bins = np.arange(m1.bin_count)
    slow_m = np.column_stack([np.interp(bins * (1 - 150e-6), bins, x) for x in m1.position_m.T])
    change = change_in(bmi.Recording.from_arrays(m1.counts, slow_m, m1.bin_s))
    assert change.drift_ppm == pytest.approx(150, abs=20)

"""`evaluate` scores every axis, in its own unit, and its advice does not depend on that unit."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

import bmi

pytestmark = pytest.mark.filterwarnings("ignore:The hand hardly ever rests")

QUICK = {"rigs": bmi.Rig(filter_s=0.1), "leads_s": [0, 0.2], "history_s": 0.3, "folds": 3}
# These targets are easy to hold, which spares the search for a better kind of control.
EASY = bmi.Task(distance=0.6, target_size=0.45, hold_s=0.1)
A_LENGTH = re.compile(r"met(re|er)s?\b|\b[cm]m\b|\d m\b|\(m\)|\bm/s")


@pytest.fixture(scope="module")
def joints():
    synthetic = bmi.synthesize(units=40, seconds=70, seed=3, axes=bmi.Axes.of(3, "rad"))
    return replace(synthetic, axis_spans=())


def numbers(rows):
    return [[value for value in row.values() if isinstance(value, float)] for row in rows]


def test_results_agree_in_any_unit(joints):
    other = bmi.Recording.from_arrays(
        joints.counts,
        joints.position_m * [180 / np.pi, 1000, 1],
        joints.bin_s,
        axis_units=["deg", "au", "rad"],
    )
    first = bmi.evaluate(joints, task=EASY, **QUICK)
    second = bmi.evaluate(other, task=EASY, **QUICK)
    for table in ("accuracy", "delay", "recommendations"):
        expected = numbers(getattr(first, table))
        np.testing.assert_allclose(numbers(getattr(second, table)), expected, rtol=1e-3, atol=1e-6)
    assert first.recommendations[0]["lead_ms"] == second.recommendations[0]["lead_ms"]

    row = second.accuracy[0]
    assert len(row["fvaf"]) == 3
    assert math.isnan(row["rest_bias_mm"])
    assert math.isnan(second.delay[0]["rms_acceleration"])
    assert 0 < row["rest_jitter_share"] < 1
    assert second.delay[0]["rms_acceleration_spans"] > 0
    _, plotted = second.studies[0].excerpt.true
    assert np.ptp(plotted[:, 1]) > 100 * np.ptp(plotted[:, 2])


def test_picked_axes_score_as_they_do_among_all(joints):
    among_all = bmi.evaluate(joints, task=EASY, **QUICK)
    picked = bmi.evaluate(joints, axes=["z"], task="pursuit", **QUICK)
    assert picked.studies[0].about["axes"] == ["z"]
    assert picked.accuracy[0]["fvaf"] == pytest.approx(among_all.accuracy[0]["fvaf"][2:])
    assert picked.recommendations[0]["task"] == "pursuit"


def test_a_report_on_angles_has_no_length(joints, tmp_path):
    result = bmi.evaluate(joints, task=EASY, out=tmp_path, **QUICK)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    text = re.sub(r"base64,[^\"]*|<style.*?</style>", "", page, flags=re.DOTALL)
    assert "x, y, z (rad)" in text
    assert not A_LENGTH.search(text + " ".join(result.report().lines))


@pytest.mark.slow
@pytest.mark.parametrize("unit", [None, "au"])
def test_real_fingers_have_no_length(real_data, unit):
    recording = bmi.load(
        real_data / "fingers" / "Y_train.mat",
        spikes="Y_train",
        spike_values="features",
        position="X_train.mat",
        bin_s=0.032,
        position_columns=[0, 1],
        position_unit=unit,
    )
    assert recording.axes.units == ("au", "au")
    assert not A_LENGTH.search(" ".join(recording.notes + recording.warnings))
    if unit is None:
        (row,) = bmi.evaluate(recording, rigs=bmi.Rig(), leads_s=[0]).accuracy
        assert row["mean_fvaf"] == pytest.approx(0.58, abs=0.005)

"""Velocity decoders: what they learn from, what they ignore, and their files."""

import zipfile
from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import bmi
from data.synthetic.movements import minimum_jerk
from decoders.steering import typical_movement, unit_gain_scale


@pytest.fixture(scope="module")
def halves():
    return bmi.synthesize(units=50, seconds=200, seed=3).split(140)


@pytest.mark.parametrize("kind", ["ridge", "kalman", "mlp", Ridge(alpha=300)], ids=str)
def test_every_kind_decodes_velocity_at_unit_gain_and_runs(halves, kind, tmp_path):
    earlier, later = halves
    decoder = bmi.train(earlier, decoder=kind, control="velocity", leads_s=[0, 0.1, 0.3])
    if isinstance(kind, str):
        bmi.save_decoder(decoder, tmp_path / "d")
        saved = decoder
        decoder = bmi.load_decoder(tmp_path / "d")
        np.testing.assert_array_equal(decoder.predict(later), saved.predict(later))
    assert decoder.control == "velocity"
    true = later.velocity_m_per_s
    decoded = decoder.predict(later)[:, 0]
    assert bmi.fvaf(true, decoded).min() > 0.6
    response = np.linalg.lstsq(true, decoded @ decoder.steering.scale, rcond=None)[0]
    # A minute holds about 30 reaches, so only the mean over the axes is sure.
    assert np.trace(response) / 2 == pytest.approx(1, abs=0.15)
    summary = bmi.run(decoder, "sim", lead_s=0.1, gain=0.35, smoothing_s=0, seconds=40, paced=False)
    assert summary["success_rate"] > 0.8


def test_position_tuning_is_found_and_moves_nothing():
    """Linear units, whose tuning is known."""
    rng = np.random.default_rng(0)
    moving = bmi.synthesize(units=1, seconds=300)
    by_position = rng.normal(0, 8, (2, 40))
    by_velocity = rng.normal(0, 2, (2, 40))
    rates = 5 + moving.position_m @ by_position + moving.velocity_m_per_s @ by_velocity
    counts = rng.poisson(rates.clip(0))
    decoder = bmi.train(
        bmi.Recording.from_arrays(counts, moving.position_m, 0.05), control="velocity"
    )
    assert np.corrcoef(decoder.steering.position_tuning_per_m.flat, by_position.flat)[0, 1] > 0.98

    # The hand rests 6 cm out, and so does the cursor.
    pipeline = bmi.Pipeline(decoder, lead_s=0.0, gain=0.3, smoothing_s=0.0)
    out_m = np.array([0.06, 0.0])
    pipeline.velocity.integrator.stop_at(out_m)
    for _ in range(40):
        step = pipeline.step(5 + pipeline.velocity.integrator.state.position_m @ by_position)
    np.testing.assert_allclose(step.command_m, out_m, atol=0.006)


@pytest.mark.parametrize("axes", [1, 3, 5])
def test_any_number_of_axes_is_integrated(axes):
    rng = np.random.default_rng(axes)
    times_s = 0.05 * np.arange(2000)
    position_m = 0.05 * np.sin(np.outer(times_s, rng.uniform(1, 3, axes)))
    tuning = rng.normal(0, 5, (axes, 60))
    counts = rng.poisson((5 + np.gradient(position_m, 0.05, axis=0) @ tuning).clip(0))
    decoder = bmi.train(bmi.Recording.from_arrays(counts, position_m, 0.05), control="velocity")
    pipeline = bmi.Pipeline(decoder, lead_s=0.0, gain=0.5, smoothing_s=0.0)
    for _ in range(20):
        preview_m = pipeline.step(5 + 0.05 * tuning[-1]).preview_m
    expected_m = np.append(np.zeros(axes - 1), 0.5 * 0.05 * 0.9)
    np.testing.assert_allclose(preview_m[0], expected_m, atol=0.006)


def test_the_typical_movement_of_known_reaches():
    reach_m = 0.08 * minimum_jerk(np.clip(np.arange(150) / 50, 0, 1))
    path_m = np.tile(np.append(reach_m, 0.08 - reach_m), 10)[:, None]
    movement = typical_movement(np.gradient(path_m, 0.01, axis=0), 0.01)
    assert movement.peak_speed_m_per_s == pytest.approx(1.875 * 0.08 / 0.5, rel=0.05)
    assert movement.length_m == pytest.approx(0.08, rel=0.05)


def test_a_decoder_that_knows_nothing_is_not_amplified_without_bound():
    rng = np.random.default_rng(0)
    scale = unit_gain_scale(rng.normal(size=(5000, 2)), 1e-4 * rng.normal(size=(5000, 2)))
    assert np.linalg.norm(scale, 2) == pytest.approx(10)


def test_a_file_that_lost_its_steering_never_drives_a_position(halves, tmp_path):
    bmi.train(halves[1], control="velocity", out=tmp_path / "whole")
    with (
        zipfile.ZipFile(tmp_path / "whole") as whole,
        zipfile.ZipFile(tmp_path / "cut", "w") as cut,
    ):
        for name in whole.namelist():
            if not name.startswith("steering"):
                cut.writestr(name, whole.read(name))
    with pytest.raises(bmi.InputError, match="damaged"):
        bmi.load_decoder(tmp_path / "cut")


@pytest.mark.parametrize("kind", ["unlabelled", "labelled"])
def test_adapting_restores_a_velocity_decoder(kind):
    earlier, later = bmi.synthesize(units=50, seconds=360, seed=4).split(180)
    decoder = bmi.train(earlier, control="velocity")
    rng = np.random.default_rng(0)
    counts = rng.binomial(later.counts, rng.uniform(0.3, 1, 50)) + rng.poisson(
        rng.uniform(0, 0.6, 50), later.counts.shape
    )
    new_day = replace(later, segments=(replace(later.segments[0], counts=counts),))
    adapted = bmi.adapt(decoder, new_day, kind=kind)
    _, scored = new_day.split(120)
    before, after = (
        bmi.fvaf(scored.velocity_m_per_s, each.predict(scored)[:, 0]).mean()
        for each in (decoder, adapted)
    )
    assert adapted.control == "velocity"
    assert after > max(before + 0.05, 0.45)

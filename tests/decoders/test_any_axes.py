"""Decoders give the same results in any unit, and can be cut down to some of their axes."""

import json
from dataclasses import replace

import numpy as np
import pytest

import bmi
from decoders.adaptation.correction import Corrected
from decoders.adaptation.refit import Batch, refit
from decoders.adaptation.velocity_refit import refit_velocity
from decoders.frame_findings import in_decoders_frame

pytestmark = pytest.mark.filterwarnings("ignore:The hand hardly ever rests")

QUICK = {"leads_s": [0, 0.1], "history_s": 0.2}
# Degrees for radians on the first axis, and a thousandfold on the second.
FACTORS = np.array([180 / np.pi, 1000.0, 1.0])


def in_other_units(recording, factors=FACTORS, units=("deg", "au", "au")):
    return replace(
        recording,
        segments=tuple(each.mapped(lambda values: values * factors) for each in recording.segments),
        targets=replace(recording.targets, position_m=recording.targets.position_m * factors),
        axis_units=units,
    )


@pytest.fixture(scope="module")
def days():
    axes = bmi.Axes.of(["wrist", "index", "mrs"], ["rad", "au", "au"])
    whole = replace(bmi.synthesize(units=30, seconds=130, seed=2, axes=axes), axis_spans=())
    return whole.split(70)


@pytest.mark.parametrize(
    "settings",
    [
        {"alpha": "auto"},
        {"decoder": "kalman"},
        pytest.param({"decoder": "mlp"}, marks=pytest.mark.slow),
        {"control": "velocity"},
        {"control": "velocity", "refit": True},
    ],
)
def test_training_and_adapting_do_not_depend_on_the_unit(days, settings):
    first, second = days
    plain = bmi.train(first, **QUICK, **settings)
    scaled = bmi.train(in_other_units(first), **QUICK, **settings)
    np.testing.assert_allclose(scaled.rehearsal.previews_m, plain.rehearsal.previews_m, atol=1e-4)
    np.testing.assert_array_equal(scaled.rehearsal.resting, plain.rehearsal.resting)

    plain = bmi.adapt(plain, second, kind="labelled", seconds=40)
    scaled = bmi.adapt(scaled, in_other_units(second), kind="labelled", seconds=40)
    previews = scaled.predict(in_other_units(second))
    np.testing.assert_allclose(previews / FACTORS, plain.predict(second), atol=1e-3)
    if plain.steering:
        assert scaled.steering.movement_m == pytest.approx(plain.steering.movement_m)
        driven = previews @ scaled.steering.scale
        np.testing.assert_allclose(
            driven / FACTORS, plain.predict(second) @ plain.steering.scale, atol=1e-3
        )


@pytest.mark.parametrize("control", ["position", "velocity"])
def test_a_refit_does_not_depend_on_the_unit(days, control):
    weights = []
    for first, second in (days, map(in_other_units, days)):
        decoder = bmi.train(first, control=control, **QUICK)
        model = Corrected.of(decoder.model, decoder.layout, len(decoder.unit_ids))
        starts_s = second.segments[0].bin_ends_s(second.bin_s) - second.bin_s
        batch = Batch(
            counts=second.counts.astype(float),
            targets_m=second.targets.position_m[
                np.searchsorted(second.targets.start_s, starts_s) - 1
            ],
            stretches=np.zeros(second.bin_count, int),
            cursor_m=second.position_m,
            units_per_m=decoder.axes.units_per_m,
        )
        if control == "position":
            weights.append(refit(model, decoder.layout, batch).weights)
        else:
            fit = refit_velocity(model, decoder.steering, decoder.layout, batch)
            weights.append(fit.correction.weights @ fit.steering.scale)
    np.testing.assert_allclose(weights[1] / FACTORS, weights[0], atol=1e-6)


def test_days_in_degrees_and_radians_are_converted_and_others_refused(days):
    first, second = days
    in_degrees = in_other_units(first, np.array([180 / np.pi, 1, 1]))
    mixed = bmi.train([in_degrees, second], **QUICK)
    assert mixed.axes.units == second.axes.units
    np.testing.assert_allclose(
        mixed.predict(second), bmi.train(days, **QUICK).predict(second), atol=1e-6
    )
    adapted = [bmi.adapt(mixed, day, kind="labelled", seconds=40) for day in (first, in_degrees)]
    np.testing.assert_allclose(*(each.predict(second) for each in adapted), atol=1e-6)

    as_lengths = replace(first, axis_units=())
    with pytest.raises(bmi.InputError, match="Neither can be converted"):
        bmi.train([as_lengths, second], **QUICK)
    with pytest.raises(bmi.InputError, match="Neither can be converted"):
        bmi.adapt(mixed, as_lengths, kind="labelled", seconds=40)


def test_a_flipped_and_moved_frame_is_found_beside_a_far_larger_axis(days):
    first, second = map(in_other_units, days)
    decoder = bmi.train(first, **QUICK)
    assert not in_decoders_frame(decoder, second, 60).warnings

    (segment,) = second.segments
    moved = replace(segment, position_m=segment.position_m * [-1, 1, 1] + [0, 0, 2])
    mended, (warning,) = in_decoders_frame(decoder, replace(second, segments=(moved,)), 60)
    assert "wrist is flipped" in warning
    assert "au in mrs" in warning
    assert "cm" not in warning
    assert (
        np.abs(mended.position_m - second.position_m) < 0.15 * np.array(decoder.axes.spans)
    ).all()


@pytest.mark.parametrize("kind", ["ridge", "kalman"])
def test_picked_axes_are_those_columns_and_can_be_stored_and_adapted(days, kind, tmp_path):
    first, second = days
    trained = bmi.train(first, decoder=kind, rehearsal=kind == "ridge", **QUICK)
    for whole in (trained, bmi.adapt(trained, second, kind="labelled", seconds=40)):
        bmi.save_decoder(whole.with_axes(["mrs", 0]), tmp_path / "picked")
        picked = bmi.load_decoder(tmp_path / "picked")
        assert picked.axes == whole.axes.subset([2, 0])
        expected = whole.predict(second)[..., [2, 0]]
        np.testing.assert_allclose(picked.predict(second), expected, atol=1e-12)
        np.testing.assert_allclose(picked.stream().step(second.counts[0]), expected[0], atol=1e-6)
        again = bmi.adapt(picked, second, kind="labelled", seconds=40).predict(second)
        assert bmi.fvaf(second.position_m[:, [2, 0]], again[:, 0]).mean() > 0.2


def test_a_picked_velocity_decoder_steers_like_one_trained_on_those_axes(days):
    first, _ = days
    picked = bmi.train(first, control="velocity", **QUICK).with_axes(["mrs", "wrist"])
    alone = bmi.train(first, control="velocity", axes=["mrs", "wrist"], **QUICK)
    assert picked.axes == alone.axes
    assert picked.steering.movement_m == pytest.approx(alone.steering.movement_m, rel=0.05)
    np.testing.assert_allclose(
        picked.steering.scale.diagonal(), alone.steering.scale.diagonal(), rtol=0.2
    )
    with pytest.raises(bmi.InputError, match="wrist, index, mrs"):
        bmi.train(first, axes=["thumb"])


def test_a_file_with_two_held_out_axes_of_three_opens_and_runs(tmp_path):
    recording = bmi.synthesize(units=20, seconds=40, axes=3)
    trained = bmi.train(recording, out=tmp_path / "new", **QUICK)
    with np.load(tmp_path / "new") as archive:
        arrays = dict(archive)
    header = json.loads(str(arrays["leadbmi_decoder"]))
    del header["axis_units"], header["axis_spans"]
    arrays["leadbmi_decoder"] = np.array(json.dumps(header | {"format_version": 2}))
    for name in ("previews_m", "position_m", "path_m"):
        arrays[f"rehearsal.{name}"] = arrays[f"rehearsal.{name}"][..., :2]
    np.savez(tmp_path / "old.npz", **arrays)

    old = bmi.load_decoder(tmp_path / "old.npz")
    np.testing.assert_array_equal(
        old.rehearsal.previews_m[..., :2], trained.rehearsal.previews_m[..., :2]
    )
    assert old.with_axes(["x", "z"]).rehearsal.previews_m.shape[-1] == 2
    assert bmi.Pipeline(old).step(recording.counts[0]).preview_m.shape == (2, 3)

"""What every decoder in the table must do."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import r2_score

from bmi import InputError, Recording, fvaf, load_decoder, save_decoder, synthesize, train
from decoders.crossval import cross_validate, split
from decoders.dataset import Dataset
from decoders.kinds import DECODERS
from decoders.layout import Layout


@pytest.fixture(scope="module", params=[1, 2, 3, 7])
def moving(request, recording):
    """A recording of so many axes. The planar one is the largest."""
    if request.param == 2:
        return recording
    return synthesize(units=12, seconds=55, seed=1, axes=request.param)


@pytest.fixture(scope="module", params=DECODERS)
def fitted(request, moving):
    if moving.axes.is_planar_hand:
        return train(moving, decoder=request.param)
    return train(moving, decoder=request.param, history_s=0.25, leads_s=[0, 0.2])


def held_out_fvaf(kind, recording, position_m):
    moved = Recording.from_arrays(recording.counts, position_m, 0.05)
    dataset = Dataset.from_recording(moved, Layout(0.05, 20, (0, 4)))
    held_out = cross_validate(
        dataset, DECODERS[kind].trainer(dataset, "paper", 0), split(dataset, 4)
    )
    return fvaf(dataset.targets(dataset.rows), held_out.previews)


def test_streaming_equals_batch(fitted, moving):
    counts, stream = np.tile(moving.counts, (2, 1)), fitted.stream()
    # Preparing is optional, so only some of the steps get it.
    streamed = [(row[0] and stream.prepare(), stream.step(row))[1] for row in counts]
    np.testing.assert_allclose(streamed, fitted.model.predict(counts), atol=1e-10)


def test_future_spikes_change_no_past_output(fitted, moving):
    changed = moving.counts
    changed[1000:] += 3
    before, after = fitted.model.predict(moving.counts), fitted.model.predict(changed)
    assert np.array_equal(before[:1000], after[:1000])
    assert not np.allclose(before[1000], after[1000])


def test_no_history_reaches_across_a_gap(fitted, moving):
    labels = np.arange(moving.bin_count) >= 1000
    gapped = Recording.from_arrays(moving.counts, moving.position_m, 0.05, segments=labels)
    alone = fitted.model.predict(moving.counts[1000:])
    np.testing.assert_allclose(fitted.predict(gapped)[1000:], alone, atol=1e-12)


def test_a_saved_decoder_predicts_the_same(fitted, moving, tmp_path):
    save_decoder(fitted, tmp_path / "d")
    again = load_decoder(tmp_path / "d")
    assert np.array_equal(again.predict(moving), fitted.predict(moving))
    assert (again.unit_ids, again.layout) == (fitted.unit_ids, fitted.layout)
    assert np.array_equal(again.workspace_m, fitted.workspace_m)
    assert again.axes == moving.axes
    assert again.rehearsal.previews_m.shape[-1] == len(moving.axes)


def test_a_picked_axis_is_that_column_of_the_previews(fitted, moving):
    last = len(moving.axes) - 1
    picked = fitted.with_axes([last]).predict(moving)
    np.testing.assert_allclose(picked, fitted.predict(moving)[..., last:], atol=1e-12)


@pytest.mark.parametrize("kind", DECODERS)
@pytest.mark.slow
def test_only_aligned_position_can_be_decoded(kind, recording):
    assert held_out_fvaf(kind, recording, recording.position_m).min() > 0.3
    assert held_out_fvaf(kind, recording, np.roll(recording.position_m, 1200, axis=0)).max() < 0.03


@pytest.mark.parametrize("kind", DECODERS)
def test_a_fold_learns_nothing_from_its_test_rows(kind, recording):
    dataset = Dataset.from_recording(recording, Layout(0.05, 20, (0, 4)))
    fold = split(dataset, 4)[1]
    counts, position = dataset.counts.copy(), dataset.position.copy()
    counts[fold.test] += 2
    position[fold.test] *= -3
    spoilt = replace(dataset, counts=counts, position=position)
    models = [
        DECODERS[kind].trainer(each, "paper", 0).fit(fold.withheld) for each in (dataset, spoilt)
    ]
    np.testing.assert_allclose(*(model.predict(counts[:200]) for model in models), atol=1e-8)


def test_units_are_matched_by_id(decoder, recording):
    segments = tuple(replace(part, counts=part.counts[:, ::-1]) for part in recording.segments)
    reordered = replace(recording, segments=segments, unit_ids=recording.unit_ids[::-1])
    np.testing.assert_allclose(decoder.predict(reordered), decoder.predict(recording), atol=1e-12)
    with pytest.raises(InputError, match="has no unit 0"):
        decoder.predict(replace(recording, unit_ids=tuple(range(1, 31))))
    with pytest.raises(InputError, match="other synthetic units"):
        decoder.predict(synthesize(30, 5, seed=2))


def test_fvaf_equals_scikit_learns_r2():
    true, predicted = np.random.default_rng(0).normal(size=(2, 50, 3))
    np.testing.assert_allclose(
        fvaf(true, predicted), r2_score(true, predicted, multioutput="raw_values")
    )

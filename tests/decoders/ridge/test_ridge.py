import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, cross_val_score

from bmi import InputError, Recording, RidgeDecoder
from decoders.crossval import cross_validate, split
from decoders.dataset import Dataset
from decoders.layout import Layout
from decoders.ridge.training import RidgeTrainer


def dense(counts, position, labels, history, leads):
    """The lagged design, one row at a time."""
    rows = [
        t
        for t in range(history - 1, len(counts) - max(leads))
        if len(set(labels[t - history + 1 : t + max(leads) + 1])) == 1
    ]
    design = [np.concatenate([counts[t - lag] for lag in range(history)]) for t in rows]
    targets = [np.concatenate([position[t + lead] for lead in leads]) for t in rows]
    return np.array(rows), np.array(design, dtype=float), np.array(targets)


def paper_alpha(design):
    return 0.2 * np.linalg.norm(design, 2) ** 2 / len(design)


@given(
    seed=st.integers(0, 10_000),
    lengths=st.lists(st.integers(1, 60), max_size=6),
    history=st.integers(1, 9),
    leads=st.sets(st.integers(0, 5), min_size=1).map(sorted),
    alpha=st.sampled_from(["paper", 0.5, 100.0]),
)
def test_weights_equal_scikit_learn_on_the_dense_design(seed, lengths, history, leads, alpha):
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.arange(len(lengths) + 1), [80, *lengths])
    counts, position = rng.poisson(2, (len(labels), 5)), rng.normal(3, 1, (len(labels), 2))
    ours = RidgeDecoder(leads_s=np.multiply(leads, 0.05), history_s=history * 0.05, alpha=alpha)
    ours.fit(counts, position, segments=labels)
    _, design, targets = dense(counts, position, labels, history, leads)
    theirs = Ridge(paper_alpha(design) if alpha == "paper" else alpha).fit(design, targets)
    assert ours.alpha_ == pytest.approx(theirs.alpha, rel=1e-6)
    np.testing.assert_allclose(ours.coef_.reshape(5 * history, -1).T, theirs.coef_, atol=1e-7)
    np.testing.assert_allclose(ours.intercept_.ravel(), theirs.intercept_, atol=1e-6)


def test_cross_validation_equals_dense_fits_with_a_guard(recording):
    labels = np.arange(2400) // 370
    gapped = Recording.from_arrays(recording.counts, recording.position_m, 0.05, segments=labels)
    dataset = Dataset.from_recording(gapped, Layout(0.05, 6, (0, 4)))
    held_out = cross_validate(dataset, RidgeTrainer(dataset), split(dataset, 5))
    rows, design, targets = dense(recording.counts, recording.position_m, labels, 6, [0, 4])
    for _, test in KFold(5).split(rows):
        train = (rows < rows[test[0]] - 10) | (rows > rows[test[-1]] + 10)
        model = Ridge(paper_alpha(design[train])).fit(design[train], targets[train])
        ours = held_out.previews[test].reshape(len(test), -1)
        np.testing.assert_allclose(ours, model.predict(design[test]), atol=1e-8)


def test_the_estimator_works_in_scikit_learn(recording):
    estimator = clone(RidgeDecoder(leads_s=[0.0]).set_params(history_s=0.5))
    scores = cross_val_score(estimator, recording.counts, recording.position_m, cv=KFold(3))
    assert scores.min() > 0.3


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"leads_s": [0.07]}, "Use 50 or 100 ms"),
        ({"leads_s": [-0.05]}, "at least 0 ms"),
        ({"history_s": 500.0}, "too little data"),
        ({"alpha": -1}, "alpha must be"),
    ],
)
def test_bad_settings_are_named(recording, settings, words):
    with pytest.raises(InputError, match=words):
        RidgeDecoder(**settings).fit(recording.counts, recording.position_m)

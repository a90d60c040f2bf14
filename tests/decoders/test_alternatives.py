"""The validated penalty, the Kalman filter and the MLP, against independent references."""

from dataclasses import replace

import control
import numpy as np
import pytest
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.neural_network import MLPRegressor

import bmi
from decoders.crossval import inner_folds, split
from decoders.dataset import Dataset
from decoders.kalman.identification import identify
from decoders.kalman.training import Form, KalmanTrainer
from decoders.layout import Layout
from decoders.mlp import descent
from decoders.mlp.networks import initial_state
from decoders.ridge.training import RidgeTrainer


def mean_fvaf(recording, **settings):
    rows = bmi.evaluate(recording, rigs=bmi.Rig(), **settings).accuracy
    return np.array([row["mean_fvaf"] for row in rows])


def test_the_chosen_alpha_is_the_best_of_scikit_learns_fits(recording):
    dataset = Dataset.from_recording(recording, Layout(0.05, 12, tuple(range(8))))
    folds = inner_folds(dataset, split(dataset, 5)[2].withheld, 4, 4000)
    alpha, previews = RidgeTrainer(dataset).validate(folds)

    def dense(rows):
        design = dataset.counts[np.subtract.outer(rows, np.arange(12))].reshape(len(rows), -1)
        return design.astype(float), dataset.targets(rows).reshape(len(rows), -1)

    def predictions(alpha):
        fits = (Ridge(alpha).fit(*dense(np.setdiff1d(dataset.rows, f.withheld))) for f in folds)
        return np.vstack(
            [fit.predict(dense(f.test)[0]) for fit, f in zip(fits, folds, strict=True)]
        )

    true = np.vstack([dense(fold.test)[1] for fold in folds])
    np.testing.assert_allclose(
        np.vstack(previews).reshape(true.shape), predictions(alpha), atol=1e-4
    )
    weaker, chosen, stronger = (bmi.fvaf(true, predictions(f * alpha)).mean() for f in (0.5, 1, 2))
    assert chosen > max(weaker, stronger)


def test_auto_learns_nothing_from_withheld_rows(recording):
    dataset = Dataset.from_recording(recording, Layout(0.05, 20, (0, 4)))
    fold = split(dataset, 3)[1]
    clean = RidgeTrainer(dataset, "auto").fit(fold.withheld)
    dataset.position[fold.test] = np.random.default_rng(0).normal(size=(len(fold.test), 2))
    spoilt = RidgeTrainer(dataset, "auto")
    np.testing.assert_allclose(spoilt.fit(fold.withheld).weights, clean.weights, atol=1e-9)
    assert spoilt.fit().alpha > 3 * clean.alpha


def test_the_kalman_filter_agrees_with_python_control_and_the_textbook_recursion(recording):
    dataset = Dataset.from_recording(recording, Layout(0.05, 20, (0, 4)))
    system, mean_counts = identify(dataset, (-1, 0))
    a, w, h, q = system.dynamics, system.process_noise, system.tuning, system.count_noise
    rows, q = dataset.rows, q + 0.1 * q.diagonal().mean() * np.eye(30)
    states = np.hstack([dataset.position[rows - 1], dataset.position[rows]])
    explained = LinearRegression().fit(states, dataset.counts[rows]).predict(states)
    np.testing.assert_allclose(h @ h.T, np.cov(explained.T, bias=True), atol=1e-8)
    predictor_gain = control.dlqe(a, np.eye(4), h, w, (q + q.T) / 2)[0]
    np.testing.assert_allclose(
        a @ replace(system, count_noise=q).steady_gain(), predictor_gain, atol=1e-7
    )
    state, spread = np.zeros(4), np.eye(4)
    for counts in dataset.counts[:300]:
        state, spread = a @ state, a @ spread @ a.T + w
        gain = spread @ h.T @ np.linalg.inv(h @ spread @ h.T + q)
        state, spread = (
            state + gain @ (counts - mean_counts - h @ state),
            spread - gain @ h @ spread,
        )
    model = KalmanTrainer(dataset).fit_form(Form())
    np.testing.assert_allclose(model.states(dataset.counts[:300])[-1], state, atol=1e-8)
    filtered, true = model.states(dataset.counts)[rows], dataset.targets(rows)[:, 1]
    expected = LinearRegression().fit(filtered, true).predict(filtered)
    np.testing.assert_allclose(model.predict(dataset.counts)[rows, 1], expected, atol=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bmi.InputWarning")
def test_the_kalman_filter_keeps_up_with_ridge_on_m1(real_data):
    m1 = bmi.load(real_data / "m1_stevenson_2011.mat")
    ridge, kalman = (mean_fvaf(m1, decoder=kind)[4] for kind in ("ridge", "kalman"))
    assert kalman > ridge - 0.03


@pytest.mark.slow
def test_the_mlp_finds_what_no_linear_decoder_can():
    """Half of the units code each axis up to a sign, which the other half carry."""
    rng, times_s = np.random.default_rng(0), np.arange(3000) / 20
    position_m = 0.05 * np.column_stack([np.sin(times_s), np.sin(1.7 * times_s)])
    sign = np.sign(np.sin(0.43 * times_s))[:, None]
    drive = np.hstack([20 * sign * position_m, sign, -sign])
    counts = rng.poisson(np.tile(3 * np.exp(drive), 5))
    recording = bmi.Recording.from_arrays(counts, position_m, 0.05)
    ridge, mlp = mean_fvaf(recording, decoder=["ridge", "mlp"], leads_s=[0], folds=2, workers=1)
    assert ridge < 0.2 < 0.7 < mlp


@pytest.mark.slow
def test_auto_and_mlp_are_safe_on_a_short_recording(recording):
    settings = {"leads_s": [0, 0.2, 0.5], "folds": 4}
    paper = mean_fvaf(recording, **settings)
    assert (mean_fvaf(recording, alpha="auto", **settings) > paper - 0.005).all()
    assert (mean_fvaf(recording, decoder="mlp", **settings) > paper - 0.005).all()


@pytest.mark.parametrize("kind", ["kalman", "mlp"])
def test_silent_units_and_a_single_output(recording, kind):
    counts = recording.counts[:1200] * (np.arange(30) > 2)
    line = bmi.Recording.from_arrays(counts, recording.position_m[:1200, 0], 0.05)
    previews = bmi.train(line, decoder=kind, leads_s=[0]).predict(line)
    assert bmi.fvaf(line.position_m, previews[:, 0]) > 0.5


def test_the_networks_descend_as_scikit_learns_do():
    rng, sizes = np.random.default_rng(0), np.array([12, 9, 7, 3])
    features = rng.standard_normal((3 * descent.BATCH_ROWS, 2, 6), np.float32)
    flat = features.reshape(len(features), -1)
    targets, state = np.tanh(flat[:, :3]), initial_state(sizes, rng)
    peer = MLPRegressor(
        hidden_layer_sizes=(9, 7),
        alpha=descent.L2_PENALTY,
        batch_size=descent.BATCH_ROWS,
        shuffle=False,
    )
    peer.set_params(learning_rate_init=0.01).partial_fit(flat, targets)
    del peer._optimizer
    for layer in range(3):
        peer.coefs_[layer][:], peer.intercepts_[layer][:] = descent.layer_of(
            state.parameters, sizes, layer
        )
    steps, rows, kept = 0, np.arange(len(flat)), np.ones((len(flat), 6), np.float32)
    for _ in range(3):
        peer.partial_fit(flat, targets)
        steps = descent.descend(state, sizes, features, targets, rows, kept, steps, 0.01)
    for layer in range(3):
        weights, biases = descent.layer_of(state.parameters, sizes, layer)
        np.testing.assert_allclose(weights, peer.coefs_[layer], atol=1e-3)
        np.testing.assert_allclose(biases, peer.intercepts_[layer], atol=1e-3)

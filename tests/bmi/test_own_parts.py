"""Users' own decoders, controllers and plants, through the public names alone."""

import numpy as np
import pytest
from sklearn.linear_model import BayesianRidge, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import bmi

QUICK = {"rigs": bmi.Rig(), "leads_s": [0, 0.2], "history_s": 0.3, "folds": 3, "workers": 1}


class Gantry:
    """A 1 kg carriage on two rails, far from the origin."""

    home_rad, friction_nms, torque_limit_nm = np.array([3.0, -2.0]), np.zeros(2), np.full(2, 500.0)

    def reset(self, angles_rad):
        self.state = np.append(angles_rad, [0.0, 0.0])

    def step(self, torque_nm, duration_s):
        self.state[:2] += duration_s * (self.state[2:] + duration_s / 2 * torque_nm)
        self.state[2:] += duration_s * torque_nm

    def inertia(self, angles_rad):
        return np.eye(2)

    def torque_for(self, state, acceleration):
        return acceleration

    def angles_along(self, offsets):
        return self.home_rad + 0.1 * offsets[:, :2]

    def angles_at(self, hand_m):
        return hand_m

    hand_at = angles_at


class Spring:
    lag_s = 0.2

    def __init__(self, plant, setup):
        self.plant = plant

    def reset(self, state):
        pass

    def step(self, measured, reference):
        error = reference - measured
        return self.plant.torque_for(measured, 100 * error[:2] + 20 * error[2:])


class Anticipating(Spring):
    ahead_s, preview = 0.2, np.ones(1)


class Smoother:
    def __init__(self, shift):
        self.shift = shift

    def fit(self, dataset):
        self.shape = dataset.targets(dataset.rows).shape[1:]
        self.seen = dataset.counts.max()
        return self

    def predict(self, counts):
        shifted = np.pad(counts[:, 0], (1, 1))[1 + self.shift :][: len(counts)]
        return shifted[:, None, None] * np.ones(self.shape)


def test_scikit_learns_ridge_scores_as_ours_does_and_is_never_kept(recording, tmp_path):
    result = bmi.evaluate(recording, decoder=["ridge", Ridge(50)], alpha=50, out=tmp_path, **QUICK)
    ours, theirs = np.reshape([row["fvaf"] for row in result.accuracy], (2, -1))
    np.testing.assert_allclose(ours, theirs, atol=1e-7)
    assert [row["decoder"] for row in result.recommendations] == ["ridge", "Ridge"]
    assert len(list((tmp_path / ".pieces").iterdir())) == 1


@pytest.mark.parametrize("estimator", [BayesianRidge(), make_pipeline(StandardScaler(), Ridge())])
def test_single_target_regressors_and_pipelines_work(recording, estimator):
    assert bmi.evaluate(recording, decoder=estimator, **QUICK).accuracy[0]["mean_fvaf"] > 0.4


def test_a_regressor_runs_and_recalibrates_but_cannot_be_saved(recording, tmp_path):
    decoder = bmi.train(recording, decoder=Ridge(50), history_s=0.3)
    run = bmi.run(decoder, "sim", seconds=16, paced=False, recalibrate=True, log=tmp_path / "r.nwb")
    assert (run["refits"], bmi.read_log(run.log).settings["decoder"]) == (1, "Ridge")
    with pytest.raises(bmi.InputError, match="cannot be saved"):
        bmi.save_decoder(run.decoder, tmp_path / "d")
    assert not (tmp_path / "d").exists()


def test_a_learner_that_looks_ahead_is_refused(recording):
    assert bmi.train(recording, decoder=Smoother(-1)).kind == "Smoother"
    with pytest.raises(bmi.InputError, match="no later bin"):
        bmi.train(recording, decoder=Smoother(1))


def test_a_learner_is_never_shown_a_test_row(recording):
    seen = []

    class Spy(Smoother):
        def fit(self, dataset):
            seen.append(dataset.counts.max())
            return super().fit(dataset)

    counts = recording.counts
    counts[820:1580] = 999
    marked = bmi.Recording.from_arrays(counts, recording.position_m, 0.05)
    bmi.evaluate(marked, decoder=Spy(0), **QUICK)
    assert [most == 999 for most in seen[:3]] == [True, False, True]


@pytest.mark.parametrize("plant", ["two-link", Gantry, Gantry()])
def test_own_parts_have_the_delay_that_they_state(recording, plant):
    rigs = [bmi.Rig(), bmi.Rig(controller=Spring, plant=plant)]
    usual, own = bmi.evaluate(recording, **QUICK | {"rigs": rigs, "leads_s": [0]}).delay
    assert own["effective_delay_ms"] - usual["effective_delay_ms"] == pytest.approx(100, abs=20)
    assert (own["controller"], own.get("plant", "two-link")) in {
        ("Spring", "two-link"),
        ("Spring", "Gantry"),
    }


def test_a_controller_with_a_preview_takes_no_lead(recording, tmp_path):
    rig = bmi.Rig(controller=Anticipating)
    result = bmi.evaluate(recording, rigs=rig, folds=3, out=tmp_path)
    assert "every lead at once" in result.headline
    assert abs(result.delay[0]["effective_delay_ms"]) < 90


def test_own_parts_simulate_in_other_processes_run_and_track(decoder, tmp_path):
    rig = bmi.Rig(controller=Spring, plant=Gantry())
    settings = {"leads_s": [0], "task": "grid", "subjects": 2, "reaches": 10, "workers": 2}
    (row,) = bmi.simulate(rigs=rig, decoder=Ridge(500), **settings).conditions
    assert row["success_rate"] > 0.7
    run = bmi.run(decoder, "sim", rig=rig, seconds=6, paced=False, log=tmp_path / "r.nwb")
    assert run.frames["conditions"][["controller", "plant"]].values.tolist() == [
        ["Spring", "Gantry"]
    ]
    assert 0 < bmi.track(rig, trials=3)["mae_rad"] < 0.01


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"decoder": [Ridge(1), Ridge(2)]}, "same name"),
        ({"decoder": Ridge}, "such as Ridge"),
        ({"decoder": bmi.RidgeDecoder()}, "one of ridge"),
        ({"rigs": bmi.Rig(controller=object())}, "has no lag_s, reset, step"),
        ({"rigs": [bmi.Rig(plant=Gantry()), bmi.Rig(plant=Gantry())]}, "`name` attribute"),
        ({"rigs": bmi.Rig(plant=object())}, "has no home_rad"),
    ],
)
def test_mistakes_are_named(recording, settings, words):
    with pytest.raises(ValueError, match=words):
        bmi.evaluate(recording, **QUICK | settings)

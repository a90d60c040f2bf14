"""Bursts, wild channels, and a decoder on another day."""

from dataclasses import replace

import numpy as np
import pytest

import bmi
from bmi.simulation.subjects import collect, simulated_runner
from data.synthetic.changes import turned
from data.synthetic.recordings import record
from decoders.crossval import split
from decoders.fitting import Training

pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")


def with_counts(recording, counts, **more):
    return replace(recording, segments=(replace(recording.segments[0], counts=counts),), **more)


def score(decoder, recording, start=1200):
    previews = decoder.predict(recording)[start:-4, 4]
    return bmi.fvaf(recording.position_m[start + 4 :], previews).mean()


def overnight(population, seed=0):
    """Baselines shift, and a fifth of the channels die."""
    factors = np.random.default_rng(seed).lognormal(0, 0.5, len(population))
    alive = np.arange(len(population)) % 5 > 0
    return replace(population, baseline_hz=population.baseline_hz * factors * alive)


@pytest.fixture(scope="module")
def same_day(recording):
    return record(recording.population, 150, 5)


@pytest.fixture(scope="module")
def next_day(recording):
    return replace(record(overnight(recording.population), 150, 6), population=None, name="next")


@pytest.mark.parametrize("fault", ["bursts", "wild channel"])
def test_artifacts_are_blanked_live_as_offline(recording, decoder, same_day, fault):
    counts = same_day.counts
    if fault == "bursts":
        counts[::40] += 12
    else:
        counts[1500:2000, 7] += np.random.default_rng(0).poisson(25, 500).astype(np.int16)
    spoilt, plain = with_counts(same_day, counts), bmi.train(recording, robust=False)
    assert score(decoder, spoilt) > score(decoder, same_day) - 0.04 > score(plain, spoilt) + 0.1
    np.testing.assert_array_equal(plain.model.weights, decoder.model.weights)
    pipeline = bmi.Pipeline(decoder)
    live = [pipeline.step(row).preview_m for row in counts[:1600]]
    np.testing.assert_allclose(live, decoder.predict(spoilt)[:1600], atol=1e-9)


@pytest.mark.parametrize("are_features", [False, True])
def test_scaling_and_guards_learn_nothing_from_test_rows(recording, are_features):
    counts = recording.counts
    counts[::50] += 12
    dataset = Training(leads_s=[0]).dataset(
        with_counts(recording, counts, are_features=are_features)
    )
    fold, spoilt = split(dataset, 4)[1], counts.copy()
    spoilt[fold.test] *= 3
    models = (
        Training().trainer(replace(dataset, counts=each)).fit(fold.withheld)
        for each in (counts, spoilt)
    )
    np.testing.assert_allclose(*(model.predict(spoilt) for model in models), atol=1e-7)


def test_dead_and_changed_channels_are_named_and_a_steady_array_is_not(decoder, same_day):
    for start in range(0, 3000, 600):
        assert not decoder.drift(same_day.counts[start : start + 600]).warning
    counts, (dead, loud) = same_day.counts, np.argsort(decoder.baseline.mean)[[-1, 15]]
    counts[:, dead], counts[:, loud] = 0, 4 * counts[:, loud] + 2
    found = decoder.drift(counts)
    assert (found.dead, found.changed) == ([str(dead)], [str(loud)])


@pytest.mark.parametrize("kind", ["ridge", "kalman", pytest.param("mlp", marks=pytest.mark.slow)])
def test_every_decoder_is_carried_over(recording, same_day, next_day, kind, tmp_path):
    old = bmi.train(recording, decoder=kind, rehearsal=False)
    for way in ("unlabelled", "labelled"):
        assert (
            score(bmi.adapt(old, same_day, kind=way, seconds=60), same_day)
            > score(old, same_day) - 0.02
        )
        new = bmi.adapt(old, next_day, kind=way, seconds=60, out=tmp_path / "d")
        assert score(new, next_day) > max(score(old, next_day) + 0.03, score(old, same_day) - 0.1)
        stream = bmi.load_decoder(tmp_path / "d").stream()
        live = [stream.step(row) for row in next_day.counts[:100]]
        np.testing.assert_allclose(live, new.predict(next_day)[:100], atol=1e-7)


def test_labels_mend_what_spikes_alone_cannot(recording, decoder):
    rotated = replace(
        record(turned(recording.population, np.full(30, 1.2)), 150, 7), population=None
    )
    unlabelled, labelled = (
        score(bmi.adapt(decoder, rotated, kind=k, seconds=60), rotated)
        for k in ("unlabelled", "labelled")
    )
    assert unlabelled < 0.3 < 0.6 < labelled


def test_scored_rows_never_affect_what_is_learnt(recording, decoder, next_day):
    counts, (whole,) = next_day.counts, next_day.segments
    counts[1200:] = counts[:1199:-1]
    position_m = np.vstack([whole.position_m[:1200], -whole.position_m[1200:]])
    spoilt = replace(next_day, segments=(replace(whole, counts=counts, position_m=position_m),))
    clean, other = (
        bmi.adapt(decoder, each, kind="labelled", seconds=60) for each in (next_day, spoilt)
    )
    assert np.array_equal(clean.predict(next_day), other.predict(next_day))
    found = bmi.evaluate(spoilt, trained_on=recording, adapt="labelled", adapt_s=60, rigs=bmi.Rig())
    expected = bmi.fvaf(position_m[1223:-6], clean.predict(spoilt.split(60)[1])[19:-10, 4])
    assert (len(found.accuracy), found.accuracy[4]["fvaf"]) == (11, pytest.approx(expected))
    assert {row["adapt"] for row in found.adaptation} == {
        "none",
        "unlabelled",
        "labelled",
        "own day",
    }


def test_units_are_matched_by_name(recording, next_day):
    old = bmi.train(replace(recording, unit_names={u: f"e{u}" for u in range(30)}), rehearsal=False)
    order = [unit for unit in range(29, -1, -1) if unit % 5]
    names = {column: f"e{unit}" for column, unit in enumerate(order)}
    moved = with_counts(
        next_day, next_day.counts[:, order], unit_ids=tuple(names), unit_names=names
    )
    with pytest.raises(bmi.InputError, match=r"no unit e0.*bmi adapt"):
        old.predict(moved)
    np.testing.assert_allclose(
        bmi.adapt(old, moved).predict(moved), bmi.adapt(old, next_day).predict(next_day)
    )
    with pytest.raises(bmi.InputError, match="shares no channel"):
        bmi.adapt(old, replace(moved, unit_names={column: f"x{column}" for column in names}))


def test_several_days_train_one_decoder(recording, next_day):
    short, rest = next_day.split(30)
    joined, alone = (bmi.train(days, rehearsal=False) for days in ([recording, short], short))
    assert score(joined, rest, 20) > score(alone, rest, 20) + 0.05


def test_the_commands_warn_adapt_and_keep_the_old_file(cli, decoder_file, next_day):
    np.savez("next.npz", spikes=next_day.counts, position=next_day.position_m, bin_ms=50)
    np.savez("short.npz", spikes=next_day.counts[:100], bin_ms=50)
    before, replay = decoder_file.read_bytes(), ("--source", "replay:next.npz", "--fast", "--json")
    assert cli("inspect", "next.npz", "--decoder", decoder_file, "--json").json["dead"]
    assert "bmi adapt" in cli("run", decoder_file, *replay, "--seconds", 1).err
    assert (
        "died"
        in cli(
            "run", decoder_file, "--source", "sim", "--drop-out", 0.4, "--fast", "--seconds", 11
        ).err
    )
    assert (
        "died"
        in cli(
            "evaluate", "next.npz", "--trained-on", decoder_file, "--filter-ms", 0, "--out", "e"
        ).err
    )
    cli("adapt", decoder_file, "short.npz", "-o", "d").assert_refused("needs 15 s")
    cli("adapt", decoder_file, "next.npz", "-o", decoder_file).assert_refused("would be lost")
    assert cli("adapt", decoder_file, "next.npz", "-o", "d").status == 0
    assert "died" not in cli("run", "d", *replay, "--seconds", 1).err
    assert (
        cli("run", decoder_file, *replay, "--adapt", "unlabelled", "--save-decoder", "d2").json[
            "seconds"
        ]
        == 30
    )
    assert np.array_equal(*(bmi.load_decoder(name).predict(next_day) for name in ("d", "d2")))
    assert decoder_file.read_bytes() == before


def test_an_experiment_and_a_run_start_by_adapting(cli, tmp_path, decoder_file):
    (tmp_path / "p.toml").write_text("[blocks]\nleads_ms = [100]\nreaches = 5")
    flags = ("--source", "sim", "--fast", "--adapt", "labelled", "--adapt-s", 45, "--seed", 0)
    assert (
        cli("experiment", "p.toml", "--decoder", decoder_file, *flags, "--out", "day").status == 0
    )
    assert (
        bmi.load_decoder("day/day.decoder").adapted_on,
        len(bmi.read_log("day/observation.nwb").ends_s),
    ) == ("observation.nwb", 900)
    changed = ("--retune", 0.6, "--seconds", 100, "--json")
    mended, broken = (cli("run", decoder_file, *each, *changed).json for each in (flags, flags[:3]))
    assert mended["time_to_target_s"] < broken["time_to_target_s"] - 0.5


@pytest.mark.slow
def test_adapting_brings_closed_loop_control_back():
    times_s = []
    for seed in range(3):
        old = bmi.train(bmi.synthesize(seed=seed), rehearsal=False)
        units = overnight(old.population, seed)
        days = (old, replace(old, population=units), bmi.adapt(old, record(units, 120, seed + 10)))
        runners = (
            simulated_runner(bmi.Pipeline(each, bmi.Rig(), 0.1), "center-out", seed)
            for each in days
        )
        times_s.append(
            [
                np.mean([r["time_to_target_s"] for r in collect(each, 48, True).rows])
                for each in runners
            ]
        )
    before, changed, adapted = np.mean(times_s, axis=0)
    assert adapted < 1.25 * before < changed


@pytest.mark.slow
def test_real_days_beat_the_unadapted_decoder(real_data):
    first, later = (next((real_data / "days").glob(f"*{day}*")) for day in ("07-18", "08-17"))
    old, day = bmi.train(first, rehearsal=False), bmi.load(later)
    plain, unlabelled, labelled = (
        score(each, day, 2400)
        for each in (old, bmi.adapt(old, day), bmi.adapt(old, day, kind="labelled", seconds=60))
    )
    assert plain < 0 < 0.44 < unlabelled < labelled

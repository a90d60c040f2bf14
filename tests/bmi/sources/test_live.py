"""Real LSL streams and real processes, on loopback."""

import json
import signal
import time

import numpy as np
import pytest

from bmi import load, load_decoder, save_decoder, train
from bmi.runs.log import read_log
from data.streams.lsl.library import lsl
from tests.live import PATIENT, needs_isolation, result, until

pytestmark = needs_isolation


def assert_live_equals_offline(start, tmp_path, name, decoder_file, file, kind):
    sending = start("stream", file, "--name", name, "--seconds", 2, "--json", "--kind", kind)
    options = ("--seconds", 4, "--lead-ms", 200, "--out", "run.nwb", *PATIENT)
    run = result(start("run", decoder_file, "--source", f"lsl:{name}", *options))
    recording = load(file)
    assert run["spikes_received"] == result(sending)["spikes_sent"] == recording.counts[:40].sum()
    assert (run["spikes_late"], run["spikes_unknown"], run["closed_loop"]) == (0, 0, False)
    steps = read_log(tmp_path / "run.nwb").steps
    offline_m = load_decoder(decoder_file).predict(recording)[:40, 4]
    np.testing.assert_allclose(steps["decoded_pos"][steps["held"] == 0], offline_m, atol=1e-12)


@pytest.mark.parametrize("kind", ["events", "counts"])
def test_live_equals_offline(start, tmp_path, name, kind):
    assert start("synth", "a.nwb", "--seconds", 20, "--units", 100).wait() == 0
    save_decoder(train(load(tmp_path / "a.nwb"), history_s=0.3), tmp_path / "d")
    assert_live_equals_offline(start, tmp_path, name, tmp_path / "d", tmp_path / "a.nwb", kind)


@pytest.mark.slow
def test_live_equals_offline_on_m1(start, tmp_path, name, real_data):
    file = real_data / "m1_stevenson_2011.mat"
    save_decoder(train(load(file)), tmp_path / "d")
    assert_live_equals_offline(start, tmp_path, name, tmp_path / "d", file, "events")


@pytest.mark.parametrize("fault", ["killed", "frozen"])
@pytest.mark.slow
def test_the_arm_holds_while_the_sender_is_away_and_resumes(
    start, cli, tmp_path, name, decoder_file, recording_file, fault
):
    sending, journal = start("stream", recording_file, "--name", name), tmp_path / "run.nwb.journal"
    running = start(
        "run",
        decoder_file,
        "--source",
        f"lsl:{name}",
        "--task",
        "grid",
        "--out",
        "run.nwb",
        *PATIENT,
    )
    until(journal, lambda held: (held == 0).sum() > 10)
    sending.send_signal(signal.SIGKILL if fault == "killed" else signal.SIGSTOP)
    away = len(until(journal, lambda held: held[-25:].all()))
    start("stream", recording_file, "--name", name)
    until(journal, lambda held: (held[away:] == 0).sum() > 10)
    running.send_signal(signal.SIGINT)
    assert result(running)["steps_held"] >= 25
    log = read_log(tmp_path / "run.nwb")
    assert np.ptp(log.cursor_m[10 * away - 40 : 10 * away], axis=0).max() < 1e-6
    assert any(trial["interrupted"] for trial in log.trials)
    assert len(load(tmp_path / "run.nwb").segments) >= 2
    assert "The arm held for" in cli("report", "run.nwb", "--out", "report").err


def test_a_burst_with_waveforms_in_any_order_loses_nothing(cli, sender, decoder_file):
    rng = np.random.default_rng(0)
    events = rng.integers(-500, 500, (5000, 50), dtype=np.int16)
    events[:, 0], events[:, 1] = rng.integers(0, 31, 5000), 0
    offsets_s = np.append(0, rng.uniform(0, 0.3, 4999))
    source = sender(
        50,
        0,
        "int16",
        lambda outlet, now_s: outlet.push_chunk(events, (now_s + offsets_s).tolist()),
    )
    run = cli(
        "run", decoder_file, "--source", source, "--seconds", 2, "--out", "run.nwb", *PATIENT
    ).json
    assert (run["spikes_received"], run["spikes_late"]) == (5000, 0)
    assert run["spikes_unknown"] == (events[:, 0] == 30).sum() > 0
    logged = load("run.nwb", keep_spike_times=True).spikes.columns
    assert np.array_equal(np.bincount(logged), np.bincount(events[:, 0])[:30])


def test_finer_counts_on_chosen_channels_are_binned_and_lost_ones_counted(
    cli, sender, decoder_file
):
    counts = np.random.default_rng(0).poisson(0.2, (150, 40)).astype(np.float32)
    kept = np.flatnonzero(np.arange(150) // 5 != 10)

    def play(outlet, now_s):
        for row in kept:
            time.sleep(max(0, now_s + row / 100 - lsl().local_clock()))
            outlet.push_sample(counts[row], now_s + row / 100)

    source = sender(40, 100, "float32", play)
    outcome = cli(
        "run", decoder_file, "--source", source, "--seconds", 3, "--channels", "10:39:1", *PATIENT
    )
    run = outcome.json
    assert (run["spikes_received"], run["samples_lost"]) == (counts[kept, 10:].sum(), 5)
    assert run["steps"] - run["steps_held"] == 29
    assert "being lost" in outcome.err


@pytest.mark.parametrize(("clock", "late"), [("auto", 0), ("sender", 100)])
def test_a_clock_that_is_not_lsls_is_noticed(cli, sender, decoder_file, clock, late):
    source = sender(
        1, 0, "int32", lambda outlet, now_s: outlet.push_chunk([[3]] * 100, now_s - 500)
    )
    outcome = cli(
        "run", decoder_file, "--source", source, "--seconds", 1.5, "--clock", clock, *PATIENT
    )
    assert (outcome.json["spikes_received"], outcome.json["spikes_late"]) == (100, late)
    assert "--clock arrival" in outcome.err


@pytest.mark.parametrize(
    ("form", "samples", "words"),
    [
        ((31, 20, "int32"), None, "has 31 channels, and the decoder has 30"),
        ((30, 30, "int32"), None, "cannot make the decoder's bins"),
        ((1, 0, "string"), None, "carries text"),
        ((30, 20, "float32"), np.full((1, 30), np.nan), "a count of nan"),
        ((30, 20, "int32"), np.full((1, 30), -2), "a count of -2"),
    ],
)
def test_a_stream_that_does_not_fit_is_refused(cli, sender, decoder_file, form, samples, words):
    source = sender(*form, lambda outlet, now_s: outlet.push_chunk(samples))
    cli(
        "run", decoder_file, "--source", source, "--seconds", 5, "--task", "grid", *PATIENT
    ).assert_refused(words)


def test_a_flood_is_refused(cli, sender, decoder_file, monkeypatch):
    monkeypatch.setattr("data.streams.lsl.connection.MOST_SAMPLES_PER_S", 2000)
    source = sender(1, 0, "int32", lambda outlet, now_s: outlet.push_chunk(np.zeros((20_000, 1))))
    cli(
        "run", decoder_file, "--source", source, "--seconds", 5, "--task", "grid", *PATIENT
    ).assert_refused("over 2,000")


def test_a_missing_stream_lists_those_that_exist(cli, sender, decoder_file, name):
    sender(1, 0, "int32")
    outcome = cli("run", decoder_file, "--source", "lsl:it's absent", "--wait-s", 0, *PATIENT)
    outcome.assert_refused("it's absent", name)


@pytest.mark.slow
def test_outlets_carry_what_the_log_holds(start, tmp_path, decoder_file, name):
    running = start(
        "run", decoder_file, "--source", "sim", "--outlet", name, "--out", "run.nwb", *PATIENT
    )
    inlets, received = {}, {"decoded": [], "cursor": [], "markers": []}
    for kind in received:
        (info,) = lsl().resolve_byprop("name", f"{name}-{kind}", timeout=30)
        inlets[kind] = lsl().StreamInlet(info, recover=False)
    for _ in range(300):
        for kind, inlet in inlets.items():
            received[kind] += inlet.pull_chunk(0.03)[0]
        if len(received["markers"]) >= 3:
            break
    running.send_signal(signal.SIGTERM)
    result(running)
    log = read_log(tmp_path / "run.nwb")
    for kind, logged_m in (("decoded", log.steps["decoded_pos"]), ("cursor", log.cursor_m)):
        first = logged_m.tolist().index(received[kind][0])
        assert logged_m[first : first + len(received[kind])].tolist() == received[kind]
    targets = [
        m["position_m"]
        for (text,) in received["markers"]
        if (m := json.loads(text))["event"] == "target"
    ]
    assert targets[0] in [trial["target_pos"].tolist() for trial in log.trials]

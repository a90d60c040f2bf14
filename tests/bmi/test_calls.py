"""Every command is a call from `bmi`, with the same results and warnings."""

import html
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import typer

import bmi
from bmi.cli.main import build_app
from bmi.reports.results import to_json


def test_every_command_has_a_call_of_its_name():
    assert all(callable(getattr(bmi, n)) for n in typer.main.get_command(build_app()).commands)


def test_help_groups_options_by_subject(cli):
    text = cli("run", "--help").out
    places = [text.index(part) for part in ("The rig:", "--filter-ms", "The window:", "--fast")]
    assert places == sorted(places)


def test_a_call_warns_as_its_command_does_and_gives_its_tables(cli, recording, tmp_path):
    np.savez("a.npz", spikes=recording.counts * (np.arange(30) > 0), hand=recording.position_m)
    outcome = cli("evaluate", "a.npz", "--bin-ms", 50, "--leads-ms", "0,100", "--out", "o")
    with pytest.warns(bmi.InputWarning) as caught:
        result = bmi.evaluate("a.npz", reading=bmi.Reading(bin_s=0.05), leads_s=[0, 0.1])
    printed = [line for line in outcome.err.splitlines() if line.startswith("Warning")]
    as_flags = [str(each.message).replace("min_rate_hz", "--min-rate-hz") for each in caught]
    assert [f"Warning: {message}" for message in as_flags] == printed
    assert caught[0].filename == __file__
    assert outcome.out.startswith(result.text.replace("control='velocity'", "--control velocity"))
    pd.testing.assert_frame_equal(result.frames["accuracy"], pd.read_csv("o/accuracy.csv"))
    assert result.headline in html.unescape(result._repr_html_())
    assert result._repr_html_().count("<img") == 1


def test_a_run_from_python_equals_the_commands_and_gives_its_decoder_and_log(
    cli, decoder_file, recording
):
    flags = ("--source", "sim", "--fast", "--seconds", 20, "--recalibrate", "--save-decoder", "d")
    theirs = cli("run", decoder_file, *flags, "--json").json
    ours = bmi.run(decoder_file, "sim", paced=False, seconds=20, recalibrate=True, log="run.nwb")
    plain = json.loads(to_json(pickle.loads(pickle.dumps(ours))))
    assert plain | {"step_ms_p99": 0} == theirs | {"step_ms_p99": 0}
    assert np.array_equal(ours.decoder.predict(recording), bmi.load_decoder("d").predict(recording))
    frames = bmi.read_log("run.nwb").frames
    assert (len(frames["steps"]), frames["trials"]["hit"].sum()) == (400, ours["hits"])


def test_a_replay_plays_a_task_only_if_one_is_named(decoder, recording_file):
    source, quick = f"replay:{recording_file}", {"paced": False, "seconds": 6}
    assert bmi.run(decoder, source, **quick)["task"] is None
    played = bmi.run(decoder, source, task="center-out", **quick)
    assert played["reaches"] >= 1
    assert "<img" in played._repr_html_()


def test_tracking_gives_each_trial():
    result = bmi.track(bmi.Rig(controller="lqr"), trials=3)
    assert result.frames["trials"]["mae_rad"].mean() == pytest.approx(result["mae_rad"])
    assert "<img" in result._repr_html_()

"""Every simulated source drives a decoder of any axes, in those axes' own units."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bmi
from bmi.loop.games import new_game
from bmi.loop.runner import Runner
from bmi.sources.arrays import SurveyRequest
from bmi.sources.interface import SourceRequest
from bmi.sources.kinds import open_source, survey_source

AXES = [
    bmi.Axes.of(1, "deg"),
    bmi.Axes.of(2),
    bmi.Axes.of(3, ["m", "px", "au"]),
    bmi.Axes.of(7, "rad"),
]
each_axes = pytest.mark.parametrize("axes", AXES, ids=len)
pytestmark = pytest.mark.filterwarnings("ignore::bmi.InputWarning")


@cache
def decoder_of(axes):
    recording = bmi.synthesize(units=60, seconds=100, axes=axes)
    return bmi.train(recording, leads_s=[0], history_s=0.25, rehearsal=False)


def play(decoder, name, seconds, pointer=None, **request):
    """Give the frames of center-out, as the source plays it."""
    pipeline = bmi.Pipeline(decoder, lead_s=0)
    source = open_source(name, SourceRequest(pipeline=pipeline, has_window=True, **request))
    if pointer is not None:
        source.point(pointer)
    runner = Runner(
        pipeline, source.stream, new_game("center-out", pipeline, np.random.default_rng(0))
    )
    frames = []
    runner.watchers += [source.watch, frames.append]
    runner.run(seconds)
    return frames


def laid_out(positions, axes):
    return np.array(positions) / axes.units_per_m


@each_axes
def test_a_survey_gives_the_neurons_of_synth(axes):
    request = SurveyRequest(
        units=60, seed=0, reading=bmi.Reading(), listening=bmi.Listening(), axes=axes
    )
    array = survey_source("sim", request)
    assert array.axes == axes
    assert array.population.same_as(decoder_of(axes).population)


@each_axes
def test_the_simulated_user_moves_every_axis_with_its_target(axes):
    frames = play(decoder_of(axes), "sim", 60)
    targets = laid_out([frame.targets_m[-1] for frame in frames[:-14]], axes)
    intents = laid_out([frame.bin.intent_m[0] for frame in frames[14:]], axes)
    cursors = laid_out([frame.step.cursor_m[-1] for frame in frames[14:]], axes)
    for positions in (intents, cursors):
        slopes = np.sum(positions * targets, axis=0) / np.sum(targets**2, axis=0)
        assert slopes == pytest.approx(np.ones(len(axes)), abs=0.5)


@each_axes
def test_an_observer_intends_the_command_that_it_watches(axes):
    frames = play(decoder_of(axes), "sim", 2, observation=True)
    # It follows a command in the next bin, and intends it 200 ms after that.
    commands = [frame.step.command_m for frame in frames[:-5]]
    intents = [frame.bin.intent_m[0] for frame in frames[5:]]
    assert np.array(intents) == pytest.approx(np.array(commands))


@each_axes
def test_a_user_who_looks_away_wanders_on_every_axis(axes):
    frames = play(decoder_of(axes), "sim", 40, lapses=[bmi.Lapse(0, 40, wander_m=0.02)])
    intents = laid_out([frame.bin.intent_m[0] for frame in frames], axes)
    assert intents.std(axis=0) == pytest.approx(np.full(len(axes), 0.02), abs=0.012)


@each_axes
def test_the_mouse_drives_one_or_two_axes_and_refuses_more(axes):
    pointer = 0.04 * axes.units_per_m
    if len(axes) > 2:
        with pytest.raises(bmi.InputError, match="A mouse moves along one or two axes"):
            play(decoder_of(axes), "mouse", 1, pointer)
    else:
        last = play(decoder_of(axes), "mouse", 1, pointer)[-1]
        assert last.bin.intent_m[0] == pytest.approx(pointer)


def test_a_decoder_of_some_axes_is_driven_along_those():
    decoder = decoder_of(AXES[2]).with_axes(["z", "y"])
    frames = play(decoder, "mouse", 10, pointer=np.array([0.05, -0.05]) * decoder.axes.units_per_m)
    cursors = laid_out([frame.step.cursor_m[-1] for frame in frames[20:]], decoder.axes)
    assert cursors.mean(axis=0) == pytest.approx([0.05, -0.05], abs=0.025)


def test_neurons_with_other_axes_than_the_decoder_are_refused():
    decoder = replace(decoder_of(AXES[1]), population=decoder_of(AXES[3]).population)
    with pytest.raises(bmi.InputError, match="neurons have 7 axes"):
        play(decoder, "sim", 1)

"""The cursor of an observation, which plays by itself in a decoder's place."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from arm.controllers.interface import PAPER_LAG_S
from bmi.devices.guard import DeviceGuard
from bmi.devices.pipeline import pipeline_to
from bmi.loop.pipeline import Pipeline
from bmi.loop.placement import planar
from bmi.loop.tasks import Task
from bmi.loop.timeline import interpolate
from bmi.rig.settings import Rig
from bmi.seeds import streams
from bmi.sources.arrays import Array
from data.arrays import Floats, Numbers
from data.errors import InputError
from data.loading.load import read_recording
from data.loading.paths import read_path
from data.loading.position import metric_track
from data.population import LONGEST_LEAD_S
from data.readers.options import Reading
from data.synthetic import movements
from decoders.layout import Layout
from decoders.trained import Decoder
from task.game import Game

_MISS_M = 0.003
_PATIENT_S = 60.0


class _Script:
    """A model, and its one stream, that takes no notice of the spikes."""

    def __init__(self) -> None:
        self.path_m: Iterator[Floats] = itertools.repeat(np.zeros(2))

    def stream(self) -> "_Script":
        return self

    def prepare(self) -> None:
        """There is nothing to do in advance."""

    def step(self, counts: Numbers) -> Floats:
        return next(self.path_m)[None]


@dataclass(frozen=True, eq=False)
class Demonstration:
    """There is no game while a file's movements are played."""

    pipeline: Pipeline
    game: Game | None


def demonstration(
    array: Array,
    task: Task,
    path_m: Floats | None,
    seed: int,
    guard: DeviceGuard | None,
    workspace_m: Floats | None = None,
) -> Demonstration:
    """It plays the task, or else `path_m` over and over. Either is centred on the origin,
    unless the task is to be in a given workspace."""
    rules, bin_s, script = task.rules, array.bin_s, _Script()
    half_m = np.abs(rules.places_m).max() + rules.width_m / 2
    half_m = half_m if path_m is None else max(half_m, np.abs(path_m).max())
    decoder = Decoder(
        "observation",
        cast(Any, script),
        Layout(bin_s, 1, (0,)),
        array.unit_ids,
        ("x", "y"),
        np.outer([-1, 1], [half_m, half_m]) if workspace_m is None else planar(workspace_m),
        "nothing",
        array.population,
        are_features=array.are_features,
        extraction=array.extraction,
    )
    # The cursor is shown late enough that a simulated observer's neurons can lead it.
    ahead_s = LONGEST_LEAD_S + bin_s
    rig = Rig(buffer_s=0.0 if guard else ahead_s - PAPER_LAG_S - bin_s / 2)
    pipeline = pipeline_to(guard, decoder, rig, 0.0, seed, task)
    if path_m is not None:
        script.path_m = itertools.cycle(path_m + pipeline.chain.placement.centre_m)
        return Demonstration(pipeline, None)
    order_rng, rng = streams(seed).task.spawn(2)
    patient = replace(task, timeout_s=_PATIENT_S).rules
    game = Game(
        patient,
        pipeline.chain.placement.centre_m,
        pipeline.tick_s,
        order_rng,
        lambda: movements.draw_hold_s(rng),
    )
    script.path_m = _reaches(game, bin_s, movements.SEEING_S - ahead_s, rng)
    return Demonstration(pipeline, game)


def _reaches(game: Game, bin_s: float, wait_s: float, rng: np.random.Generator) -> Iterator[Floats]:
    hand_m: Floats = game.places_m[0]
    while True:
        target, within_m = game.target, game.rules.width_m / 3
        miss_m = rng.normal(0, _MISS_M, 2).clip(-within_m, within_m)
        start_m, step_m = hand_m, game.places_m[target] + miss_m - hand_m
        since_s = -wait_s - rng.uniform(*movements.PLANNING_S)
        duration_s = movements.draw_duration_s(step_m, rng)
        while game.target == target:
            since_s += bin_s
            hand_m = start_m + step_m * movements.minimum_jerk(np.clip(since_s / duration_s, 0, 1))
            yield hand_m


def read_movements(file: Path, reading: Reading, bin_s: float) -> Floats:
    """A position for each bin, centred on the origin. The file needs no spikes."""
    try:
        series = read_path(file, reading.position, reading, "--position")
        track, _, scale = metric_track(series, None, reading, file.name, [], [])
        times_s = [np.arange(start_s, stop_s, bin_s) for start_s, stop_s in track.spans_s(bin_s)]
        path_m, in_pixels = track.at(np.concatenate(times_s)), scale is None
    except InputError:  # Its clock may be that of its spikes.
        read = read_recording(file, reading)
        known_s = read.bin_s * np.arange(float(read.bin_count))
        path_m = interpolate(np.arange(0.0, read.duration_s, bin_s), known_s, read.position_m)
        in_pixels = read.in_pixels
    if in_pixels:
        raise InputError(f"The movements of {file.name} are in pixels. Give --pixels-per-cm.")
    path_m = planar(path_m)
    return np.asarray(path_m - (path_m.min(axis=0) + path_m.max(axis=0)) / 2)

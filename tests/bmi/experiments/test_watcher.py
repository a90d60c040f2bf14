"""`bmi subject` before a run's outlets, whose axes it is not told."""

import time
from contextlib import closing

import numpy as np
import pytest

import bmi
from bmi.experiments.watcher import OutletWatcher
from bmi.runs.broadcast import Broadcast
from data.population import Population
from data.streams.lsl.library import lsl, settle_scope
from data.streams.lsl.positions import position_outlet
from data.streams.lsl.watching import Watched
from tests.live import needs_isolation

pytestmark = needs_isolation


@pytest.mark.parametrize("axes", [bmi.Axes.of(1, "rad"), bmi.Axes.of(7, "deg")], ids=len)
def test_its_neurons_fire_for_the_watched_position_as_a_share_of_its_span(name, axes):
    def neurons_for(shown):
        return Population.of_seed(200, 0, len(shown))

    settle_scope(False)
    rng = np.random.default_rng(0)
    watcher = OutletWatcher(name, bmi.Axes.of(2), neurons_for, (), rng=rng, lapse_rng=rng)
    outlet = position_outlet(f"{name}-decoded", 20.0, axes)
    spans = 0.4 * (-1.0) ** np.arange(len(axes))
    with closing(Watched(*watcher.streams.values())) as watched:
        give_up_s = time.monotonic() + 30
        while not watched.pull(f"{name}-decoded")[0]:
            assert time.monotonic() < give_up_s
            outlet.push_sample((spans * axes.spans).tolist())
            time.sleep(0.02)
        outlet.push_sample((spans * axes.spans).tolist())
        time.sleep(0.3)
        counts = [watcher.step(watched, lsl().local_clock()) for _ in range(1100)][100:]

    population = neurons_for(axes)
    log_ratios = np.log((np.sum(counts, axis=0) + 0.5) / 10 / population.baseline_hz)
    slope, _ = np.polyfit(population.position_gain_per_m @ (0.14 * spans), log_ratios, 1)
    assert slope == pytest.approx(1, abs=0.25)


def test_neurons_of_given_axes_refuse_a_run_of_others(name):
    settle_scope(False)
    with (
        closing(Broadcast(name, bin_s=0.05, tick_s=0.005, axes=bmi.Axes.of(4))),
        pytest.raises(bmi.InputError, match=r"tuned to x, y, z \(m\)"),
    ):
        bmi.subject(f"{name}-spikes", watch=name, units=10, axes=3, seconds=60)

"""`bmi subject`: a simulated subject that knows only what a run's outlets show."""

import math
import threading
import time
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from bmi.experiments.watcher import STEP_S, OutletWatcher
from bmi.interrupts import stop_on_interrupt
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Summary
from bmi.seeds import streams
from bmi.sources.distraction import Lapse
from bmi.sources.neurons import NeuronChoice, Neurons
from data.arrays import Ints
from data.axes import PLANAR_AXES, Axes
from data.errors import InputError, check_seconds
from data.naming import option
from data.population import Population
from data.recording import Recording
from data.storage.files import PathLike
from data.streams.lsl.library import lsl, settle_scope
from data.streams.lsl.sender import LINGER_S, spike_outlet
from data.streams.lsl.watching import Watched
from data.streams.pacing import frozen_heap


def subject(
    name: str,
    watch: str,
    *,
    units: int = 70,
    seed: int = 0,
    seconds: float = math.inf,
    like: Recording | PathLike | None = None,
    noise: str | float = "none",
    axes: int | Sequence[str] | Axes | None = None,
    position_unit: str | None = None,
    lapses: Sequence[Lapse] = (),
    lsl_network: bool = False,
    progress: Progress = silent,
) -> Summary:
    """Be a simulated subject: watch a run's outlets, and send spike events over LSL.

    It outlasts any one run, so it can sit through a whole day.

    Parameters
    ----------
    name : str
        The name of the stream of spikes. A run takes it as `source="lsl:NAME"`.
    watch : str
        The `outlet` of the run to watch.
    units : int, default 70
        The number of neurons. They are those of `synth` with the same `units`, `seed` and axes.
    seed : int, default 0
        Seeds the neurons, their spikes and the user.
    seconds : float, default inf
        How long it runs, in seconds. Ctrl-C ends it sooner.
    like : Recording or path, optional
        A recording whose twin gives the neurons, as in `synth`. One that needs reading options
        must go through `synth` or `load` first.
    noise : {"none", "m1"} or float, default "none"
        The slow noise of its random neurons, as in `synth`.
    axes : int, sequence of str, or Axes, optional
        The number or the names of the axes that its neurons are tuned to, as in `synth`. A run
        may show some of them. By default they are those that the run's outlets state.
    position_unit : {"m", "rad", "deg", "px", "au"}, optional
        The unit of `axes`. By default up to three are lengths, and more have no unit.
    lapses : sequence of Lapse, optional
        When it looks away. By default it never does.
    lsl_network : bool, default False
        Whether Lab Streaming Layer may reach other machines.
    progress : callable, optional
        Called with a description of the activity, and the share that is done.

    Returns
    -------
    dict
        `spikes_sent`, and the `seconds` that it ran.

    Raises
    ------
    InputError
        If a name is empty, `units` or `seconds` is out of range, or a run shows axes that its
        neurons are not tuned to.

    Examples
    --------
    With no run to watch, its neurons fire at rest.

    >>> import bmi
    >>> bmi.subject("resting-spikes", watch="no-run", seconds=0.5)["spikes_sent"] > 0
    True
    """
    check_seconds(seconds)
    if not (name and watch):
        raise InputError(
            f"A subject needs a {option('name')}, and the name of an outlet to {option('watch')}."
        )
    rng = streams(seed).subject
    choice = NeuronChoice(like=like, noise=noise)
    if position_unit is not None:
        if like is not None:
            raise InputError(
                f"A twin has the units of its recording. Leave out {option('position_unit')}."
            )
        axes = Axes.of(PLANAR_AXES if axes is None else axes, position_unit)
    neurons = choice.make(units, seed, reading=None, axes=axes)
    units = len(neurons.population)

    def neurons_for(shown: Axes) -> Population:
        if axes is None and like is None:
            return choice.population(units, seed, reading=None, axes=shown)
        return _tuned_to(shown, neurons, watch)

    watcher = OutletWatcher(
        watch, neurons.axes, neurons_for, lapses, rng=rng, lapse_rng=streams(seed).changes
    )
    scope_notes = settle_scope(lsl_network)
    outlet = spike_outlet(name, range(units), rate_hz=0.0, simulated="1")
    tell([*scope_notes, f"{name!r} is up with {units} simulated units, and watches {watch!r}."])

    stop = threading.Event()
    spikes_sent = 0
    watched = Watched(*watcher.streams.values())
    with closing(watched), stop_on_interrupt(stop.set), frozen_heap():
        started_s = lsl().local_clock()
        step_start_s = started_s
        while step_start_s - started_s < seconds and not stop.is_set():
            counts = watcher.step(watched, step_start_s)
            spikes_sent += _send(outlet, counts, step_start_s, rng)
            step_start_s += STEP_S
            elapsed_s = step_start_s - started_s
            progress(f"{elapsed_s:.0f} s; Ctrl-C stops", elapsed_s / seconds)
            time.sleep(max(0.0, step_start_s - lsl().local_clock()))
    time.sleep(LINGER_S)
    lasted_s = round(step_start_s - started_s, 2)
    return Summary(
        {"spikes_sent": spikes_sent, "seconds": lasted_s},
        f"Sent {spikes_sent:,} spikes in {lasted_s:g} s.",
    )


def _send(outlet: Any, counts: Ints, start_s: float, rng: np.random.Generator) -> int:
    """Send a step's spikes at random times within it. Returns their number."""
    channels = np.repeat(np.arange(len(counts)), counts)
    if len(channels):
        stamps_s = start_s + STEP_S * np.sort(rng.random(len(channels)))
        sorted_units = np.zeros_like(channels)
        events = np.column_stack([rng.permutation(channels), sorted_units])
        outlet.push_chunk(events, stamps_s.tolist())
    return len(channels)


def _tuned_to(shown: Axes, own: Neurons, watch: str) -> Population:
    """Give neurons of fixed axes for a run that shows all of them, or some by name."""
    columns = list(range(len(own.axes)))
    if set(shown.names) <= set(own.axes.names):
        columns = own.axes.columns_of(shown.names)
    if shown.units != own.axes.subset(columns).units:
        raise InputError(
            f"The subject's neurons are tuned to {own.axes.describe()}, and {watch!r} shows "
            f"{shown.describe()}. Without {option('axes')}, {option('position_unit')} and "
            f"{option('like')}, it takes the axes of the run."
        )
    return own.population.with_axes(columns)

"""`bmi experiment`."""

import importlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

from bmi.devices.interface import Device, Limits
from bmi.devices.pipeline import check_rig, connect
from bmi.experiments import operator
from bmi.experiments.day import Day, fresh_seed
from bmi.experiments.phases import Phases
from bmi.experiments.plan import Plan, read_plan
from bmi.experiments.readiness import check_stream
from bmi.experiments.report import days_report
from bmi.loop.pipeline import Pipeline
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Report
from bmi.runs.script import Demonstration, demonstration, read_movements
from bmi.runs.session import Session, require_display
from bmi.sources.arrays import Array, find_array
from bmi.sources.feed import Listening, OpenSource, SourceRequest
from bmi.sources.kinds import for_next_run, open_source, settle_lsl
from data.errors import InputError
from data.readers.options import Reading
from data.storage.files import PathLike
from data.streams.source import SpikeSource
from decoders.days import check_adapting
from decoders.store import as_decoder, check_storable, load_decoder
from decoders.trained import Decoder
from task.scene import DisplayOptions

_GO_ON = "The same command goes on from there."


def experiment(
    plan: PathLike,
    source: SpikeSource | str,
    out: PathLike,
    *,
    seed: int | None = None,
    units: int | None = None,
    window: bool = False,
    paced: bool = True,
    interactive: bool = False,
    reading: Reading | None = None,
    listening: Listening | None = None,
    outlet: str | None = None,
    lsl_network: bool = False,
    full_screen: bool = False,
    device: Device | str | None = None,
    limits: Limits | None = None,
    decoder: Decoder | PathLike | None = None,
    adapt: str | None = None,
    adapt_s: float = 120.0,
    progress: Progress = silent,
) -> Report:
    """A whole day in the folder `out`: observe, train, blocks in random order, report.

    A day that was cut off goes on where it was. A new day draws a `seed` unless it is given one.
    If `interactive`, the terminal takes the operator's commands. An earlier day's `decoder` is
    adapted on `adapt_s` of observation, in place of training. The rest is as in `observe`.
    """
    with ExitStack() as stack:
        if not isinstance(source, str):
            stack.enter_context(closing(source))
        planned, folder = read_plan(Path(plan)), Path(out)
        reading, listening = reading or Reading(), listening or Listening()
        earlier = _earlier(planned, decoder, adapt, adapt_s)
        planned = replace(planned, observation_s=adapt_s) if earlier else planned
        day = Day.resumed(folder, planned, seed)
        if day and len(day.blocks) == planned.block_count:
            return days_report([day], "experiment")._deliver(folder, progress)
        seed = day.seed if day else fresh_seed() if seed is None else seed
        if window:
            require_display()
        notes = settle_lsl(lsl_network, source, device, outlet=outlet)
        progress(f"Opening {source}", 0.0)
        importlib.import_module("pynwb")  # Now, and not while the subject waits.
        trained = load_decoder(day.decoder_file) if day and day.decoder_file.exists() else None
        known = trained or earlier
        if known:
            array = Array.of(known)
        else:
            binned = replace(reading, bin_s=planned.bin_s or reading.bin_s)
            array = find_array(source, units or planned.units, seed, binned, listening)
        planned.layout(array.bin_s)
        path_m = (
            read_movements(planned.movements, reading, array.bin_s) if planned.movements else None
        )
        for condition in planned.conditions if device else ():
            check_rig(condition.rig)
        guard = connect(stack, device, limits, listening.wait_s, planned.task, paced)
        tries = len(day.logs("observation")) if day else 0
        shown = demonstration(
            array, planned.task, path_m, seed + tries, guard, known.workspace_m if known else None
        )
        look = DisplayOptions(
            "", full_screen=full_screen, blind=True, screen_m=planned.task.screen_m
        )
        session = Session(shown.pipeline, planned.task, look if window else None, outlet)
        stack.enter_context(closing(session))
        request = SourceRequest(
            shown.pipeline, seed, windowed=window, reading=reading, listening=listening
        )

        def whole_day() -> Day:
            feed = open_source(source, request)
            if isinstance(source, str):
                stack.enter_context(closing(feed.source))
            tell([*notes, *array.notes, *feed.notes], feed.warnings)
            if feed.live:
                check_stream(feed, array.bin_s, listening.wait_s)

            def feed_for(pipeline: Pipeline, seed: int) -> OpenSource:
                own = replace(
                    request, pipeline=pipeline, seed=seed, observation=pipeline is shown.pipeline
                )
                return for_next_run(feed, source, own)

            today = day or Day.begin(folder, planned, seed, feed.name)
            phases = Phases(
                planned, today, session, feed_for, guard, paced, listening.wait_s, progress
            )
            _conduct(
                phases,
                shown,
                trained,
                (earlier, adapt or "labelled") if earlier else None,
                interactive,
            )
            return today

        finished = session.hold(whole_day)
    if len(finished.blocks) < planned.block_count:
        tell([f"The day was stopped after {len(finished.blocks)} blocks. {_GO_ON}"])
    return days_report([finished], "experiment")._deliver(folder, progress)


def _earlier(
    plan: Plan, given: Decoder | PathLike | None, adapt: str | None, adapt_s: float
) -> Decoder | None:
    if given is None:
        if adapt:
            raise InputError(
                "--adapt carries an earlier day's decoder over. Name it with --decoder."
            )
        return None
    check_adapting(adapt or "labelled", adapt_s)
    decoder = as_decoder(given)
    check_storable(decoder.kind)
    if len(decoder.axis_names) != 2 or decoder.lacks_a_scale:
        raise InputError(
            "An experiment needs a decoder of x and y in real lengths. Train a new one."
        )
    for condition in plan.conditions:
        decoder.layout.lead_index(condition.lead_s)
    return decoder


def _conduct(
    phases: Phases,
    shown: Demonstration,
    decoder: Decoder | None,
    carried: tuple[Decoder, str] | None,
    interactive: bool,
) -> None:
    session = phases.session
    if interactive:
        phases.progress("", 0.0)
        operator.listen(session)
    if decoder is None:
        with _resumable():
            phases.observe(shown)
        if session.stopped.is_set():
            return
        decoder = phases.adapt(shown, *carried) if carried else phases.train(shown)
    if interactive:
        operator.wait_to_start(session)
    with _resumable():
        if not session.stopped.is_set():
            phases.practise(decoder)
        phases.run_blocks(decoder)


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} What was run is kept. {_GO_ON}") from error

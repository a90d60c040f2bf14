"""`bmi experiment`."""

import importlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from bmi.devices.interface import Device, Limits
from bmi.devices.pipeline import check_rig
from bmi.experiments import operator
from bmi.experiments.day import Day, fresh_seed
from bmi.experiments.lock import locked
from bmi.experiments.phases import CarryOver, Phases
from bmi.experiments.plan import Plan
from bmi.experiments.plan_file import check_plan, read_plan
from bmi.experiments.readiness import check_stream
from bmi.experiments.report import days_report
from bmi.experiments.setup import asked_setup, opened_setup
from bmi.experiments.space import settle_space
from bmi.loop.tasks import TaskLike
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Report
from bmi.runs.builder import closing_own, open_session
from bmi.runs.session import Session
from bmi.runs.settings import Observing, SessionSettings, WindowSettings
from bmi.sources.distraction import Lapse
from bmi.sources.interface import Listening
from bmi.sources.neurons import NeuronChoice, WantedAxes
from data.arrays import fingerprint
from data.errors import InputError
from data.naming import option
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike
from data.streams.source import SpikeSource
from decoders.days import check_adapting
from decoders.store import as_decoder, check_storable
from decoders.trained import Decoder

_HOW_TO_RESUME = "The same command goes on from there."


def experiment(
    plan: PathLike,
    source: SpikeSource | str,
    out: PathLike,
    *,
    task: TaskLike | None = None,
    axes: WantedAxes = None,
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
    lapses: Sequence[Lapse] = (),
    like: Recording | PathLike | None = None,
    noise: str | float = "none",
    progress: Progress = silent,
) -> Report:
    """Run a whole day: observe, train, run blocks in random order, and report.

    Called again on the folder of a day that was cut off, it goes on where that was. The source,
    the units, the axes, the task, the device and its limits, the rigs and the decoder must then be
    the same.

    Parameters
    ----------
    plan : path
        The day's plan, a TOML file such as `bmi.plan` writes.
    source : str or SpikeSource
        "sim", "mouse", "replay:FILE", "lsl:NAME", or your own, which is closed at the end.
    out : path
        The day's folder, for its logs, its decoder and its report.
    task : Task, OwnTask or str, optional
        The task, in place of the plan's `kind`. The plan's other settings of the task apply to it.
    axes : int, sequence of str, or Axes, optional
        The axes, in place of the plan's `number` or `names`. Names pick among those of `decoder`
        or `like`.
    seed : int, optional
        Seeds the order of blocks and targets, and a simulated subject. By default a new day draws
        one, and a resumed day keeps its own.
    units : int, optional
        The number of units, where neither the source nor the plan states it.
    window : bool, default False
        Whether to show the task in a window. It never shows the condition.
    paced : bool, default True
        Whether to keep to real time. A live stream always sets its own pace.
    interactive : bool, default False
        Whether the terminal takes the operator's commands, and waits for Enter before the blocks.
    reading : Reading, optional
        How the plan's `movements`, `like` and a replay's file are read.
    listening : Listening, optional
        How a live source is received, and how long it and a device are waited for.
    outlet : str, optional
        A NAME for the LSL streams NAME-decoded, NAME-cursor and NAME-markers.
    lsl_network : bool, default False
        Whether Lab Streaming Layer may reach other machines.
    full_screen : bool, default False
        Whether the window fills the screen.
    device : str or Device, optional
        "lsl:NAME" or your own, to move in place of the simulated arm.
    limits : Limits, optional
        The workspace and speed that the device's commands keep to. By default, `Limits()`.
    decoder : Decoder or path, optional
        An earlier day's decoder, to adapt in place of training a new one.
    adapt : {"unlabelled", "labelled"}, optional
        How that decoder is adapted. By default it is "labelled".
    adapt_s : float, default 120
        How long the observation for adapting lasts, in seconds. It replaces the plan's.
    lapses : sequence of Lapse, optional
        When the user of the source "sim" looks away, counted from this call.
    like : Recording or path, optional
        For the source "sim", a recording whose twin gives the neurons, as in `synth`.
    noise : {"none", "m1"} or float, default "none"
        For the source "sim", the slow noise of its random neurons, as in `synth`.
    progress : callable, optional
        Called with a description of the activity, and the share that is done.

    Returns
    -------
    Result
        The day's `conditions`, `recommendations`, `blocks`, `reaches` and `left_out`.

    Raises
    ------
    InputError
        If the plan or a setting cannot be used, the folder is another day's or in use, the decoder
        learns next to nothing, or the source, the device or the subject is lost. What was run
        until then is kept.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bmi
    >>> plan = "observation.seconds = 60\\nblocks = {leads_ms = [0, 200], reaches = 8}"
    >>> _ = Path("plan.toml").write_text(plan)
    >>> day = bmi.experiment("plan.toml", "sim", "monday", seed=1, paced=False)
    >>> day.frames["conditions"][["lead_ms", "reaches"]]
       lead_ms  reaches
    0        0        8
    1      200        8
    """
    with closing_own(source, device) as device, ExitStack() as stack:
        folder = Path(out)
        day_plan = read_plan(Path(plan), task)
        if axes is not None:
            request = replace(day_plan.axes, wanted=axes, origin=option("axes"))
            day_plan = replace(day_plan, axes=request)
        carry_over = _carry_over(day_plan, decoder, adapt, adapt_s)
        if carry_over:
            day_plan = replace(day_plan, observation_s=adapt_s)
        stack.enter_context(locked(folder))
        day = Day.resumed(folder, day_plan, seed)
        days_decoder = day.load_decoder() if day else None
        setup = asked_setup(day_plan, source, device)
        # Once the day has its decoder, the earlier one need not be named again.
        if carry_over or not days_decoder:
            setup["earlier_decoder"] = (
                fingerprint(carry_over.decoder.model.arrays()) if carry_over else None
            )
            setup["adapt"] = carry_over.kind if carry_over else None
        units = units or day_plan.units
        if day:
            day.check_setup(setup)
            units = _units_to_resume(day, units)
        if day and len(day.blocks) == day_plan.block_count:
            return days_report([day], "experiment")._deliver(folder, progress)
        if device is not None:
            for condition in day_plan.conditions:
                check_rig(condition.rig)
        importlib.import_module("pynwb")  # Now, and not while the subject waits.

        settings = SessionSettings(
            source=source,
            task=day_plan.task,
            seed=_seed_of(day, seed),
            real_time=paced,
            window=WindowSettings(full_screen=full_screen, blind=True) if window else None,
            reading=reading or Reading(),
            listening=listening or Listening(),
            device=device,
            limits=limits or Limits(),
            rigs=[condition.rig for condition in day_plan.conditions],
            lapses=lapses,
            outlet=outlet,
            lsl_network=lsl_network,
        )
        earlier_tries = len(day.logs("observation")) if day else 0
        control = Observing(
            seed=settings.seed + earlier_tries,  # A second try shows other reaches.
            movements=None if days_decoder else day_plan.movements,
            decoder=days_decoder or (carry_over.decoder if carry_over else None),
            units=units,
            bin_s=day_plan.bin_s,
            neurons=NeuronChoice(like=like, noise=noise),
        )
        settings, control = settle_space(day_plan.axes, settings, control)
        check_plan(day_plan, Path(plan), control.axes)
        with open_session(settings, control, progress) as session:
            setup |= opened_setup(session)
            if day:
                day.check_setup(setup)
                day.complete_setup(setup)
            _check_ready(session, day_plan)
            day = day or Day.begin(folder, day_plan, settings.seed, setup)
            phases = Phases(plan=day_plan, day=day, session=session, progress=progress)
            session.conduct(lambda: _run_phases(phases, days_decoder, carry_over, interactive))

        if len(day.blocks) < day_plan.block_count:
            tell([f"The day was stopped after {len(day.blocks)} blocks. {_HOW_TO_RESUME}"])
        return days_report([day], "experiment")._deliver(folder, progress)


def _units_to_resume(day: Day, given: int | None) -> int | None:
    """The number of units to look for. One that was found by listening may not be found again."""
    if "units" not in day.setup:
        return given
    begun_with = len(day.setup["units"])
    if given not in (None, begun_with) and not day.setup.get("earlier_decoder"):
        raise InputError(
            f"{day.folder} was begun with {begun_with} units, and not {given}. Leave out "
            f"{option('units')} to go on, or begin another day with {option('out')}."
        )
    return begun_with


def _seed_of(resumed: Day | None, given: int | None) -> int:
    if resumed is not None:
        return resumed.seed
    return fresh_seed() if given is None else given


def _carry_over(
    plan: Plan, given: Decoder | PathLike | None, adapt: str | None, adapt_s: float
) -> CarryOver | None:
    """The earlier day's decoder, if one is given, once it is known to fit the plan."""
    if given is None:
        if adapt:
            raise InputError(
                f"{option('adapt')} carries an earlier day's decoder over. Name it with "
                f"{option('decoder')}."
            )
        return None
    kind = adapt or "labelled"
    check_adapting(kind, adapt_s)
    decoder = as_decoder(given)
    check_storable(decoder.kind)
    if isinstance(plan.axes.wanted, Sequence):
        decoder = decoder.with_axes(plan.axes.wanted)
    if decoder.control not in plan.controls:
        raise InputError(
            f"The earlier decoder is one of {decoder.control}, and the plan has no such condition. "
            f'Set control = "{decoder.control}" in its [decoder], or leave out {option("decoder")}.'
        )
    for condition in plan.conditions:
        decoder.layout.lead_index(condition.lead_s)  # It refuses a lead that it lacks.
    return CarryOver(decoder=decoder, kind=kind)


def _check_ready(session: Session, plan: Plan) -> None:
    """Find what would stop the day, before its folder is begun."""
    bin_s = session.pipeline.decoder.bin_s
    plan.check(bin_s, session.pipeline.chain.axes)
    tell(session.notes, session.source.warnings)
    if session.source.is_live:
        check_stream(session.source, bin_s, session.settings.listening.wait_s)


def _run_phases(
    phases: Phases, decoder: Decoder | None, carry_over: CarryOver | None, interactive: bool
) -> None:
    """`decoder` is the day's own, where an earlier start got that far."""
    controls = phases.session.controls
    if interactive:
        phases.progress("", 0.0)
        operator.listen(controls)
    if decoder is None:
        with _resumable():
            phases.observe()
        if controls.stopped.is_set():
            return
        phases.make_decoders(carry_over)
    decoders = phases.day.load_decoders(phases.plan.controls)
    if interactive:
        operator.wait_to_start(controls)
    with _resumable():
        if not controls.stopped.is_set():
            phases.practise(decoders)
        phases.run_blocks(decoders)


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} What was run is kept. {_HOW_TO_RESUME}") from error

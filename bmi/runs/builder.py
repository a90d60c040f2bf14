"""The one way to put a run together: from typed settings to an open session."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import numpy as np

from bmi.devices import kinds as device_kinds
from bmi.devices.guard import DeviceGuard
from bmi.devices.interface import Device
from bmi.devices.pipeline import pipeline_to
from bmi.interrupts import unwinding_on_interrupt
from bmi.loop.pipeline import Pipeline
from bmi.notices import Progress, silent, tell
from bmi.runs.broadcast import Broadcast
from bmi.runs.movement_files import read_movements
from bmi.runs.script import ScriptedCursor, scripted_cursor
from bmi.runs.session import Session, require_display
from bmi.runs.settings import Decoding, Observing, SessionSettings
from bmi.sources.arrays import ElectrodeArray, SurveyRequest
from bmi.sources.interface import SourceRequest
from bmi.sources.kinds import kind_of, open_source, survey_source
from data.arrays import fingerprint
from data.axes import Axes
from data.errors import InputError
from data.naming import either, option
from data.population import Population
from data.streams.lsl.library import settle_scope
from data.streams.source import SpikeSource


@contextmanager
def closing_own(
    source: SpikeSource | str, device: Device | str | None = None
) -> Iterator[Device | str | None]:
    """Close a user's own source and device after the block. It yields the device to use.

    A command enters this first, so that they are closed even if a setting is refused.
    """
    with ExitStack() as stack:
        if not isinstance(source, str):
            stack.enter_context(closing(source))
        yield stack.enter_context(device_kinds.closing_device(device))


@contextmanager
def open_session(
    settings: SessionSettings, control: Decoding | Observing, progress: Progress = silent
) -> Iterator[Session]:
    """Open the device, the pipeline, the outlets and the source, and close them after the block.

    Nothing moves and nothing is written until the session plays a run. The session opens the
    window while it conducts its runs, and a log for each run that names one.
    """
    may_be_waited_for = kind_of(settings.source).is_live or settings.device is not None
    if settings.window and may_be_waited_for:
        require_display()  # Now, rather than after the wait.
    notes = _settle_lsl_scope(settings)
    progress(f"Opening {settings.source}", 0.0)

    with ExitStack() as stack:
        guard = None
        if settings.device is not None:
            stack.enter_context(unwinding_on_interrupt())
            guard = DeviceGuard(
                settings.device,
                settings.limits,
                wait_s=settings.listening.wait_s,
                delay_s=settings.measured_delay_s,
                axes=_axes_of(control),
            )
            stack.enter_context(closing(guard))
            _check_paced(settings, control)

        script = None
        if isinstance(control, Observing):
            array = _array_to_observe(settings, control)
            notes += array.notes
            script = _script_to_observe(settings, control, array, guard)
            pipeline = script.pipeline
        else:
            pipeline = _pipeline_to_decode(settings, control, guard)

        if guard:
            _warn_of_targets_outside(pipeline)

        # Before the source, so that a program that watches them has time to connect.
        broadcast = None
        if settings.outlet:
            broadcast = Broadcast(
                settings.outlet, pipeline.decoder.bin_s, pipeline.tick_s, axes=pipeline.chain.axes
            )
            stack.enter_context(closing(broadcast))

        request = _source_request(settings, pipeline, observation=script is not None)
        source = open_source(settings.source, request)
        if isinstance(settings.source, str):
            stack.enter_context(closing(source.stream))
        if settings.window:
            require_display()
        if guard:  # Closing the source may take a while, and the device must not wait for that.
            stack.callback(guard.stop)

        yield Session(
            settings=settings,
            request=request,
            source=source,
            guard=guard,
            script=script,
            broadcast=broadcast,
            notes=[*notes, *source.notes],
        )


def _axes_of(control: Decoding | Observing) -> Axes:
    if isinstance(control, Observing) and control.decoder is None:
        return control.axes
    assert control.decoder is not None
    return control.decoder.axes


def _settle_lsl_scope(settings: SessionSettings) -> list[str]:
    """Settle how far Lab Streaming Layer reaches, if anything uses it. Returns notes."""
    source_uses_lsl = kind_of(settings.source).uses_lsl
    if source_uses_lsl or settings.outlet or device_kinds.uses_lsl(settings.device):
        return list(settle_scope(settings.lsl_network))
    return []


def _check_paced(settings: SessionSettings, control: Decoding | Observing) -> None:
    # A user's own source may wait for its hardware.
    source_keeps_time = kind_of(settings.source).is_live or not isinstance(settings.source, str)
    paced_by_source = isinstance(control, Decoding) and source_keeps_time
    if not (settings.real_time or paced_by_source):
        unpaced = either(command_line="--fast", python="paced=False")
        raise InputError(f"A device moves in real time. Leave out {unpaced}.")


def _warn_of_targets_outside(pipeline: Pipeline) -> None:
    placement = pipeline.chain.placement
    targets_m = placement.centre_m + pipeline.rules.places_m * placement.units_per_m
    lowest_m, highest_m = pipeline.chain.workspace_m
    # A target on the very edge is inside, whatever the rounding.
    is_inside = np.isclose(np.clip(targets_m, lowest_m, highest_m), targets_m)
    if not is_inside.all():
        distance = "Task.distance_m" if pipeline.chain.axes.are_lengths else "Task.distance"
        tell(doubts=[f"Some targets lie outside the device's workspace. Lower {option(distance)}."])


def _pipeline_to_decode(
    settings: SessionSettings, control: Decoding, guard: DeviceGuard | None
) -> Pipeline:
    return pipeline_to(
        guard,
        control.decoder,
        rig=control.rig,
        lead_s=control.lead_s,
        seed=settings.seed,
        task=settings.task,
        gain=control.gain,
        smoothing_s=control.smoothing_s,
    )


def _array_to_observe(settings: SessionSettings, control: Observing) -> ElectrodeArray:
    decoder = control.decoder
    if decoder and not control.neurons:
        return ElectrodeArray.of(decoder)
    request = SurveyRequest(
        units=len(decoder.unit_ids) if decoder else control.units,
        seed=settings.seed,
        reading=replace(settings.reading, bin_s=control.bin_s or settings.reading.bin_s),
        listening=settings.listening,
        neurons=control.neurons,
        axes=_axes_of(control),
    )
    surveyed = survey_source(settings.source, request)
    if decoder is None:
        return surveyed
    if _fingerprint(surveyed.population) != _fingerprint(decoder.population):
        raise InputError(
            "The decoder has other simulated neurons, and those are what it is driven by. Leave "
            f"out {option('like')} and {option('noise')}."
        )
    return ElectrodeArray.of(decoder)


def _fingerprint(population: Population | None) -> str | None:
    return fingerprint(population.arrays()) if population else None


def _script_to_observe(
    settings: SessionSettings, control: Observing, array: ElectrodeArray, guard: DeviceGuard | None
) -> ScriptedCursor:
    stretches_m = None
    if control.movements:
        stretches_m = read_movements(control.movements, settings.reading, array.bin_s)
    return scripted_cursor(
        array,
        settings.task,
        seed=control.seed,
        guard=guard,
        stretches_m=stretches_m,
        axes=_axes_of(control),
        workspace_m=control.decoder.workspace_m if control.decoder else control.workspace_m,
    )


def _source_request(
    settings: SessionSettings, pipeline: Pipeline, observation: bool
) -> SourceRequest:
    return SourceRequest(
        pipeline=pipeline,
        seed=settings.seed,
        seconds=settings.seconds,
        has_window=settings.window is not None,
        reading=settings.reading,
        changes=settings.changes,
        lapses=settings.lapses,
        listening=settings.listening,
        observation=observation,
        adapt_s=settings.adapt_s,
    )

"""`bmi stream`."""

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from bmi.interrupts import stop_on_interrupt
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Summary
from data.errors import InputError, check_seconds
from data.loading.load import as_recording
from data.readers.contents import choose
from data.readers.formats import open_contents
from data.readers.options import Reading
from data.recording import Recording
from data.series import Voltage
from data.storage.files import PathLike
from data.streams.lsl.library import settle_scope
from data.streams.lsl.sender import Sender
from data.streams.lsl.voltage_sender import VoltageSender
from data.streams.pacing import frozen_heap


def stream(
    recording: Recording | PathLike,
    name: str,
    *,
    kind: str = "events",
    seconds: float = math.inf,
    lsl_network: bool = False,
    reading: Reading | None = None,
    progress: Progress = silent,
) -> Summary:
    """Play a recording out over LSL as "events", "counts" or "voltage", once a consumer connects.

    Features that are not counts go out as counts do.
    """
    check_seconds(seconds)
    reading = replace(reading or Reading(), require_position=False)
    with ExitStack() as stack:
        sender: Sender | VoltageSender
        if kind == "voltage" and name:
            voltage = _voltage_of(recording, reading, stack)
            notes, sender = settle_scope(lsl_network), VoltageSender(voltage, name)
            doubts, length_s = (
                voltage.warnings,
                sum(s.samples for s in voltage.stretches) / voltage.rate_hz,
            )
        else:
            recording = as_recording(recording, reading, keep_spike_times=kind == "events")
            notes, sender = settle_scope(lsl_network), Sender(recording, name, kind)
            doubts, length_s = recording.warnings, recording.duration_s
        tell([*notes, f"{name!r} is up, and starts when a consumer connects."], doubts)
        stack.enter_context(stop_on_interrupt(sender.stop.set))
        stack.enter_context(frozen_heap())
        progress("Waiting for a consumer", 0.0)
        while not sender.outlet.wait_for_consumers(0.1) and not sender.stop.is_set():
            pass
        if not sender.stop.is_set():
            sender.play(
                seconds, lambda: progress("Playing", sender.played_s / min(seconds, length_s))
            )
    sent = {"spikes_sent": sender.spikes_sent, "seconds": round(sender.played_s, 2)}
    if isinstance(sender, VoltageSender):
        sent["samples_sent"] = sender.samples_sent
    elif isinstance(recording, Recording) and recording.are_features:
        sent |= {"spikes_sent": 0, "samples_sent": sender.spikes_sent}
    what = "samples" if "samples_sent" in sent else "spikes"
    return Summary(sent, f"Sent {sent[f'{what}_sent']:,} {what} in {sender.played_s:.1f} s.")


def _voltage_of(file: Recording | PathLike, reading: Reading, stack: ExitStack) -> Voltage:
    if not isinstance(file, Recording):
        # Asking for a feature of voltage puts it before any spikes in the file.
        contents = stack.enter_context(open_contents(Path(file), replace(reading, feature="power")))
        found = choose(contents.spikes, reading.spikes, "--spikes", Path(file).name)
        if found and isinstance(voltage := found.read(), Voltage):
            return voltage
    raise InputError("--kind voltage needs a file of voltage. `bmi synth --voltage` makes one.")

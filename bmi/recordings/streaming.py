"""`bmi stream`."""

import math
from dataclasses import replace

from bmi.interrupts import stop_on_interrupt
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Summary
from data.errors import check_seconds
from data.loading.load import as_recording
from data.readers.options import Reading
from data.recording import Recording
from data.storage.files import PathLike
from data.streams.lsl.library import settle_scope
from data.streams.lsl.sender import Sender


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
    """Play a recording out over LSL as "events" or "counts", once a consumer connects."""
    check_seconds(seconds)
    reading = replace(reading or Reading(), require_position=False)
    recording = as_recording(recording, reading, keep_spike_times=kind == "events")
    notes, sender = settle_scope(lsl_network), Sender(recording, name, kind)
    tell([*notes, f"{name!r} is up, and starts when a consumer connects."], recording.warnings)
    with stop_on_interrupt(sender.stop.set):
        progress("Waiting for a consumer", 0.0)
        sender.wait_for_consumer()
        total_s = min(seconds, recording.duration_s)
        if not sender.stop.is_set():
            sender.play(seconds, lambda: progress("Playing", sender.played_s / total_s))
    text = f"Sent {sender.spikes_sent:,} spikes in {sender.played_s:.1f} s."
    return Summary({"spikes_sent": sender.spikes_sent, "seconds": round(sender.played_s, 2)}, text)

"""`bmi stream`: plays a recording out over Lab Streaming Layer, as a live array would send it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from bmi.interrupts import stop_on_interrupt
from bmi.notices import Progress, silent, tell
from bmi.reports.results import Summary
from data.errors import InputError, check_seconds
from data.loading.load import as_recording
from data.naming import option
from data.readers.contents import choose
from data.readers.formats import open_contents
from data.readers.options import Reading
from data.recording import Recording
from data.series import Voltage
from data.storage.files import PathLike
from data.streams.lsl.library import settle_scope
from data.streams.lsl.spike_sender import SpikeSender
from data.streams.lsl.voltage_sender import VoltageSender
from data.streams.pacing import frozen_heap

# The wait for a consumer is cut into pieces of this length, so that Ctrl-C is noticed.
_CONSUMER_POLL_S = 0.1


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
    """Play a recording out as a live Lab Streaming Layer (LSL) stream, at its true speed.

    The call waits until a consumer connects, and returns when the recording or `seconds` is over,
    or on Ctrl-C. Gaps in the recording become short pauses. The outlet's data port listens on every
    network interface, whatever `lsl_network` says.

    Parameters
    ----------
    recording : Recording or path
        What to play. It needs no position.
    name : str
        The name of the stream. A run receives it as the source "lsl:NAME".
    kind : {"events", "counts", "voltage"}, default "events"
        Whether a sample is one spike, the counts of one bin, or the voltage of every electrode.
        Events have their true times if a file holds those. Features always go out as counts do.
        Voltage needs the path of a file of voltage.
    seconds : float, default inf
        The longest time to play for, above 0.
    lsl_network : bool, default False
        Whether other machines may find the stream.
    reading : Reading, optional
        How to read the file, if `recording` is a path.
    progress : callable, optional
        It is called with a text that says what is being done, and the share done, from 0 to 1.

    Returns
    -------
    dict
        `spikes_sent`, and the `seconds` that were played. Voltage and features have no spikes, and
        add `samples_sent`. The attribute `text` is what the command prints.

    Raises
    ------
    InputError
        If a setting is invalid, or the file cannot be read or lacks this `kind` of data.

    Examples
    --------
    A second thread plays half a second of spikes, and a run in this one receives them.

    >>> import bmi
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> recording = bmi.synthesize(units=20, seconds=60)
    >>> decoder = bmi.train(recording)
    >>> with ThreadPoolExecutor() as threads:
    ...     sending = threads.submit(bmi.stream, recording, "example-spikes", seconds=0.5)
    ...     run = bmi.run(decoder, "lsl:example-spikes", lead_s=0.1, seconds=1)
    >>> sending.result()["spikes_sent"] == int(recording.counts[:10].sum())
    True
    """
    check_seconds(seconds)
    reading = replace(reading or Reading(), require_position=False)

    # Without a name, `SpikeSender` raises the error for any kind.
    if kind == "voltage" and name:
        with _open_voltage(recording, reading) as voltage:
            scope_notes = settle_scope(lsl_network)
            voltage_sender = VoltageSender(voltage, name)
            _announce(name, scope_notes, voltage.warnings)
            duration_s = sum(stretch.samples for stretch in voltage.stretches) / voltage.rate_hz
            _play_to_first_consumer(voltage_sender, seconds, duration_s, progress)
        return _summary_of_samples(voltage_sender.samples_sent, voltage_sender.played_s)

    recording = as_recording(recording, reading, keep_spike_times=kind == "events")
    scope_notes = settle_scope(lsl_network)
    sender = SpikeSender(recording, name, kind)
    _announce(name, scope_notes, recording.warnings)
    _play_to_first_consumer(sender, seconds, recording.duration_s, progress)
    if recording.are_features:
        # The sender counts each row of features as one spike.
        return _summary_of_samples(sender.spikes_sent, sender.played_s)
    return _summary_of_spikes(sender.spikes_sent, sender.played_s)


@contextmanager
def _open_voltage(file: Recording | PathLike, reading: Reading) -> Iterator[Voltage]:
    """Give a file's voltage, which can be read only inside the block."""
    if isinstance(file, Recording):
        raise _no_voltage_error()
    path = Path(file)
    # Asking for a feature of voltage ranks the voltage above any spikes in the file.
    with open_contents(path, replace(reading, feature="power")) as contents:
        candidate = choose(contents.spikes, reading.spikes, option("spikes"), path.name)
        signal = candidate.read() if candidate else None
        if not isinstance(signal, Voltage):
            raise _no_voltage_error()
        yield signal


def _no_voltage_error() -> InputError:
    return InputError(
        f"{option('kind', 'voltage')} needs a file of voltage. `bmi synth --voltage` makes one."
    )


def _announce(name: str, scope_notes: Sequence[str], warnings: Sequence[str]) -> None:
    tell([*scope_notes, f"{name!r} is up, and starts when a consumer connects."], warnings)


def _play_to_first_consumer(
    sender: SpikeSender | VoltageSender, seconds: float, duration_s: float, progress: Progress
) -> None:
    """Wait for a consumer, since what is pushed before one connects is lost, and then play."""

    def report_progress() -> None:
        progress("Playing", sender.played_s / min(seconds, duration_s))

    with stop_on_interrupt(sender.stop.set), frozen_heap():
        progress("Waiting for a consumer", 0.0)
        has_consumer = False
        while not has_consumer:
            has_consumer = sender.outlet.wait_for_consumers(_CONSUMER_POLL_S)
            if sender.stop.is_set():
                return
        sender.play(seconds, on_block=report_progress)


def _summary_of_spikes(spikes: int, played_s: float) -> Summary:
    values = {"spikes_sent": spikes, "seconds": round(played_s, 2)}
    return Summary(values, f"Sent {spikes:,} spikes in {played_s:.1f} s.")


def _summary_of_samples(samples: int, played_s: float) -> Summary:
    values = {"spikes_sent": 0, "seconds": round(played_s, 2), "samples_sent": samples}
    return Summary(values, f"Sent {samples:,} samples in {played_s:.1f} s.")

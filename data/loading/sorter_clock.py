"""Puts a sorter's spike times on the clock of the recording that was sorted.

A sorter counts samples from the start of its input. It knows nothing of when that began, of the
true sampling rate, or of pauses and lost samples.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from data.errors import InputError
from data.series import SampleClock, SorterInput, SpikeTrains

# A stream may be the one that was sorted if its true rate is this near to the sorter's.
_SAME_RATE_SHARE = 0.01
# It does not matter which of two streams was sorted if their times agree to this.
_SAME_TIME_S = 0.001
# A hole this long in one stream is a pause of the whole system. A shorter one may be its own loss.
_SHORTEST_SHARED_PAUSE_S = 0.05
# A sorter pads its last batch, and may find spikes up to this long after the last sample.
_LONGEST_PADDING_S = 0.1
# If its spikes end sooner than this before the recording does, it was told to stop early.
_LONGEST_SILENCE_S = 1


def on_recording_clock(spikes: SpikeTrains, clocks: Sequence[SampleClock]) -> SpikeTrains:
    """Return spikes, in seconds, on the clock of the file that has the streams of `clocks`.

    Spikes that are not a sorter's are returned as they are, and so are those that were moved once.
    """
    source = spikes.sorter_input
    if source is None or not clocks:
        return spikes
    rows_by_unit = [np.rint(train_s * source.rate_hz) for train_s in spikes.trains_s]
    last_row = int(max((rows.max(initial=0) for rows in rows_by_unit), default=0))

    clock, note = _clock_of_sorter(source, clocks)
    named_row = _start_of_named_file(source, clock)
    first_row = named_row or 0
    padding_rows = _LONGEST_PADDING_S * clock.rate_hz
    spans_s = clock.spans_s()
    warnings = []
    # CatGT fills the time between the files that it joins, and other programs may have.
    overruns = first_row + last_row > clock.rows + padding_rows
    if overruns or (named_row is None and "_tcat" in source.path):
        clock = _with_pauses_filled(clock, first_row)
        first_row = 0
        if last_row > clock.rows + padding_rows:
            warnings.append(
                f"The sorter's spikes go on for {(last_row - clock.rows) / clock.rate_hz:.3g} s "
                f"after the end of {clock.name}. If it sorted other files too, their times may "
                "be wrong: name the folder that has them all."
            )
        elif len(spans_s) > 1:
            note += " Its pauses are taken to have been filled in before sorting."
    elif named_row is None and clock.files and last_row < clock.files[-1][1]:
        warnings.append(
            f"The sorter's spikes end before the last of the {len(clock.files)} files of "
            f"{clock.name}, and are taken to start with the first. If it sorted another, name "
            "that file as dat_path in params.py."
        )

    trains_s = [clock.times_s(first_row + rows) for rows in rows_by_unit]
    # Only the part of the recording that was sorted was observed.
    first_s, last_s = clock.times_s(np.array([first_row, first_row + last_row + 1]))
    spans_s = np.clip(spans_s, first_s, None)
    spans_s = spans_s[(spans_s[:, 0] < last_s) & (spans_s[:, 1] > first_s)]
    if len(spans_s) and spans_s[-1, 1] > last_s + _LONGEST_SILENCE_S:
        spans_s[-1, 1] = last_s
    return replace(
        spikes,
        trains_s=trains_s,
        observed_s=spans_s if len(spans_s) > 1 else None,
        sorter_input=None,
        notes=(*spikes.notes, f"{note} Times count from its first sample, at {first_s:.3f} s."),
        warnings=(*spikes.warnings, *warnings),
    )


def first_sorted_sample_s(spikes: SpikeTrains, clocks: Sequence[SampleClock]) -> float:
    """Return when a sorter's first sample was taken, or 0 if `on_recording_clock` moves nothing."""
    source = spikes.sorter_input
    if source is None or not clocks:
        return 0.0
    clock, _ = _clock_of_sorter(source, clocks)
    first_row = _start_of_named_file(source, clock) or 0
    return float(clock.times_s(np.array([first_row]))[0])


def _clock_of_sorter(source: SorterInput, clocks: Sequence[SampleClock]) -> tuple[SampleClock, str]:
    """The clock of the samples that were sorted, and a note that says which it is."""
    clock = _sorted_stream(source, clocks)
    if clock is not None:
        return clock, f"The sorter is timed by the samples of {clock.name}."
    beside = max(clocks, key=lambda each: each.rate_hz)
    note = (
        f"The stream that was sorted is not in the recording, so it is taken to start and "
        f"pause with {beside.name}, at exactly {source.rate_hz:g} Hz."
    )
    return _running_beside(beside, source), note


def _sorted_stream(source: SorterInput, clocks: Sequence[SampleClock]) -> SampleClock | None:
    """The stream of electrodes at the sorter's rate whose name best fits what the sorter read."""
    fitting = [
        clock
        for clock in clocks
        if clock.has_electrodes and abs(clock.rate_hz / source.rate_hz - 1) < _SAME_RATE_SHARE
    ]
    if not fitting:
        return None

    def fit(clock: SampleClock) -> tuple[bool, int, int]:
        return (
            _start_of_named_file(source, clock) is not None,
            len(_words(clock.name) & _words(source.path)),
            len(_words(clock.name) & _words(source.folder)),
        )

    best_fit = max(map(fit, fitting))
    first, *others = [clock for clock in fitting if fit(clock) == best_fit]
    for other in others:
        rows = np.concatenate([first.first_rows, other.first_rows, [first.rows]])
        if np.abs(first.times_s(rows) - other.times_s(rows)).max() > _SAME_TIME_S:
            raise InputError(
                f"The sorter may have read {first.name} or {other.name}, whose clocks differ. "
                "Give the path of the file that it read as dat_path in params.py."
            )
    return first


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text.lower()))


def _start_of_named_file(source: SorterInput, clock: SampleClock) -> int | None:
    """The first row of the earliest file that the sorter names, or else lies in the folder of."""
    for text in (source.path, source.folder):
        for name, first_row in clock.files:
            if re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text, re.IGNORECASE):
                return first_row
    return None


def _running_beside(clock: SampleClock, source: SorterInput) -> SampleClock:
    """The clock of a stream at the sorter's rate that starts and pauses with another."""
    spans_s = clock.spans_s(_SHORTEST_SHARED_PAUSE_S)
    scale = source.rate_hz / clock.rate_hz
    # The files of one trigger differ only in what follows their first dot.
    files = [(name.partition(".")[0], round(row * scale)) for name, row in clock.files]
    return SampleClock(
        name=clock.name,
        rate_hz=source.rate_hz,
        starts_s=spans_s[:, 0],
        samples=np.rint((spans_s[:, 1] - spans_s[:, 0]) * source.rate_hz).astype(np.int64),
        files=tuple(files),
    )


def _with_pauses_filled(clock: SampleClock, first_row: int) -> SampleClock:
    """The clock of one unbroken file, from a row of a stream to its end."""
    start_s = clock.times_s(np.array([first_row]))
    samples = np.rint((clock.stops_s[-1] - start_s) * clock.rate_hz).astype(np.int64)
    return replace(clock, starts_s=start_s, samples=samples, files=())

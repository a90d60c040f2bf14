"""The line that tells the operator's terminal how a real-time run is going."""

from collections import deque
from functools import partial
from itertools import compress

import numpy as np

from bmi.devices.machine import State
from bmi.loop.runner import Frame
from bmi.notices import later, tell
from bmi.runs.channels import channel_faults
from bmi.sources.opening import SCRIPTED_KIND
from data.arrays import Numbers
from decoders.baseline import count_and_name
from decoders.trained import Decoder

# Often enough to catch a bad spell, and seldom enough to leave other messages in view.
_EVERY_S = 5.0
_RECENT_REACHES = 10
# Channels are judged on this much of the past. On less, slow units would seem dead.
_CHANNELS_S = 20.0
_MOST_NAMED_CHANNELS = 5
_AFTER_A_FAULT = "Once that is mended, R in the window or r in a day's terminal goes on."


class StatusLine:
    """A watcher of frames. `name` is that of the run, such as "Block 2 of 15"."""

    def __init__(self, name: str, decoder: Decoder) -> None:
        self._name = name
        self._decoder = decoder
        self._every_steps = max(1, round(_EVERY_S / decoder.bin_s))
        self._steps = 0
        self._hits: deque[bool] = deque(maxlen=_RECENT_REACHES)
        self._counts: deque[Numbers] = deque(maxlen=round(_CHANNELS_S / decoder.bin_s))
        self._device_state = ""
        # These three count from the last line.
        self._late_spikes = 0
        self._missing_bins = 0
        self._missed_deadlines = 0

    def watch(self, frame: Frame) -> None:
        self._steps += 1
        if frame.play:
            self._hits.extend(reach.hit for reach in frame.play.finished if reach.scored)
        if frame.bin.counts is not None:
            self._counts.append(np.array(frame.bin.counts))
        elif frame.stalled_s > 0:
            self._missing_bins += 1
        self._late_spikes += frame.bin.late
        self._missed_deadlines += frame.timing.deadline_missed

        if frame.device_state != self._device_state:
            self._device_state = frame.device_state
            remedy = _AFTER_A_FAULT if frame.device_state == State.FAULT.value else ""
            tell([f"{self._heading(frame)} Device: {frame.device_state}. {remedy}".strip()])
        if self._steps % self._every_steps == 0:
            # The channels take longest, so they are judged away from the loop.
            later(partial(self._say, self._line(frame), list(self._counts)))
            self._late_spikes = 0
            self._missing_bins = 0
            self._missed_deadlines = 0

    def _heading(self, frame: Frame) -> str:
        return f"[{self._name}, {frame.time_s:.0f} s]"

    def _line(self, frame: Frame) -> str:
        parts = [self._heading(frame)]
        if frame.paused:
            parts.append("Paused.")
        if self._hits and self._decoder.kind != SCRIPTED_KIND:
            parts.append(f"Hit {sum(self._hits)} of the last {len(self._hits)}.")
        if frame.device_state:
            parts.append(f"Device: {frame.device_state}.")
        lateness = {
            "spikes late": self._late_spikes,
            "bins missing": self._missing_bins,
            "deadlines missed": self._missed_deadlines,
        }
        late = [f"{count:,} {what}" for what, count in lateness.items() if count]
        parts.append(f"Data: {', '.join(late) or 'on time'}.")
        return " ".join(parts)

    def _say(self, line: str, counts: list[Numbers]) -> None:
        if len(counts) >= self._every_steps / 2:
            line += f" Channels: {self._bad_channels(np.array(counts)) or 'fine'}."
        tell([line])

    def _bad_channels(self, counts: Numbers) -> str:
        decoder = self._decoder
        names = [decoder.unit_names.get(unit, str(unit)) for unit in decoder.unit_ids]
        faults = channel_faults(counts, decoder.bin_s, decoder.are_features)
        found = {}
        if decoder.kind == SCRIPTED_KIND:  # It does not know which channels used to fire.
            found["silent"] = list(compress(names, faults.is_silent))
        else:
            found["dead"] = list(decoder.drift(counts).dead)
        found["noisy"] = list(compress(names, faults.is_noisy))
        clauses = [
            count_and_name(bad, fault, _MOST_NAMED_CHANNELS) for fault, bad in found.items() if bad
        ]
        return ", ".join(clauses)

"""One connection to a spike stream: it follows the sender's clock and feeds a binner."""

import math
import time
from collections.abc import Callable

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.naming import option
from data.streams.binners import WRONG_CLOCK_S, Binner
from data.streams.lsl.description import stated_in, unit_of
from data.streams.lsl.inlets import (
    ANSWER_TIMEOUT_S,
    MOST_SAMPLES_PER_S,
    expecting_an_answer,
    open_inlet,
)
from data.streams.lsl.interfaces import StreamInfo
from data.streams.lsl.library import lsl
from data.streams.lsl.matching import new_binner
from data.streams.lsl.subscription import Subscription
from data.streams.lsl.survey import unit_ids_without_listening

__all__ = ["Connection", "Subscription", "stated_in", "unit_of"]

# The most samples that are pulled at once. A full chunk is followed by another pull.
_CHUNK_SAMPLES = 4096


class Connection:
    """A `Connection` receives from one outlet. Its methods raise `ConnectionError` if that is gone.

    Attributes
    ----------
    uid : str
        LSL's identifier of the outlet.
    is_playback : bool
        Whether the stream is a recording that is played back, and so cannot react to the cursor.
    is_simulated : bool
        Whether the sender says that its neurons are simulated.
    stated_units : tuple of int or None
        The ids of the stream's units or channels, if its description gives them away.
    binner : Binner
        Where `drain` puts the samples. Its times are on the sender's clock.
    clock_offset_s : float
        How far the sender's clock is ahead of `time.perf_counter`.
    last_heard_s : float
        When samples last came, on the clock of `time.perf_counter`. It is NaN until the first.
    """

    def __init__(
        self, header: StreamInfo, subscription: Subscription, warn: Callable[[str], None]
    ) -> None:
        self._subscription = subscription
        self._warn = warn
        self._rate_hz = float(header.nominal_srate())
        self._by_arrival = subscription.clock == "arrival"
        self._inlet, self._info = open_inlet(header)

        self.uid = str(header.uid())
        self.is_playback = bool(stated_in(self._info, "bin_origin_s"))
        self.is_simulated = bool(stated_in(self._info, "simulated"))
        self.stated_units = unit_ids_without_listening(self._info, unit_count=None)
        self.binner = self._new_binner()
        self.clock_offset_s = 0.0
        self.last_heard_s = math.nan

        self._second_ends_s = 0.0
        self._samples_this_second = 0

        # The first estimate of the offset takes over half a second, and later ones no time.
        self.synchronise(ANSWER_TIMEOUT_S)

    def _new_binner(self) -> Binner:
        return new_binner(self._info, self._subscription, self._by_arrival, self._warn)

    def open(self) -> None:
        """Let samples flow. Those that were sent before are never received."""
        with expecting_an_answer():
            self._inlet.open_stream(ANSWER_TIMEOUT_S)

    def start_afresh(self) -> None:
        """Drop all samples that have come so far."""
        self._inlet.flush()
        self.binner = self._new_binner()

    def synchronise(self, timeout_s: float = 0.0) -> None:
        """Bring `clock_offset_s` up to date with liblsl's latest estimate."""
        if self._by_arrival:
            return
        with expecting_an_answer():
            correction_s = self._inlet.time_correction(timeout_s)
        self.clock_offset_s = lsl().local_clock() - time.perf_counter() - correction_s

    def drain(self) -> None:
        """Give the binner every sample that has arrived, without waiting for any."""
        while True:
            with expecting_an_answer():
                samples, stamps_s = self._inlet.pull_chunk(timeout=0.0, max_samples=_CHUNK_SAMPLES)
            if len(stamps_s) > 0:
                self._receive(samples, stamps_s)
            if len(stamps_s) < _CHUNK_SAMPLES:
                return

    def _receive(self, samples: Numbers, stamps_s: Floats) -> None:
        now_s = time.perf_counter()
        is_first_chunk = math.isnan(self.last_heard_s)
        if is_first_chunk:
            self._warn_of_merged_units(samples)
            self._check_clock(error_s=float(stamps_s[-1]) - self.clock_offset_s - now_s)
        self.last_heard_s = now_s
        self._refuse_flood(len(stamps_s), now_s)

        if self._by_arrival:
            stamps_s = self._arrival_stamps_s(len(stamps_s), now_s)
        self.binner.add(samples, stamps_s, now_s + self.clock_offset_s)

    def _arrival_stamps_s(self, sample_count: int, now_s: float) -> Floats:
        """Stamp a chunk's last sample now, and space those before it at the stream's rate."""
        period_s = 1 / self._rate_hz if self._rate_hz else 0.0
        periods_ago = np.arange(sample_count)[::-1]
        stamps_s: Floats = now_s - period_s * periods_ago
        return stamps_s

    def _warn_of_merged_units(self, samples: Numbers) -> None:
        if self._rate_hz or self._subscription.channels:
            return
        # This is a slice because an event may have no column for its sorted unit.
        sorted_units = samples[:, 1:2]
        if sorted_units.any():
            self._warn(
                "Sorted units on one channel are merged. Keep them apart with "
                f"{option('Listening.channels')}."
            )

    def _check_clock(self, error_s: float) -> None:
        """Turn to arrival times if the first timestamps are far off, unless that is ruled out."""
        if self._by_arrival or abs(error_s) < WRONG_CLOCK_S:
            return
        finding = (
            f"The stream's timestamps are {error_s:+.0f} s off, so its clock seems not to be LSL's."
        )
        arrival_clock = option("Listening.clock", "arrival")
        if self._subscription.clock == "sender":
            self._warn(f"{finding} Use {arrival_clock}.")
            return

        self._warn(f"{finding} Spikes are binned by arrival time, as with {arrival_clock}.")
        self._by_arrival = True
        self.clock_offset_s = 0.0
        # Only a binner of events is set up differently for the two clocks.
        if not self._rate_hz:
            self.binner = self._new_binner()

    def _refuse_flood(self, sample_count: int, now_s: float) -> None:
        if now_s > self._second_ends_s:
            self._second_ends_s = now_s + 1
            self._samples_this_second = 0
        self._samples_this_second += sample_count
        if self._samples_this_second > MOST_SAMPLES_PER_S:
            raise InputError(
                f"{self._subscription.name!r} sent over {MOST_SAMPLES_PER_S:,} samples in a "
                "second, which is the limit. Raise the spike threshold, or send binned counts."
            )

    def close(self) -> None:
        self._inlet.close_stream()

"""A live spike source that outlasts its sender: it holds while the stream is away, and resumes.

Times here are on the clock of `time.perf_counter`, except those that go to or come from a binner,
which are on the sender's clock.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from data.streams.binners import ClosedBin, spikes_in
from data.streams.lsl.connection import Connection
from data.streams.lsl.faults import FaultReporter, Losses
from data.streams.lsl.inlets import no_answer_error, search_for_stream, wait_for_stream
from data.streams.lsl.subscription import Subscription
from data.streams.pacing import sleep_until
from data.streams.source import Bin

# The inlet is polled, since a pull with a time-out waits for all of it even when data are ready.
# This is the most delay that polling adds.
_POLL_S = 0.001
# A sender gets this long to send its first spike before the run goes on with held bins.
_FIRST_SPIKE_WAIT_S = 1.0
# After this much silence a sender may be frozen, and another stream of its name may replace it.
_REPLACE_AFTER_S = 3.0
# A bin that the loop asks for this much later than it could have is not decoded. A larger value
# would ride out longer hiccups, and would move the arm on older intent.
_STALE_AFTER_S = 0.4


class LiveSource:
    """This source gives the bins of an LSL stream as they close, and so sets the loop's pace.

    While there is no stream, it gives bins without counts at the same pace.

    Parameters
    ----------
    settings : Subscription
        The stream's name, and what the decoder needs from it.
    wait_s : float
        How long to wait for the stream to appear.
    seconds : float
        How long the source lasts, from when its first bin is asked for.
    warn : callable
        It is called once with each different warning.
    """

    def __init__(
        self, settings: Subscription, wait_s: float, seconds: float, warn: Callable[[str], None]
    ) -> None:
        self._subscription = settings
        self._seconds = seconds
        self._faults = FaultReporter(warn)

        try:
            header = wait_for_stream(settings.name, wait_s)
            connection = Connection(header, settings, self._faults.warn_once)
        except ConnectionError:
            raise no_answer_error(settings.name) from None
        self._connection: Connection | None = connection
        self.is_playback = connection.is_playback
        self.is_simulated = connection.is_simulated
        self.stated_units = connection.stated_units

        # Finding a stream and its clock takes over a second, so that has a thread of its own.
        self._search_thread = ThreadPoolExecutor(max_workers=1)
        self._search: Future[Connection | None] | None = None
        self._is_closed = threading.Event()

        # Both are NaN until the first bin is asked for.
        self._ends_s = math.nan
        self._next_held_bin_s = math.nan

        self._losses = Losses()
        # Whether the next bin with counts follows a gap that its own binner does not know of.
        self._is_in_gap = False
        # Whole bins that a connection still had when it was dropped.
        self._salvaged_bins: deque[Bin] = deque()

    def next_bin(self) -> Bin | None:
        if not self._has_started():
            self._start()
        while time.perf_counter() < self._ends_s:
            self._poll()
            if self._salvaged_bins:
                return self._salvaged_bins.popleft()

            now_s = time.perf_counter()
            due_s = math.inf
            connection = self._connection
            if connection is not None:
                closed = connection.binner.close(now_s + connection.clock_offset_s)
                if closed is not None:
                    self._next_held_bin_s = now_s + self._subscription.bin_s
                    return self._hand_over(closed, connection)
                due_s = connection.binner.due_s() - connection.clock_offset_s

            # With no stream, or no spike from it yet, there is no binner to set the pace.
            if due_s == math.inf:
                due_s = self._next_held_bin_s
                if now_s >= due_s:
                    return self._held_bin()
            sleep_until(min(due_s, now_s + _POLL_S))
        return None

    def catch_up(self, seconds: float) -> None:
        """Drop the spikes that piled up while no bins were asked for, and last `seconds` more."""
        self._seconds = seconds
        if not self._has_started():
            return
        if self._connection is not None:
            self._connection.start_afresh()
        self._salvaged_bins.clear()
        self._set_deadlines()

    def close(self) -> None:
        self._is_closed.set()
        self._search_thread.shutdown()
        self._drop_connection()

    def _has_started(self) -> bool:
        return not math.isnan(self._ends_s)

    def _start(self) -> None:
        """Open the stream. Any sooner, spikes would pile up while the window and log are set up."""
        assert self._connection is not None
        # If the sender has gone meanwhile, the first poll deals with that.
        with suppress(ConnectionError):
            self._connection.open()
        self._set_deadlines()

    def _set_deadlines(self) -> None:
        now_s = time.perf_counter()
        self._ends_s = now_s + self._seconds
        self._next_held_bin_s = now_s + _FIRST_SPIKE_WAIT_S

    def _poll(self) -> None:
        """Take in what has arrived, and keep a search going while the sender is away."""
        self._adopt_replacement()
        if self._connection is not None:
            self._receive(self._connection)
        if self._search is None and self._is_sender_away():
            self._search = self._search_thread.submit(self._search_for_replacement)

    def _receive(self, connection: Connection) -> None:
        try:
            connection.drain()
            connection.synchronise()
        except ConnectionError:
            self._drop_connection()

        binner = connection.binner
        self._losses.late_spikes += binner.late
        self._losses.unknown_spikes += binner.unknown
        # A recording's gaps are played as pauses, which lose nothing.
        if not connection.is_playback:
            self._losses.lost_samples += binner.lost
        binner.late = 0
        binner.unknown = 0
        binner.lost = 0

    def _is_sender_away(self) -> bool:
        # The search thread asks too, so the attribute is read only once.
        connection = self._connection
        if connection is None:
            return True
        return time.perf_counter() - connection.last_heard_s > _REPLACE_AFTER_S

    def _search_for_replacement(self) -> Connection | None:
        """Connect to another stream of the same name, if there is one. This runs on its thread."""
        silent_connection = self._connection
        ignored_uid = silent_connection.uid if silent_connection else ""
        header = search_for_stream(self._subscription.name, ignored_uid).match
        # During the search the sender may have come back, or the run may have ended.
        if header is None or not self._is_sender_away() or self._is_closed.is_set():
            return None
        try:
            connection = Connection(header, self._subscription, self._faults.warn_once)
            connection.open()
        except ConnectionError:
            return None
        return connection

    def _adopt_replacement(self) -> None:
        if self._search is None or not self._search.done():
            return
        replacement = self._search.result()
        self._search = None
        if replacement is not None:
            self._drop_connection()
            self._connection = replacement
            self._is_in_gap = True

    def _drop_connection(self) -> None:
        if self._connection is not None:
            self._salvage_bins(self._connection)
            self._connection.close()
        self._connection = None

    def _salvage_bins(self, connection: Connection) -> None:
        """Keep the open bins that have ended. The spikes of any others count as late."""
        binner = connection.binner
        sender_now_s = time.perf_counter() + connection.clock_offset_s
        while binner.waiting():
            closed = binner.close(now_s=math.inf)
            if closed is None:
                break
            if closed.counts is None:
                if closed.end_s > sender_now_s:
                    break
            elif closed.end_s <= sender_now_s:
                closed_now = closed._replace(closed_s=sender_now_s)
                self._salvaged_bins.append(self._hand_over(closed_now, connection))
            else:
                self._losses.late_spikes += spikes_in(closed.counts)
        self._losses.late_spikes += binner.waiting()

    def _held_bin(self) -> Bin:
        end_s = self._next_held_bin_s
        self._next_held_bin_s += self._subscription.bin_s
        empty = ClosedBin(counts=None, end_s=end_s, closed_s=end_s)
        return self._hand_over(empty, connection=None)

    def _hand_over(self, closed: ClosedBin, connection: Connection | None) -> Bin:
        """Make the loop's bin from a closed one, with the losses since the last and any alert.

        `closed` is on the clock of `connection`'s sender, or on the local one if that is None.
        """
        losses = self._losses
        self._losses = Losses()
        clock_offset_s = 0.0
        if connection is not None:
            clock_offset_s = connection.clock_offset_s
            # Closing an incomplete bin has made its spikes late.
            losses.late_spikes += connection.binner.late
            connection.binner.late = 0

        counts = closed.counts
        age_s = time.perf_counter() + clock_offset_s - closed.end_s
        if counts is not None and self._is_stale(age_s):
            losses.late_spikes += spikes_in(counts)
            counts = None
            self._is_in_gap = True
            self._faults.warn_once(
                "The loop fell behind, and bins that had gone stale were not decoded."
            )
        alert = self._faults.review_bin(counts, losses, is_connected=self._connection is not None)

        after_gap = False
        if counts is not None:
            after_gap = closed.after_gap or self._is_in_gap
            self._is_in_gap = False
        return Bin(
            counts,
            after_gap=after_gap,
            ended_at_s=closed.end_s - clock_offset_s,
            closed_at_s=closed.closed_s - clock_offset_s,
            late=losses.late_spikes,
            unknown=losses.unknown_spikes,
            lost=losses.lost_samples,
            alert=alert,
        )

    def _is_stale(self, age_s: float) -> bool:
        usual_wait_s = self._subscription.allowance_s + self._subscription.bin_s
        return age_s > usual_wait_s + _STALE_AFTER_S

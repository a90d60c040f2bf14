"""A live spike source that outlasts its sender: it holds while the stream is away, and resumes."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from data.errors import InputError
from data.streams.binners import Closed, spikes_in
from data.streams.lsl.connection import Connection, Subscription, look, wait_for
from data.streams.pacing import sleep_until
from data.streams.source import Bin

_POLL_S = 0.001
_FIRST_SPIKE_S = 1.0
_REPLACE_AFTER_S = 3.0
_STALE_S = 0.4


class LiveSource:
    """Sets the loop's pace itself, and ends `seconds` after its first bin is asked for."""

    def __init__(
        self, settings: Subscription, wait_s: float, seconds: float, warn: Callable[[str], None]
    ):
        self._settings, self._seconds = settings, seconds
        self._tell, self._told = warn, set[str]()
        self._closed, self._searcher = threading.Event(), ThreadPoolExecutor(1)
        self._search: Future[Connection | None] | None = None
        try:
            found = Connection(wait_for(settings.name, wait_s), settings, self._warn)
        except ConnectionError:
            raise InputError(
                f"{settings.name!r} was found but does not answer. Start it again."
            ) from None
        self._connection: Connection | None = found
        self.is_playback, self.is_simulated = found.is_playback, found.is_simulated
        self._ends_s = self._hold_at_s = math.nan
        self._replaced, self._late, self._unknown, self._lost = False, 0, 0, 0
        self._late_share = 0.0
        self._left_over: deque[Bin] = deque()

    def _warn(self, warning: str) -> None:
        if warning not in self._told:
            self._told.add(warning)
            self._tell(warning)

    def next_bin(self) -> Bin | None:
        if math.isnan(self._ends_s):
            self._start()
        while time.perf_counter() < self._ends_s:
            self._poll()
            if self._left_over:
                return self._left_over.popleft()
            connection, now_s = self._connection, time.perf_counter()
            if connection and (closed := connection.binner.close(now_s + connection.ahead_s)):
                self._hold_at_s = now_s + self._settings.bin_s
                return self._bin(closed, connection)
            due_s = connection.binner.due_s() - connection.ahead_s if connection else math.inf
            if due_s == math.inf and now_s >= (due_s := self._hold_at_s):
                self._hold_at_s += self._settings.bin_s
                return self._bin(Closed(None, due_s, due_s), None)
            sleep_until(min(due_s, now_s + _POLL_S))
        return None

    def catch_up(self, seconds: float) -> None:
        """Call this after a time in which no bins were asked for. Its spikes are dropped."""
        self._seconds = seconds
        if math.isnan(self._ends_s):
            return
        if self._connection:
            self._connection.start_afresh()
        self._ends_s = time.perf_counter() + seconds
        self._left_over.clear()
        self._hold_at_s = time.perf_counter() + _FIRST_SPIKE_S

    def _start(self) -> None:
        """Opened only now, so that nothing piles up while the window and the log are set up."""
        assert self._connection
        with suppress(ConnectionError):  # The first poll deals with it.
            self._connection.open()
        self._ends_s = time.perf_counter() + self._seconds
        self._hold_at_s = time.perf_counter() + _FIRST_SPIKE_S

    def _poll(self) -> None:
        if self._search and self._search.done():
            found, self._search = self._search.result(), None
            if found:
                self._drop()
                self._connection, self._replaced = found, True
        if connection := self._connection:
            try:
                connection.drain()
                connection.synchronise()
            except ConnectionError:
                self._drop()
            self._late += connection.binner.late
            self._unknown += connection.binner.unknown
            # A recording's gaps are played as pauses, which lose nothing.
            self._lost += 0 if connection.is_playback else connection.binner.lost
            connection.binner.late = connection.binner.unknown = connection.binner.lost = 0
        if self._search is None and self._is_away():
            self._search = self._searcher.submit(self._look_again)

    def _is_away(self) -> bool:
        connection = self._connection
        return connection is None or time.perf_counter() - connection.heard_s > _REPLACE_AFTER_S

    def _look_again(self) -> Connection | None:
        """On its own thread: finding a stream and its clock takes over a second."""
        stale = self._connection
        info, _ = look(self._settings.name, stale.uid if stale else "")
        with suppress(ConnectionError):
            if info and self._is_away() and not self._closed.is_set():
                connection = Connection(info, self._settings, self._warn)
                connection.open()
                return connection
        return None

    def _drop(self) -> None:
        """Bins that had ended are still used. Spikes of one that was cut short count as late."""
        if connection := self._connection:
            binner, now_s = connection.binner, time.perf_counter() + connection.ahead_s
            while binner.waiting() and (closed := binner.close(math.inf)):
                if closed.end_s <= now_s and closed.counts is not None:
                    self._left_over.append(self._bin(closed._replace(closed_s=now_s), connection))
                elif closed.counts is not None:
                    self._late += spikes_in(closed.counts)
                elif closed.end_s > now_s:
                    break
            self._late += binner.waiting()
            connection.close()
        self._connection = None

    def _bin(self, closed: Closed, connection: Connection | None) -> Bin:
        late, unknown, self._late, self._unknown = self._late, self._unknown, 0, 0
        counts, ahead_s = closed.counts, connection.ahead_s if connection else 0.0
        lost, self._lost = self._lost, 0
        late += connection.binner.late if connection else 0
        if connection:
            connection.binner.late = 0
        age_s = time.perf_counter() + ahead_s - closed.end_s
        oldest_s = self._settings.allowance_s + self._settings.bin_s + _STALE_S
        if counts is not None and age_s > oldest_s:
            late += spikes_in(counts)
            counts, self._replaced = None, True
            self._warn("The loop fell behind, and bins that had gone stale were not decoded.")
        spikes = late + (0 if counts is None else spikes_in(counts))
        self._late_share += 0.05 * ((late / spikes if spikes else 0) - self._late_share)
        alert = ""
        if self._late_share > 0.2:
            alert = (
                "Many spikes come too late. Check the sender, or raise --allowance-ms. If its "
                "timestamps are wrong, use --clock arrival."
            )
            self._warn(alert)
        elif lost:
            alert = "Samples of the spike stream are being lost. The arm holds without them."
            self._warn(
                "Samples of the spike stream are being lost. Check the sender and the network."
            )
        elif counts is None:
            state = "has stalled" if self._connection else "is gone"
            alert = f"The spike stream {state}. The arm holds until it is back."
        if late > (0 if counts is None else spikes_in(counts)) and not self._late_share > 0.2:
            self._warn("Some spikes came too late to act on. They are counted, and not decoded.")
        if unknown:
            self._warn("Some spikes are on channels that the decoder lacks. See --channels.")
        after_gap = counts is not None and (closed.after_gap or self._replaced)
        self._replaced &= counts is None
        return Bin(
            counts,
            after_gap=after_gap,
            ended_at_s=closed.end_s - ahead_s,
            closed_at_s=closed.closed_s - ahead_s,
            late=late,
            unknown=unknown,
            lost=lost,
            alert=alert,
        )

    def close(self) -> None:
        self._closed.set()
        self._searcher.shutdown()
        self._drop()

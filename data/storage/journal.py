"""The journal of a run: an append-only file that survives a crash.

Its first line is JSON, with the format's version, the fields of a record and the run's header.
Binary records of a fixed size follow, so a crash can spoil only the last of them.
"""

import json
import os
import queue
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.storage.files import first_bytes, why_not_written

FORMAT_VERSION = 1
# The name, type and shape of each field of a record, in the form that `np.dtype` takes.
Fields = list[tuple[str, str, tuple[int, ...]]]

# The version is the first key of the JSON, so every journal starts with the same bytes.
_VERSION_KEY = "leadbmi_journal"
_SIGNATURE = b'{"' + _VERSION_KEY.encode() + b'"'
# A power cut loses about this much of a run. Syncing more often would keep the disk busier.
_SYNC_EVERY_S = 0.5
# Beyond this many unwritten records, `append` waits for the disk. That is 100 s of 50 ms bins.
_MOST_QUEUED_RECORDS = 2000
# A run appends a record for each bin, and no bin is longer than a second. The rest is a margin.
_LONGEST_PAUSE_S = 1.2


class Journal:
    """Writes a new journal, on a thread of its own so that a slow disk does not hold up the run.

    It never replaces a file. If a write fails, `error` is set and later records are dropped.
    """

    def __init__(self, path: Path, header: dict[str, Any], fields: Fields) -> None:
        self.error: OSError | None = None
        self._dtype = np.dtype(fields)
        first_line = json.dumps({_VERSION_KEY: FORMAT_VERSION, "fields": fields, "header": header})
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            # With no buffer, whatever has been written outlives a crash of this process.
            self._file = path.open("xb", buffering=0)
        except OSError as error:
            raise InputError(why_not_written(path, error)) from error
        # None in the queue tells the thread to stop.
        self._queue: queue.Queue[bytes | None] = queue.Queue(_MOST_QUEUED_RECORDS)
        self._queue.put(first_line.encode() + b"\n")
        self._thread = threading.Thread(target=self._write_until_closed, daemon=True)
        self._thread.start()

    def append(self, values: dict[str, Any]) -> None:
        """Queue one record for writing. Fields that are not in `values` are 0."""
        record = np.zeros((), self._dtype)
        for name, value in values.items():
            record[name] = value
        self._queue.put(record.tobytes())

    def close(self) -> None:
        """Wait until every queued record has been written, and close the file."""
        self._queue.put(None)
        self._thread.join()
        self._file.close()

    def _write_until_closed(self) -> None:
        last_sync_s = time.monotonic()
        while True:
            content = self._queue.get()
            if content is None:
                return
            try:
                # An unbuffered write may take only a part of what it is given.
                while content and self.error is None:
                    written = self._file.write(content)
                    content = content[written:]
                if time.monotonic() - last_sync_s > _SYNC_EVERY_S:
                    os.fsync(self._file.fileno())
                    last_sync_s = time.monotonic()
            except OSError as error:
                self.error = error


def read_journal(path: Path) -> tuple[dict[str, Any], Numbers]:
    """Return a journal's header and its whole records, which are mapped and stay on disk."""
    if first_bytes(path, len(_SIGNATURE)) != _SIGNATURE:
        raise InputError(f"{path.name} is not the journal of a run. Its name ends in .journal.")
    with path.open("rb") as file:
        first_line = file.readline()
    try:
        description = json.loads(first_line)
        if description[_VERSION_KEY] > FORMAT_VERSION:
            raise InputError(f"{path.name} was written by a later leadbmi. Upgrade leadbmi.")
        fields = [(name, kind, tuple(shape)) for name, kind, shape in description["fields"]]
        dtype = np.dtype(fields)
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
        raise InputError(f"{path.name} is damaged before its first step. Delete it.") from None
    # NumPy would take the file's bytes for pointers to such objects.
    if dtype.hasobject:
        raise InputError(f"{path.name} is not the journal of a run: it holds objects.")

    record_count = (path.stat().st_size - len(first_line)) // dtype.itemsize
    records: Numbers
    if record_count:
        records = np.memmap(path, dtype, mode="r", offset=len(first_line), shape=record_count)
    else:
        records = np.zeros(0, dtype)  # An empty range cannot be mapped.
    return description["header"], records


def is_growing(path: Path) -> bool:
    """Return whether a run is still writing a journal, by waiting until its next record is due."""
    if not path.exists():
        return False
    before = path.stat()
    until_due_s = max(0.0, before.st_mtime + _LONGEST_PAUSE_S - time.time())
    # A file server's clock may be ahead of ours, which must not lengthen the wait.
    time.sleep(min(until_due_s, _LONGEST_PAUSE_S))
    return path.stat().st_size != before.st_size

"""An append-only file that survives a crash: one line of JSON, then records of a fixed size."""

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
from data.storage.files import first_bytes

FORMAT_VERSION = 1
Fields = list[tuple[str, str, tuple[int, ...]]]

_START = b'{"leadbmi_journal"'
_SYNC_EVERY_S = 0.5
_MOST_WAITING = 2000


class Journal:
    """Writes on a thread of its own, so that a slow disk holds up no one. Never replaces a file."""

    def __init__(self, path: Path, header: dict[str, Any], fields: Fields) -> None:
        self.error: OSError | None = None
        self._dtype = np.dtype(fields)
        line = json.dumps({"leadbmi_journal": FORMAT_VERSION, "fields": fields, "header": header})
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb", buffering=0)
        except OSError as error:
            raise InputError(
                f"{path} cannot be written: {error.strerror}. Choose another place."
            ) from error
        self._waiting: queue.Queue[bytes | None] = queue.Queue(_MOST_WAITING)
        self._waiting.put(line.encode() + b"\n")
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    def append(self, values: dict[str, Any]) -> None:
        """Fields that are not given are 0."""
        record = np.zeros((), self._dtype)
        for name, value in values.items():
            record[name] = value
        self._waiting.put(record.tobytes())

    def close(self) -> None:
        self._waiting.put(None)
        self._thread.join()
        self._file.close()

    def _write(self) -> None:
        synced_s = time.monotonic()
        while (content := self._waiting.get()) is not None:
            try:
                while content and self.error is None:
                    content = content[self._file.write(content) :]
                if time.monotonic() - synced_s > _SYNC_EVERY_S:
                    os.fsync(self._file.fileno())
                    synced_s = time.monotonic()
            except OSError as error:
                self.error = error


def read_journal(path: Path) -> tuple[dict[str, Any], Numbers]:
    """The header and every whole record, which stay on disk."""
    if first_bytes(path, len(_START)) != _START:
        raise InputError(f"{path.name} is not the journal of a run. Its name ends in .journal.")
    with path.open("rb") as file:
        line = file.readline()
    try:
        top = json.loads(line)
        if top["leadbmi_journal"] > FORMAT_VERSION:
            raise InputError(f"{path.name} was written by a later leadbmi. Upgrade leadbmi.")
        dtype = np.dtype([(name, kind, tuple(shape)) for name, kind, shape in top["fields"]])
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
        raise InputError(f"{path.name} is damaged before its first step. Delete it.") from None
    if dtype.hasobject:
        raise InputError(f"{path.name} is not the journal of a run: it holds objects.")
    count = (path.stat().st_size - len(line)) // dtype.itemsize
    records = np.memmap(path, dtype, "r", len(line), count) if count else np.zeros(0, dtype)
    return top["header"], records


def is_growing(path: Path) -> bool:
    """Whether a run is still writing it. No bin is longer than a second."""
    if not path.exists():
        return False
    before = path.stat()
    time.sleep(min(max(0.0, before.st_mtime + 1.2 - time.time()), 1.2))
    return path.stat().st_size != before.st_size

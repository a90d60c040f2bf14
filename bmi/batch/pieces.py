"""Keeps the results of finished jobs as JSON, so that an interrupted command can go on.

A piece is named by everything that decides it, this program's own code included. So it is a
cache and not a stored format: one that does not fit is never found.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np

import bmi
from bmi.shadowing import PACKAGES
from data.naming import audience
from data.storage.files import write_texts


@cache
def _code_digest() -> str:
    root, digest = Path(bmi.__file__).parent.parent, hashlib.sha256()
    for path in sorted(path for name in PACKAGES for path in (root / name).rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _stamp(path: Path) -> tuple[str, int, int] | None:
    status = path.stat() if path.is_file() else None
    return status and (str(path), status.st_size, status.st_mtime_ns)


class Pieces:
    """A job lists the files that it reads as `inputs`, and its result's dataclasses as `GIVES`.

    One that runs a user's code has None for `inputs`, and is not kept: that code may change unseen.
    """

    def __init__(self, folder: Path, jobs: Sequence[Any]) -> None:
        self._folder = folder
        self._classes = {each.__name__: each for each in jobs[0].GIVES}
        code = (_code_digest(), audience())  # Results hold notes, which name flags or keywords.
        self._names = {
            index: f"{joblib.hash((code, job, list(map(_stamp, job.inputs))))}.json"
            for index, job in enumerate(jobs)
            if job.inputs is not None
        }

    def finished(self) -> dict[int, Any]:
        found = {}
        for index, name in self._names.items():
            try:
                stored = (self._folder / name).read_bytes()
                found[index] = json.loads(stored, object_hook=partial(_revive, self._classes))
            except (OSError, ValueError, LookupError, TypeError):
                continue
        return found

    def keep(self, index: int, result: Any) -> None:
        if index in self._names:
            write_texts(self._folder, {self._names[index]: json.dumps(_plain(result))})


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        parts = [_plain(getattr(value, field.name)) for field in fields(value)]
        return {"kind": type(value).__name__, "parts": parts}
    if isinstance(value, np.ndarray):
        return {"kind": "array", "parts": [value.ravel().tolist(), value.shape]}
    if isinstance(value, dict):
        return {"kind": "dict", "parts": [[_plain(k), _plain(v)] for k, v in value.items()]}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _revive(classes: dict[str, type], stored: dict[str, Any]) -> Any:
    kind, parts = stored["kind"], stored["parts"]
    if kind == "array":
        return np.reshape(*parts)
    return dict(parts) if kind == "dict" else classes[kind](*parts)

"""Keeps the results of finished jobs as JSON, so that an interrupted command can go on.

Each file, which users know as a piece, is named by a hash of everything that decides the result,
this program's own code included. So this is a cache and not a stored format: a file that is out of
date is never looked for.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple, Protocol

import joblib
import numpy as np

import bmi
from bmi.batch.attempts import JobResult
from bmi.shadowing import PACKAGES
from data.naming import audience
from data.storage.files import write_texts

# Every JSON object in a file is {"kind": ..., "parts": [...]}. The kind is one of these two, or
# the name of a dataclass, whose parts are then its fields in order.
_ARRAY_KIND = "array"
_DICT_KIND = "dict"


class ResumableJob(Protocol):
    """A job needs these two members for its result to be kept."""

    # Every dataclass that its result may contain. No other class is ever built from a file.
    GIVES: ClassVar[Sequence[type]]

    @property
    def inputs(self) -> Sequence[Path] | None:
        """List the files that it reads. None rules out keeping, as for a job with a user's code."""


class ResultCache(Generic[JobResult]):
    """This cache stores and finds the results of a list of jobs, each by its index in that list."""

    def __init__(self, folder: Path, jobs: Sequence[ResumableJob]) -> None:
        self._folder = folder
        first_job = jobs[0]
        self._classes = {result_class.__name__: result_class for result_class in first_job.GIVES}
        self._file_names: dict[int, str] = {}
        for index, job in enumerate(jobs):
            # A user's code could change without showing in the hash.
            if job.inputs is not None:
                self._file_names[index] = _file_name(job, job.inputs)

    def load_all(self) -> dict[int, JobResult]:
        """Load every result that is there. A missing or damaged one is left to be done again."""
        results = {}
        for index, name in self._file_names.items():
            try:
                stored = (self._folder / name).read_bytes()
                results[index] = json.loads(stored, object_hook=self._decode_object)
            except (OSError, ValueError, LookupError, TypeError):
                continue
        return results

    def store(self, index: int, result: JobResult) -> None:
        if index in self._file_names:
            write_texts(self._folder, {self._file_names[index]: json.dumps(_encode(result))})

    def _decode_object(self, stored: dict[str, Any]) -> object:
        """Undo `_encode` for one JSON object, whose parts are already decoded."""
        kind = stored["kind"]
        parts = stored["parts"]
        if kind == _ARRAY_KIND:
            flat_values, shape = parts
            return np.reshape(flat_values, shape)
        if kind == _DICT_KIND:
            return dict(parts)
        return self._classes[kind](*parts)


def _encode(value: object) -> object:
    """Turn a result into what JSON can hold. Tuples come back as lists."""
    if is_dataclass(value):
        field_values = [_encode(getattr(value, field.name)) for field in fields(value)]
        return {"kind": type(value).__name__, "parts": field_values}
    if isinstance(value, np.ndarray):
        return {"kind": _ARRAY_KIND, "parts": [value.ravel().tolist(), value.shape]}
    if isinstance(value, dict):
        # As pairs, since the keys of a JSON object can only be texts.
        pairs = [[_encode(key), _encode(item)] for key, item in value.items()]
        return {"kind": _DICT_KIND, "parts": pairs}
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value


class _FileVersion(NamedTuple):
    """This stands for the contents of an input file, which could take long to hash."""

    path: str
    size_bytes: int
    modified_ns: int


def _file_name(job: ResumableJob, inputs: Sequence[Path]) -> str:
    input_versions = [_file_version(path) for path in inputs]
    # The audience counts because results hold notes, which name either flags or keywords.
    digest = joblib.hash([_code_digest(), audience(), job, input_versions])
    return f"{digest}.json"


def _file_version(path: Path) -> _FileVersion | None:
    if not path.is_file():
        return None
    status = path.stat()
    return _FileVersion(path=str(path), size_bytes=status.st_size, modified_ns=status.st_mtime_ns)


@cache
def _code_digest() -> str:
    """Hash the source of all of leadbmi's packages."""
    root = Path(bmi.__file__).parent.parent
    sources: list[Path] = []
    for package in PACKAGES:
        sources += (root / package).rglob("*.py")
    digest = hashlib.sha256()
    for source in sorted(sources):
        digest.update(source.read_bytes())
    return digest.hexdigest()

"""The variables of a MATLAB file. A struct's fields are named `struct/field`.

A cell array of numeric vectors, or such a field of a struct array, is an array of objects.
"""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat
from scipy.sparse import csc_matrix, issparse

from data.arrays import Numbers
from data.memory import require_memory
from data.readers.hdf5 import text, whole

_UNREAD = np.array(None)


def read_version_5(path: Path) -> dict[str, Numbers]:
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # Sparse types.
        stored = loadmat(str(path), simplify_cells=True)
    return dict(_flatten({n: v for n, v in stored.items() if not n.startswith("__")}, ""))


def _flatten(fields: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Numbers]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}/")
        elif isinstance(value, list) and value and all(isinstance(v, dict) for v in value):
            for key in value[0]:
                yield f"{prefix}{name}/{key}", _cells([v.get(key) for v in value], (len(value),))
        elif isinstance(value, list):
            yield prefix + name, _cells(value, (len(value),))
        elif issparse(value):
            yield prefix + name, _dense(value, name)
        elif (array := np.asarray(value)).dtype == object:
            yield prefix + name, _cells(list(array.flat), array.shape)
        else:
            yield prefix + name, array


def _dense(matrix: Any, name: str) -> Numbers:
    require_memory(16 * np.prod(matrix.shape, dtype=float), f"Reading {name}", "Save wider bins.")
    return np.asarray(matrix.toarray())


def _cells(values: list[Any], shape: tuple[int, ...]) -> Numbers:
    cells = np.empty(len(values), object)
    for index, value in enumerate(values):
        vector = np.asarray(None if isinstance(value, list) else value)
        if vector.size and (vector.dtype.kind not in "iuf" or np.squeeze(vector).ndim > 1):
            return _UNREAD
        cells[index] = vector.astype(float).ravel()
    return cells.reshape(shape)


def read_version_7_3(path: Path) -> dict[str, Numbers]:
    """Cells of matrices, such as waveforms, are left on disk."""
    with h5py.File(path, "r") as file:
        return dict(_walk(file, ""))


def _walk(group: h5py.Group, prefix: str) -> Iterator[tuple[str, Numbers]]:
    for name, item in group.items():
        if name.startswith("#"):
            continue
        if isinstance(item, h5py.Dataset):
            yield prefix + name, np.squeeze(_dataset(item))
        elif "MATLAB_sparse" in item.attrs and "data" in item:
            parts = tuple(item[part][()] for part in ("data", "ir", "jc"))
            shape = (int(item.attrs["MATLAB_sparse"]), len(parts[2]) - 1)
            yield prefix + name, _dense(csc_matrix(parts, shape), name)
        else:
            yield from _walk(item, f"{prefix}{name}/")


def _dataset(item: h5py.Dataset) -> Numbers:
    """MATLAB stores its axes in the opposite order."""
    if item.attrs.get("MATLAB_empty"):
        return np.empty(0)
    if item.ndim > 2:
        return _UNREAD
    if text(item.attrs.get("MATLAB_class", "")) == "char":
        return np.array("".join(map(chr, item[()].T.ravel())))
    if not h5py.check_ref_dtype(item.dtype):
        return whole(item).T
    references = item[()].T
    parts = [item.file[reference] for reference in references.flat]
    if not all(isinstance(p, h5py.Dataset) and p.size == max(p.shape, default=1) for p in parts):
        return _UNREAD
    require_memory(16 * sum(part.size for part in parts), f"Reading {item.name}", "Split the file.")
    return _cells([_dataset(part) for part in parts], references.shape)

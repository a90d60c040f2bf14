"""The variables of a MATLAB file. A struct's fields are named `struct/field`.

A cell array, or a field of a struct array, is an array of objects. Their matrices stay as stored.
"""

import re
import struct
import warnings
import zlib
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
_BULK = re.compile(r"wave|wf|snippet|lfp|video|image", re.IGNORECASE)
_HEADER_BYTES, _COMPRESSED = 128, 15
_SPLIT = "Save only spikes and position, or split the file."


def read_version_5(path: Path) -> dict[str, Numbers]:
    require_memory(1.5 * _unpacked_bytes(path), f"Reading {path.name}", _SPLIT)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # Sparse types.
        stored = loadmat(str(path))
    return dict(_flatten({n: _from_5(v) for n, v in stored.items() if n[:2] != "__"}, ""))


def _unpacked_bytes(path: Path) -> int:
    """Each variable states its size in its first bytes, also when it is compressed."""
    total = 0
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(_HEADER_BYTES)[-2:] == b"IM" else ">II")
        while len(start := file.read(tag.size)) == tag.size:
            (kind, size), begins = tag.unpack(start), file.tell()
            packed = file.read(min(size, 4096)) if kind == _COMPRESSED else b""
            inner = zlib.decompressobj().decompress(packed, tag.size)
            total += tag.unpack(inner)[1] if len(inner) == tag.size else size
            file.seek(begins + size)
    return total


def _from_5(value: Any) -> Any:
    if issparse(value):
        return value
    array = np.asarray(value)
    if array.dtype.names:
        fields = {name: _from_5(array[name]) for name in array.dtype.names}
        return {n: _only(v) for n, v in fields.items()} if array.size == 1 else fields
    if array.dtype == object:
        return _cells(
            [_UNREAD if each is None else _from_5(each) for each in array.flat], array.shape
        )
    return array


def _only(value: Any) -> Any:
    return {n: _only(v) for n, v in value.items()} if isinstance(value, dict) else value.flat[0]


def _cells(values: list[Any], shape: tuple[int, ...]) -> Any:
    """Cells of structs become a struct of cells, as a struct array is."""
    if structs := [value for value in values if isinstance(value, dict)]:
        filled = [value if isinstance(value, dict) else {} for value in values]
        names = dict.fromkeys(name for each in structs for name in each)
        return {n: _cells([each.get(n, np.empty(0)) for each in filled], shape) for n in names}
    cells = np.empty(len(values), object)
    for index, value in enumerate(values):
        cells[index] = value
    return cells.reshape(shape)


def _flatten(fields: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Numbers]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}/")
        elif issparse(value):
            require_memory(
                8 * np.prod(value.shape, dtype=float), f"Reading {name}", "Save wider bins."
            )
            yield prefix + name, np.squeeze(_compact(value).toarray())
        elif value.dtype == object and value.size == 1 and value.ndim:
            yield from _flatten({name: value.flat[0]}, prefix)
        else:
            yield prefix + name, np.squeeze(value)


def _compact(matrix: Any) -> Any:
    """A raster of doubles takes eight times the room that it needs."""
    values = matrix.data if issparse(matrix) else matrix
    if values.dtype.kind != "f" or not values.size or not 0 <= values.min() <= values.max() < 256:
        return matrix
    return matrix.astype(np.uint8) if (values.astype(np.uint8) == values).all() else matrix


def read_version_7_3(path: Path) -> dict[str, Numbers]:
    """Waveforms and the like are left on disk."""
    with h5py.File(path, "r") as file:
        return dict(_flatten(_from_7_3(file), ""))


def _from_7_3(item: Any) -> Any:
    """MATLAB stores its axes in the opposite order."""
    if isinstance(item, h5py.Group):
        if "MATLAB_sparse" in item.attrs:
            starts = item["jc"][()]
            shape = (int(item.attrs["MATLAB_sparse"]), len(starts) - 1)
            stored = (item["data"][()], item["ir"][()], starts) if "data" in item else shape
            return csc_matrix(stored, shape)
        names = [name for name in item if not name.startswith("#")]
        return {n: _UNREAD if _is_bulk(n, item[n]) else _from_7_3(item[n]) for n in names}
    if item.attrs.get("MATLAB_empty"):
        return np.empty(0)
    if text(item.attrs.get("MATLAB_class", "")) == "char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(item[()].T)])
    if not h5py.check_ref_dtype(item.dtype):
        return _compact(whole(item).T)
    references, file = item[()].T, item.file
    parts = [file[reference] for reference in references.flat]
    require_memory(
        4 * sum(getattr(part, "size", 0) for part in parts), f"Reading {item.name}", _SPLIT
    )
    return _cells([_from_7_3(part) for part in parts], references.shape)


def _is_bulk(name: str, item: Any) -> bool:
    return bool(_BULK.search(name)) and isinstance(item, h5py.Dataset)

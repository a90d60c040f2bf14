"""Reads the variables of a MATLAB file into one flat mapping of names to arrays.

scipy reads versions 5 to 7, and h5py version 7.3. Both are first brought to the form of `nested`.
"""

import struct
import warnings
import zlib
from pathlib import Path

import h5py
import numpy as np
from scipy.io import loadmat
from scipy.sparse import csc_matrix, issparse

from data.arrays import Numbers
from data.memory import require_memory
from data.readers.hdf5 import read_array, text_attribute
from data.readers.nested import BULK_NAME, Nested, as_bytes_if_exact, cell_array, flatten
from data.readers.variables import UNREAD, Cell

# From MathWorks' MAT-file format: the header's length, its last two bytes in a little-endian
# file, and the type code of a compressed element (miCOMPRESSED).
_HEADER_BYTES = 128
_LITTLE_ENDIAN_MARK = b"IM"
_COMPRESSED_ELEMENT = 15
# Ample compressed input from which to unpack the 8-byte tag at the start of an element.
_PEEKED_BYTES = 4096

# Estimates for the check of memory. Loading a version 5 file takes room beyond its unpacked size,
# and the cells of a version 7.3 file range from doubles to rasters that shrink to a byte a value.
_VERSION_5_OVERHEAD = 1.5
_BYTES_PER_CELL_VALUE = 4
_MEMORY_REMEDY = "Save only spikes and position, or split the file."


def read_version_5(path: Path) -> dict[str, Numbers]:
    """Read a file of version 5, 6 or 7, which share one format. It is loaded whole."""
    needed_bytes = _VERSION_5_OVERHEAD * _unpacked_bytes(path)
    require_memory(needed_bytes, f"Reading {path.name}", _MEMORY_REMEDY)
    # scipy warns of a change to its sparse types, and either type will do.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        stored = loadmat(str(path))
    # scipy adds entries of its own, such as "__header__".
    nested = {name: _from_scipy(value) for name, value in stored.items() if name[:2] != "__"}
    return dict(flatten(nested))


def read_version_7_3(path: Path) -> dict[str, Numbers]:
    """Read a file of version 7.3, which is HDF5. Waveforms and the like are left on disk."""
    with h5py.File(path, "r") as file:
        return dict(flatten(_struct_from_hdf5(file)))


def _unpacked_bytes(path: Path) -> int:
    """Add up the sizes of a version 5 file's variables without loading them.

    Each variable starts with a tag of its type and size. A compressed one has a second tag, with
    its unpacked size, at the start of the compressed data.
    """
    total_bytes = 0
    with path.open("rb") as file:
        is_little_endian = file.read(_HEADER_BYTES).endswith(_LITTLE_ENDIAN_MARK)
        tag = struct.Struct("<II" if is_little_endian else ">II")
        while True:
            outer_tag = file.read(tag.size)
            if len(outer_tag) < tag.size:
                return total_bytes
            element_type, stored_bytes = tag.unpack(outer_tag)
            next_element = file.tell() + stored_bytes

            element_bytes = stored_bytes
            if element_type == _COMPRESSED_ELEMENT:
                packed = file.read(min(stored_bytes, _PEEKED_BYTES))
                inner_tag = zlib.decompressobj().decompress(packed, tag.size)
                if len(inner_tag) == tag.size:
                    _, element_bytes = tag.unpack(inner_tag)
            total_bytes += element_bytes
            file.seek(next_element)


def _from_scipy(value: Cell) -> Nested:
    """Bring a value from `loadmat`, which gives structs as record arrays, to the nested form."""
    if issparse(value):
        return value
    array = np.asarray(value)
    if array.dtype.names:
        fields = {name: _from_scipy(array[name]) for name in array.dtype.names}
        return _unwrap_single_struct(fields) if array.size == 1 else fields
    if array.dtype == object:
        cells = [UNREAD if cell is None else _from_scipy(cell) for cell in array.flat]
        return cell_array(cells, array.shape)
    return array


def _unwrap_single_struct(value: Nested) -> Nested:
    """Take each field of a 1 × 1 struct array out of the single cell that holds it."""
    if isinstance(value, dict):
        return {name: _unwrap_single_struct(field) for name, field in value.items()}
    return value.flat[0]


def _from_hdf5(item: h5py.HLObject) -> Nested:
    """Bring a group or a dataset of a version 7.3 file to the nested form.

    MATLAB stores its axes in the opposite order to HDF5's, so every array is transposed.
    """
    if isinstance(item, h5py.Group):
        if "MATLAB_sparse" in item.attrs:
            return _sparse_from_hdf5(item)
        return _struct_from_hdf5(item)
    if item.attrs.get("MATLAB_empty"):  # Its dataset holds the shape, and no values.
        return np.empty(0)
    if text_attribute(item, "MATLAB_class") == "char":
        rows_of_codes = np.atleast_2d(item[()].T)
        return np.array(["".join(map(chr, codes)) for codes in rows_of_codes])
    if h5py.check_ref_dtype(item.dtype):
        return _cells_from_hdf5(item)
    return as_bytes_if_exact(read_array(item).T)


def _struct_from_hdf5(group: h5py.Group) -> dict[str, Nested]:
    fields: dict[str, Nested] = {}
    for name in group:
        if name.startswith("#"):  # MATLAB's own groups, such as "#refs#" with the cells' contents.
            continue
        item = group[name]
        is_bulk = BULK_NAME.search(name) and isinstance(item, h5py.Dataset)
        fields[name] = UNREAD if is_bulk else _from_hdf5(item)
    return fields


def _sparse_from_hdf5(group: h5py.Group) -> Cell:
    """Read compressed sparse columns: `ir` has each value's row, and `jc` each column's start."""
    column_starts = group["jc"][()]
    shape = (int(group.attrs["MATLAB_sparse"]), len(column_starts) - 1)
    if "data" not in group:  # It is all zeros.
        return csc_matrix(shape)
    values = group["data"][()]
    rows = group["ir"][()]
    return csc_matrix((values, rows, column_starts), shape)


def _cells_from_hdf5(dataset: h5py.Dataset) -> Nested:
    """Read a cell array, which is stored as a reference to each cell's contents."""
    references = dataset[()].T
    file = dataset.file
    cells = [file[reference] for reference in references.flat]
    value_count = sum(cell.size for cell in cells if isinstance(cell, h5py.Dataset))
    require_memory(_BYTES_PER_CELL_VALUE * value_count, f"Reading {dataset.name}", _MEMORY_REMEDY)
    return cell_array([_from_hdf5(cell) for cell in cells], references.shape)

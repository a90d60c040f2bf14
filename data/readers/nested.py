"""The nested form in which MATLAB and HDF5 files are first read, and its flattening.

A struct or a group is a dict, and a cell array is an array of objects. A struct array becomes a
struct of cell arrays. The structs are then flattened, so that a field is named "struct/field".
The matrices inside cells stay as they were stored, even if they are sparse.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from scipy.sparse import csc_matrix, issparse

from data.arrays import Numbers
from data.memory import require_memory
from data.readers.variables import Cell, is_cell_array

Nested: TypeAlias = "Cell | dict[str, Nested]"

# Large variables that a decoder never needs. HDF5 lets them be left on disk.
BULK_NAME = re.compile(r"wave|wf|snippet|lfp|video|image", re.IGNORECASE)

_BYTES_PER_DOUBLE = 8


def cell_array(cells: Sequence[Nested], shape: tuple[int, ...]) -> Nested:
    """Make an array of objects, or a struct of such arrays if any of the cells is a struct."""
    if any(isinstance(cell, dict) for cell in cells):
        return _struct_of_cell_arrays(cells, shape)
    # Filled one by one, since NumPy would merge cells of equal shape into one array.
    array = np.empty(len(cells), object)
    for index, cell in enumerate(cells):
        array[index] = cell
    return array.reshape(shape)


def _struct_of_cell_arrays(cells: Sequence[Nested], shape: tuple[int, ...]) -> dict[str, Nested]:
    """Gather each field across cells of structs. A cell that lacks the field gives an empty one."""
    structs = [cell if isinstance(cell, dict) else {} for cell in cells]
    field_names = dict.fromkeys(name for each in structs for name in each)
    fields = {}
    for name in field_names:
        values = [each.get(name, np.empty(0)) for each in structs]
        fields[name] = cell_array(values, shape)
    return fields


def flatten(fields: Mapping[str, Nested], prefix: str = "") -> Iterator[tuple[str, Numbers]]:
    """Give each array with its path, dense and without MATLAB's axes of length 1."""
    for name, value in fields.items():
        path = prefix + name
        if isinstance(value, dict):
            yield from flatten(value, prefix=f"{path}/")
        elif issparse(value):
            yield path, np.squeeze(_as_dense(value, name))
        elif is_cell_array(value) and value.size == 1:
            yield from flatten({name: value.flat[0]}, prefix)
        else:
            yield path, np.squeeze(value)


def _as_dense(matrix: csc_matrix, name: str) -> Numbers:
    needed_bytes = _BYTES_PER_DOUBLE * np.prod(matrix.shape, dtype=float)
    require_memory(needed_bytes, f"Reading {name}", "Save wider bins.")
    if _fits_in_bytes(matrix.data):
        matrix = matrix.astype(np.uint8)
    return np.asarray(matrix.toarray())


def as_bytes_if_exact(array: Numbers) -> Numbers:
    """Store an array in bytes, if that loses nothing."""
    return array.astype(np.uint8) if _fits_in_bytes(array) else array


def _fits_in_bytes(values: Numbers) -> bool:
    """Whether floats are all whole numbers from 0 to 255.

    MATLAB stores a raster of spikes as doubles, which take eight times the room that it needs.
    """
    if values.dtype.kind != "f" or not values.size:
        return False
    is_in_range = values.min() >= 0 and values.max() <= np.iinfo(np.uint8).max
    return bool(is_in_range and (values.astype(np.uint8) == values).all())

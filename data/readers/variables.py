"""The variables of a .mat, .npz or HDF5 file, and tests of what kind of array each one is."""

from collections.abc import Mapping
from enum import IntEnum
from typing import TypeAlias

import numpy as np
from scipy.sparse import spmatrix

from data.arrays import Numbers

# Arrays by their paths, such as "trial/hand_pos". A cell array is an array of objects, and so is
# a field of a struct array.
Variables = Mapping[str, Numbers]
# What one cell holds. A sparse matrix's `size` counts only its stored values, so use its shape.
Cell: TypeAlias = "Numbers | spmatrix"
# Stands for a variable that is listed but never loaded, such as a pickle or a block of waveforms.
UNREAD = np.array(None)


class SpikeEvidence(IntEnum):
    """How much suggests that a variable holds the spikes. It is the variable's rank."""

    NONE = 0  # It is read only on request.
    WEAK = 1  # Its shape and values fit, but its name says nothing.
    FAIR = 2  # Its name fits, but leaves a doubt.
    STRONG = 3  # Its name fits, and a second sign confirms it.


def holds_numbers(value: Cell) -> bool:
    """Whether an array holds booleans, integers or floats."""
    return value.dtype.kind in "biuf"


def is_cell_array(value: Cell) -> bool:
    """Whether a variable is a cell array. `UNREAD`, which has no dimensions, is not."""
    return bool(value.dtype == object and value.ndim)


def is_3d_array(value: Numbers) -> bool:
    """Whether a variable could be trials × bins × columns, with its axes in any order."""
    return value.ndim == 3 and holds_numbers(value) and value.size > 0


def is_empty(cell: Cell) -> bool:
    """Whether a cell has no elements. A sparse matrix of zeros is not empty."""
    return 0 in cell.shape


def longest_side(cell: Cell) -> int:
    """The length of a cell's longest axis, which is 1 for a scalar."""
    return int(max(cell.shape, default=1))


def is_vector(cell: Cell) -> bool:
    """Whether a cell is a row, a column or a scalar."""
    return bool(longest_side(cell) == np.prod(cell.shape))


def filled_cells(value: Numbers) -> list[Cell]:
    """The cells that are not empty. Anything but a cell array has none."""
    if not is_cell_array(value):
        return []
    return [cell for cell in value.flat if not is_empty(cell)]


def numeric_cells(value: Numbers) -> list[Cell]:
    """The cells that are not empty, if all of them are matrices of numbers. Otherwise none."""
    cells = filled_cells(value)
    if all(holds_numbers(cell) and cell.ndim <= 2 for cell in cells):
        return cells
    return []

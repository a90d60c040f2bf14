"""Reads the attributes and datasets of HDF5 files, however their writers stored them."""

from typing import Any

import h5py
import numpy as np

from data.arrays import Numbers
from data.memory import require_memory


def text(value: object) -> str:
    if isinstance(value, h5py.Dataset):
        value = value[()]
    if isinstance(value, np.ndarray):
        value = value.flat[0] if value.size else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def number(dataset: h5py.Dataset, attribute: str, default: float) -> float:
    """A numeric attribute. Some converters write NaN where they mean that there is none."""
    try:
        # Through text, so that a float32 0.001 becomes 0.001 and not 0.0010000000475.
        value = float(text(np.ravel(dataset.attrs.get(attribute, default))))
    except ValueError:
        return default
    return value if np.isfinite(value) else default


def has(group: h5py.Group, name: str) -> bool:
    return isinstance(group.get(name), h5py.Dataset)


def whole(dataset: h5py.Dataset, dtype: Any = None) -> Numbers:
    """All of it, if there is room for it and for the copies that work on it makes."""
    require_memory(
        3 * dataset.size * np.dtype(dtype or dataset.dtype).itemsize,
        f"Reading {dataset.name}",
        "Split the recording, or store it at a lower rate.",
    )
    return np.asarray(dataset[()], dtype=dtype)

"""Reads the attributes and datasets of HDF5 files, however their writers stored them."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

import h5py
import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.extras import from_formats
from data.memory import require_memory

_DEEPEST = 8


def text(value: object) -> str:
    if hasattr(value, "attrs") and hasattr(value, "dtype"):
        value = cast(Any, value)[...]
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
    return hasattr(group.get(name), "dtype")


def whole(dataset: h5py.Dataset, dtype: Any = None) -> Numbers:
    """All of it, if there is room for it and for the copies that work on it makes."""
    require_memory(
        3 * dataset.size * np.dtype(dtype or dataset.dtype).itemsize,
        f"Reading {dataset.name}",
        "Split the recording, or store it at a lower rate.",
    )
    return np.asarray(dataset[...], dtype=dtype)


def walk(group: h5py.Group, prefix: str = "") -> Iterator[tuple[str, h5py.Group | str]]:
    """Every group below, through links to other files too. A broken link gives its file's name."""
    for name in group:
        link = group.get(name, getlink=True) if isinstance(group, h5py.Group) else None
        if (
            name == "specifications"
            or isinstance(link, h5py.SoftLink)
            or prefix.count("/") > _DEEPEST
        ):
            continue
        item = group.get(name)
        if item is None and isinstance(link, h5py.ExternalLink):
            yield prefix + name, link.filename
        elif hasattr(item, "keys") and item.name != "/":
            yield prefix + name, item
            yield from walk(item, f"{prefix}{name}/")


@contextmanager
def compression_of(file: h5py.File) -> Iterator[None]:
    """Reads with hdf5plugin's filters, and tells a missing filter from damage."""
    with suppress(ImportError):
        importlib.import_module("hdf5plugin")
    try:
        yield
    except OSError:
        if missing := file.visititems(_missing_filter):
            need = f"{Path(file.filename).name} is compressed with the HDF5 filter {missing}"
            from_formats("hdf5plugin", need)
            raise InputError(f"{need}, which hdf5plugin lacks. Write it again with gzip.") from None
        raise


def _missing_filter(name: str, item: Any) -> int | None:
    if not isinstance(item, h5py.Dataset):
        return None
    settings = item.id.get_create_plist()
    codes = (int(settings.get_filter(index)[0]) for index in range(settings.get_nfilters()))
    return next((code for code in codes if not h5py.h5z.filter_avail(code)), None)

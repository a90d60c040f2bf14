"""Reads the attributes and datasets of HDF5 files, however their writers stored them.

The groups and arrays of `zarr_store` pass through here too. So a group or a dataset is told by
its attributes, and not by its class.
"""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

import h5py
import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.extras import from_formats
from data.memory import require_memory

# Links can form a cycle, so the search stops here. NWB's own layout is about four groups deep.
DEEPEST_GROUP = 8
# NWB keeps a copy of its schema in this group, and no data.
_SCHEMA_GROUP = "specifications"
# Room for an array as it is read, and for the copies that scaling and cleaning it make.
_WORKING_COPIES = 3


@dataclass
class GroupTree:
    """The groups of a file, by their paths."""

    groups: dict[str, h5py.Group] = field(default_factory=dict)
    # For each link to a file that is missing, that file's name.
    broken_links: dict[str, str] = field(default_factory=dict)


def read_text(value: object) -> str:
    """An attribute or a dataset as text, whether it is str, bytes, or an array of one of them."""
    is_dataset = hasattr(value, "attrs") and hasattr(value, "dtype")
    if is_dataset:
        value = cast(h5py.Dataset, value)[...]
    if isinstance(value, np.ndarray):
        value = value.flat[0] if value.size else ""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value)


def text_attribute(item: h5py.HLObject, attribute: str, default: str = "") -> str:
    """An attribute of a group or a dataset, as text."""
    return read_text(item.attrs.get(attribute, default))


def numeric_attribute(dataset: h5py.Dataset, attribute: str, default: float) -> float:
    """An attribute as a number. NaN gives the default, since some converters write it for none."""
    try:
        stored = np.ravel(dataset.attrs.get(attribute, default))
        # Through text, so that a float32 0.001 becomes 0.001 and not 0.0010000000475.
        value = float(read_text(stored))
    except (ValueError, TypeError):
        return default
    return value if np.isfinite(value) else default


def has_dataset(group: h5py.Group, name: str) -> bool:
    """Whether a group has a dataset of this name, and not a subgroup or a broken link."""
    return hasattr(group.get(name), "dtype")


def read_array(dataset: h5py.Dataset, dtype: type | None = None) -> Numbers:
    """Read a whole dataset, or refuse if there is too little memory to work on it."""
    item_bytes = np.dtype(dtype or dataset.dtype).itemsize
    require_memory(
        _WORKING_COPIES * dataset.size * item_bytes,
        f"Reading {dataset.name}",
        "Split the recording, or store it at a lower rate.",
    )
    return np.asarray(dataset[...], dtype=dtype)


def find_groups(file: h5py.File) -> GroupTree:
    """Find every group of a file, following links to other files too."""
    tree = GroupTree()
    _add_groups(tree, file, prefix="")
    return tree


def _add_groups(tree: GroupTree, group: h5py.Group, prefix: str) -> None:
    if prefix.count("/") > DEEPEST_GROUP:
        return
    for name in group:
        link = group.get(name, getlink=True) if isinstance(group, h5py.Group) else None
        # What a soft link points to is found under its own path.
        if name == _SCHEMA_GROUP or isinstance(link, h5py.SoftLink):
            continue
        path = prefix + name
        item = group.get(name)
        if item is None and isinstance(link, h5py.ExternalLink):
            tree.broken_links[path] = link.filename
        elif hasattr(item, "keys") and item.name != "/":
            tree.groups[path] = item
            _add_groups(tree, item, prefix=f"{path}/")


@contextmanager
def compression_filters(file: h5py.File) -> Iterator[None]:
    """Make hdf5plugin's filters available, and name a filter that the file needs and we lack.

    h5py raises OSError both for a missing filter and for damage, whose remedies differ.
    """
    with suppress(ImportError):
        importlib.import_module("hdf5plugin")  # Importing it registers its filters.
    try:
        yield
    except OSError:
        filter_code = file.visititems(_missing_filter)
        if not filter_code:
            raise
        need = f"{Path(file.filename).name} is compressed with the HDF5 filter {filter_code}"
        from_formats("hdf5plugin", need)  # Raises the advice to install it, if it is absent.
        raise InputError(f"{need}, which hdf5plugin lacks. Write it again with gzip.") from None


def _missing_filter(name: str, item: h5py.HLObject) -> int | None:
    """The code of a filter that a dataset needs and HDF5 lacks. None lets `visititems` go on."""
    if not isinstance(item, h5py.Dataset):
        return None
    properties = item.id.get_create_plist()
    for index in range(properties.get_nfilters()):
        code, *_ = properties.get_filter(index)
        if not h5py.h5z.filter_avail(int(code)):
            return int(code)
    return None

"""Lets NWB in a Zarr folder be read as if it were HDF5.

`ZarrGroup` and `ZarrArray` offer the part of h5py's interface that the NWB readers use. The
folders are walked here, since zarr 3 cannot list a group if it refuses one of its arrays.
zarr is an optional package, so its objects have no static types.
"""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from data.arrays import Numbers
from data.errors import InputError
from data.extras import from_formats

# Zarr format 3 describes a group or an array in one JSON file. Format 2 has these three.
_FORMAT_3_METADATA = "zarr.json"
_FORMAT_2_GROUP = ".zgroup"
_FORMAT_2_ARRAY = ".zarray"
_FORMAT_2_ATTRIBUTES = ".zattrs"
# The keys under which either format lists an array's codecs.
_CODEC_KEYS = ("codecs", "filters", "compressor")

_Json = dict[str, Any]


def is_zarr(path: Path) -> bool:
    """Whether a path is the folder of a Zarr group, in either format."""
    markers = (_FORMAT_2_GROUP, _FORMAT_3_METADATA)
    return path.is_dir() and any((path / name).exists() for name in markers)


def open_zarr(path: Path) -> "ZarrGroup":
    """Open the root group of a Zarr folder for reading."""
    zarr = from_formats("zarr", f"{path.name} is a Zarr folder")
    if (path / _FORMAT_3_METADATA).exists() and _is_version_2(zarr):
        raise InputError(
            f"{path.name} is in Zarr format 3, which zarr {zarr.__version__} cannot read. Install "
            "leadbmi's formats extra on Python 3.12 or newer, which brings zarr 3."
        )
    return ZarrGroup(zarr, path, root=None)


class ZarrArray:
    """An array of either version of zarr, with the interface of an h5py dataset."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self.name = array.name
        self.attrs = array.attrs
        self.shape = array.shape
        self.ndim = array.ndim
        self.size = array.size
        self.dtype = array.dtype

    def __getitem__(self, selection: object) -> Any:
        return self._array[selection]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Numbers:
        return np.asarray(self[...], dtype)

    def __len__(self) -> int:
        return int(self.shape[0])


class ZarrGroup(Mapping[str, "ZarrGroup | ZarrArray"]):
    """A folder of a Zarr store, with the interface of an h5py group.

    Arrays of pickles are left out, as loading one would run its code.
    """

    def __init__(self, zarr: ModuleType, folder: Path, root: "ZarrGroup | None") -> None:
        self._zarr = zarr
        self._folder = folder
        # As in h5py, `file` is the root group and `name` the path from it.
        self.file: ZarrGroup = self if root is None else root
        self.name: str = "/" + "/".join(folder.relative_to(self.file._folder).parts)

        format_3 = _read_json(folder, _FORMAT_3_METADATA)
        self.attrs = format_3.get("attributes", _read_json(folder, _FORMAT_2_ATTRIBUTES))
        # Zarr has no links, so hdmf-zarr lists them in an attribute. Those with the source "."
        # stay inside this store, and only they are followed.
        links = self.attrs.get("_LINKS", self.attrs.get("zarr_link", ()))
        self._links = {link["name"]: link["path"] for link in links if link.get("source") == "."}

    def __getitem__(self, path: str) -> "ZarrGroup | ZarrArray":
        name, _, rest = path.strip("/").partition("/")
        item = self.file[self._links[name]] if name in self._links else self._open_member(name)
        if not rest:
            return item
        if not isinstance(item, ZarrGroup):
            raise KeyError(path)
        return item[rest]

    def __iter__(self) -> Iterator[str]:
        names = sorted(each.name for each in self._folder.iterdir() if each.is_dir())
        return (name for name in names if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _open_member(self, name: str) -> "ZarrGroup | ZarrArray":
        if name == "..":  # A link must not lead out of the store.
            raise KeyError(name)
        folder = self._folder / name
        metadata = _read_json(folder, _FORMAT_3_METADATA, _FORMAT_2_ARRAY, _FORMAT_2_GROUP)
        codecs = [metadata.get(key) for key in _CODEC_KEYS]
        if not metadata or "pickle" in json.dumps(codecs):
            raise KeyError(name)
        if "shape" in metadata:
            return self._open_array(name, metadata)
        return ZarrGroup(self._zarr, folder, root=self.file)

    def _open_array(self, name: str, metadata: _Json) -> ZarrArray:
        root_folder = self.file._folder
        path_in_store = f"{self.name}/{name}".strip("/")
        if _is_version_2(self._zarr):
            return ZarrArray(self._zarr.open_array(str(root_folder), mode="r", path=path_in_store))

        # Under zarr 3 the array is built from its metadata, so that they can be mended first.
        if metadata.get("dtype") == "|O":
            metadata["fill_value"] = None  # zarr 2 wrote 0 for text, which zarr 3 refuses.
        metadata.setdefault("attributes", _read_json(self._folder / name, _FORMAT_2_ATTRIBUTES))
        store = self._zarr.storage.LocalStore(root_folder, read_only=True)
        store_path = self._zarr.storage.StorePath(store, path_in_store)
        return ZarrArray(self._zarr.Array.from_dict(store_path, metadata))


def _is_version_2(zarr: ModuleType) -> bool:
    return bool(zarr.__version__.startswith("2."))


def _read_json(folder: Path, *names: str) -> _Json:
    """The contents of the first of these files that a folder has, or {} if it has none."""
    for name in names:
        path = folder / name
        if path.exists():
            metadata: _Json = json.loads(path.read_bytes())
            return metadata
    return {}

"""Lets NWB in a Zarr folder be read as if it were HDF5.

The folders are walked here, since zarr 3 cannot list a group if it refuses one of its arrays.
"""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from data.errors import InputError
from data.extras import from_formats

_FORMAT_3 = "zarr.json"


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).exists() for name in (".zgroup", _FORMAT_3))


def open_zarr(path: Path) -> "ZarrGroup":
    zarr = from_formats("zarr", f"{path.name} is a Zarr folder")
    if (path / _FORMAT_3).exists() and zarr.__version__.startswith("2."):
        raise InputError(
            f"{path.name} is in Zarr format 3, which zarr {zarr.__version__} cannot read. Install "
            "leadbmi's formats extra on Python 3.12 or newer, which brings zarr 3."
        )
    return ZarrGroup(zarr, path, None)


def _described(folder: Path, *names: str) -> dict[str, Any]:
    found = (json.loads((folder / name).read_bytes()) for name in names if (folder / name).exists())
    return next(found, {})


class ZarrArray:
    """What h5py's datasets offer, on either version of zarr."""

    def __init__(self, array: Any) -> None:
        self._array, self.name, self.attrs = array, array.name, array.attrs
        self.shape, self.ndim, self.size = array.shape, array.ndim, array.size
        self.dtype = array.dtype

    def __getitem__(self, rows: Any) -> Any:
        return self._array[rows]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self[...], dtype)

    def __len__(self) -> int:
        return int(self.shape[0])


class ZarrGroup(Mapping[str, Any]):
    """Arrays of pickles are left out, as loading one would run its code."""

    def __init__(self, zarr: Any, folder: Path, root: "ZarrGroup | None") -> None:
        self._zarr, self._folder, self.file = zarr, folder, self if root is None else root
        self.name: str = "/" + "/".join(folder.relative_to(self.file._folder).parts)
        self.attrs = _described(folder, _FORMAT_3).get("attributes", _described(folder, ".zattrs"))
        links = self.attrs.get("_LINKS", self.attrs.get("zarr_link", ()))
        self._links = {link["name"]: link["path"] for link in links if link.get("source") == "."}

    def __getitem__(self, path: str) -> Any:
        name, _, rest = path.strip("/").partition("/")
        item = self.file[self._links[name]] if name in self._links else self._member(name)
        if rest and not isinstance(item, ZarrGroup):
            raise KeyError(path)
        return item[rest] if rest else item

    def _member(self, name: str) -> Any:
        folder = self._folder / name
        about = {} if name == ".." else _described(folder, _FORMAT_3, ".zarray", ".zgroup")
        codecs = [about.get(key) for key in ("codecs", "filters", "compressor")]
        if not about or "pickle" in json.dumps(codecs):
            raise KeyError(name)
        if "shape" not in about:
            return ZarrGroup(self._zarr, folder, self.file)
        root, inside = self.file._folder, f"{self.name}/{name}".strip("/")
        if self._zarr.__version__.startswith("2."):
            return ZarrArray(self._zarr.open_array(str(root), mode="r", path=inside))
        if about.get("dtype") == "|O":
            about["fill_value"] = None  # zarr 2 wrote 0 for text, which zarr 3 refuses.
        storage = self._zarr.storage
        place = storage.StorePath(storage.LocalStore(root, read_only=True), inside)
        about.setdefault("attributes", _described(folder, ".zattrs"))
        return ZarrArray(self._zarr.Array.from_dict(place, about))

    def __iter__(self) -> Iterator[str]:
        names = sorted(each.name for each in self._folder.iterdir() if each.is_dir())
        return (name for name in names if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

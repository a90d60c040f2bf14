"""Lets NWB in a Zarr folder be read as if it were HDF5."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from data.extras import from_formats


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).exists() for name in (".zgroup", "zarr.json"))


def open_zarr(path: Path) -> "ZarrGroup":
    zarr = from_formats("zarr", f"{path.name} is a Zarr folder")
    return ZarrGroup(zarr.open_group(str(path), mode="r"), None)


class ZarrGroup(Mapping[str, Any]):
    """Arrays of pickles are left out, as loading one would run its code."""

    def __init__(self, group: Any, root: "ZarrGroup | None") -> None:
        self._group, self.file = group, self if root is None else root
        self.attrs, self.name = group.attrs, group.name
        self._links = {
            link["name"]: link["path"]
            for link in group.attrs.get("zarr_link", ())
            if link.get("source") == "."
        }

    def __getitem__(self, path: str) -> Any:
        name, _, rest = path.strip("/").partition("/")
        item = self.file[self._links[name]] if name in self._links else self._group[name]
        if hasattr(item, "dtype"):
            codecs = [*(getattr(item, "filters", None) or ()), getattr(item, "compressor", None)]
            if rest or any(getattr(codec, "codec_id", "") == "pickle" for codec in codecs):
                raise KeyError(path)
            return item
        group = item if isinstance(item, ZarrGroup) else ZarrGroup(item, self.file)
        return group[rest] if rest else group

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._group if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

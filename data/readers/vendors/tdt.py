"""Reads TDT's blocks. A block's .tsq file has a stamped record for everything that was stored.

The records of a stream point to its samples in the .tev file, unless each channel has a .sev file.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from data.arrays import Numbers
from data.readers.vendor_formats import check_one_session, files_below
from data.readers.vendors.acquisition import (
    Acquisition,
    Channel,
    Unit,
    numbered_units,
    truncation_warning,
)
from data.readers.vendors.joining import join
from data.readers.vendors.storage import Blocks, LoneChannel, Records, layout, streams_of, text_of
from data.readers.vendors.timing import clock_of_blocks

_RECORD = layout(
    40,
    words=("<i4", 0),  # Of four bytes, for the record and its samples together.
    kind=("<i4", 4),
    store=("S4", 8),
    channel=("<u2", 12),
    sort_code=("<u2", 14),
    unix_s=("<f8", 16),
    offset=("<i8", 24),
    format=("<i4", 32),
    rate_hz=("<f4", 36),
)
_WORD_BYTES = 4
# The other bits of a record's kind say how it is stored.
_KIND_MASK = 0xFF0F
_EPOC_ONSET = 0x0101
_STREAM = 0x8101
_SNIPPET = 0x8201
_MARK = 0x8801
# This bit says that a stream's samples are in .sev files.
_IN_SEV_FILES = 0x10
_SEV_HEADER_BYTES = 40
# The "store" of the mark that ends a block.
_STOP_MARK = b"\2"
_SAMPLE_TYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "i1", 4: "<f8", 5: "<i8"}


def read_tdt(folder: Path) -> Acquisition:
    """Read a block, or all blocks of a tank. Times count from the start of the first."""
    indexes = [Records(path, _RECORD) for path in files_below(folder, "*.tsq")]
    check_one_session(folder, (index.path.absolute().parent.parent for index in indexes))
    indexes.sort(key=_start_unix_s)
    zero_unix_s = _start_unix_s(indexes[0])
    return join([_read_block(index, zero_unix_s) for index in indexes])


def _start_unix_s(index: Records) -> float:
    """The first record has only the file's size, and the second marks the start."""
    first_records = index.read(0, min(2, index.count))
    if len(first_records) <= 1 or first_records[1]["kind"] != _MARK:
        raise ValueError(f"{index.path.name} does not start with the mark of a block")
    return float(first_records[1]["unix_s"])


def _read_block(index: Records, zero_unix_s: float) -> Acquisition:
    records = index.read(1, index.count)
    warnings = []
    if index.is_truncated or records[-1]["store"] != _STOP_MARK:
        warnings.append(truncation_warning(index.path))

    kinds = records["kind"] & _KIND_MASK
    channels = []
    for store, own in _by_store(records[kinds == _STREAM]).items():
        for number in np.unique(own["channel"]).tolist():
            blocks = own[own["channel"] == number]
            channels.append(_read_channel(index.path, store, blocks, zero_unix_s, warnings))
    epocs = _by_store(records[kinds == _EPOC_ONSET])
    return Acquisition(
        clock_zero="the start of the first block",
        # Nothing says whether a store is another array, or a filtered copy of the same one.
        streams=[replace(stream, may_be_copy=True) for stream in streams_of(channels)],
        units=_read_units(records[kinds == _SNIPPET], zero_unix_s),
        events={store: own["unix_s"] - zero_unix_s for store, own in epocs.items()},
        started=datetime.fromtimestamp(zero_unix_s, UTC),
        warnings=tuple(warnings),
    )


def _by_store(records: Numbers) -> dict[str, Numbers]:
    # Comparing the four letters as one number is many times quicker.
    codes = records["store"].view("<u4")
    _, firsts = np.unique(codes, return_index=True)
    return {text_of(records["store"][row]): records[codes == codes[row]] for row in sorted(firsts)}


def _read_units(snippets: Numbers, zero_unix_s: float) -> list[Unit]:
    stores = _by_store(snippets)
    units = []
    for store, own in stores.items():
        for unit in numbered_units(own["unix_s"] - zero_unix_s, own["channel"], own["sort_code"]):
            name = f"{store}/{unit.name}" if len(stores) > 1 else unit.name
            units.append(replace(unit, name=name, labels={**unit.labels, "store": store}))
    return units


def _read_channel(
    index_path: Path, store: str, blocks: Numbers, zero_unix_s: float, warnings: list[str]
) -> LoneChannel:
    """Describe one channel of a stream from its records. This appends to `warnings`."""
    first = blocks[0]
    dtype = np.dtype(_SAMPLE_TYPES[int(first["format"])])
    block_bytes = _WORD_BYTES * blocks["words"].astype(np.int64) - _RECORD.itemsize
    files = list(index_path.parent.iterdir())
    path = _find(files, rf".*_{re.escape(store)}_ch{first['channel']}\.sev")
    if path is not None:
        offsets = _SEV_HEADER_BYTES + np.cumsum(block_bytes) - block_bytes
    elif first["kind"] & _IN_SEV_FILES:
        raise FileNotFoundError(f"{index_path.stem}_{store}_Ch{first['channel']}.sev")
    else:
        path = _find(files, rf"{re.escape(index_path.stem)}\.tev") or index_path.with_suffix(".tev")
        offsets = blocks["offset"]

    is_stored = offsets + block_bytes <= path.stat().st_size
    if not is_stored.all():
        warnings.append(truncation_warning(path))
    samples = block_bytes[is_stored] // dtype.itemsize
    starts_s = blocks["unix_s"][is_stored] - zero_unix_s
    # Floats are in volts. Integers are scaled by a factor that the block does not have.
    unit = "V" if dtype.kind == "f" else ""
    return LoneChannel(
        channel=Channel(name=f"{store} {first['channel']}", unit=unit),
        clock=clock_of_blocks(store, float(first["rate_hz"]), starts_s, samples),
        read=Blocks(path, dtype, offsets[is_stored], samples).read,
    )


def _find(files: Sequence[Path], pattern: str) -> Path | None:
    return next((path for path in files if re.fullmatch(pattern, path.name, re.IGNORECASE)), None)

"""Writes files as other people's programs do."""

import shlex
import uuid
from datetime import UTC, datetime

import h5py
import numpy as np
import pynwb
from scipy.sparse import issparse


def cells(items, shape=-1):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item if issparse(item) else np.asarray(item)
    return array.reshape(shape)


def struct_array(rows, shape=(1, -1)):
    array = np.empty(len(rows), [(name, object) for name in rows[0]])
    for name in rows[0]:
        array[name] = cells([row[name] for row in rows])
    return array.reshape(shape)


def save_7_3(path, variables):
    """HDF5 behind MATLAB's header, with transposed arrays and cells as references."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _put(group, name, value):
    if issparse(value):
        stored, value = group.create_group(name), value.tocsc()
        stored.attrs["MATLAB_sparse"] = value.shape[0]
        stored.update({"data": value.data, "ir": value.indices, "jc": value.indptr})
        return stored
    if isinstance(value, dict) or np.asarray(value).dtype.names:
        for key in value if isinstance(value, dict) else value.dtype.names:
            _put(group.require_group(name), key, value[key])
        return group[name]
    value = np.atleast_2d(value)
    if value.dtype == object:
        store = group.file.require_group("#refs#")
        references = [_put(store, uuid.uuid4().hex, cell).ref for cell in value.T.flat]
        data = np.array(references, h5py.ref_dtype).reshape(value.T.shape)
        return group.create_dataset(name, data=data)
    if is_text := value.dtype.kind == "U":
        value = np.uint16([[*map(ord, row)] for row in value.flat])
    dataset = group.create_dataset(name, data=value.T if value.size else np.uint64([0, 0]))
    dataset.attrs["MATLAB_class"] = "char" if is_text else "double"
    if not value.size:
        dataset.attrs["MATLAB_empty"] = 1
    return dataset


def nwb_file(trains, *series, **about):
    nwb = pynwb.NWBFile("test", "id", datetime(2020, 3, 4, 5, tzinfo=UTC), **about)
    for train in trains:
        nwb.add_unit(spike_times=train)
    nwb.create_processing_module("behavior", "movement").add(list(series))
    return nwb


def save_nwb(path, nwb):
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(nwb)
    return path


def save_table(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return path


def advised(message):
    """The flags that end a message, as a user would paste them."""
    start = message.rindex(" use --" if " use --" in message else " --")
    return shlex.split(message[start:].removeprefix(" use").strip().removesuffix("."))

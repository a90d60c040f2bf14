"""Writes XDF 1.0 files in chunks, as LSL's recorder does."""

import struct
from dataclasses import dataclass

import numpy as np

_FORMATS = {"float32": "float32", "float64": "double64", "int16": "int16", "int64": "int64"}
_CHUNK_SAMPLES = 5000


@dataclass
class Stream:
    name: str
    rate_hz: float
    # On the recorder's clock.
    stamps_s: np.ndarray
    # An array of (samples, channels), or a list of texts.
    values: object
    type: str = ""
    unit: str = ""
    labels: tuple = ()
    # The sender's clock is this far behind the recorder's at time 0, and loses this share of time.
    offset_s: float = 0.0
    drift: float = 0.0


def write_xdf(path, *streams):
    with path.open("wb") as file:
        file.write(b"XDF:" + _chunk(1, b"<info><version>1.0</version></info>"))
        for number, stream in enumerate(streams, 1):
            for tag, content in _chunks_of(stream):
                file.write(_chunk(tag, struct.pack("<I", number) + content))
    return path


def _chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def _chunks_of(stream):
    yield 2, _header(stream).encode()
    offsets_s = stream.offset_s + stream.drift * stream.stamps_s
    own_stamps_s = stream.stamps_s - offsets_s
    for first in range(0, len(own_stamps_s), _CHUNK_SAMPLES):
        rows = slice(first, first + _CHUNK_SAMPLES)
        yield 3, _samples(own_stamps_s[rows], stream.values[rows])
    if len(own_stamps_s) and stream.offset_s:
        for time_s in np.arange(stream.stamps_s[0], stream.stamps_s[-1] + 5, 5):
            offset_s = stream.offset_s + stream.drift * time_s
            yield 4, struct.pack("<2d", time_s - offset_s, offset_s)
    yield 6, f"<info><sample_count>{len(own_stamps_s)}</sample_count></info>".encode()


def _header(stream):
    is_text = isinstance(stream.values, list)
    channel_count = 1 if is_text else stream.values.shape[1]
    channels = "".join(
        f"<channel><label>{label}</label><unit>{stream.unit}</unit></channel>"
        for label in stream.labels or [""] * channel_count
    )
    fields = {
        "name": stream.name,
        "type": stream.type,
        "channel_count": channel_count,
        "nominal_srate": stream.rate_hz,
        "channel_format": "string" if is_text else _FORMATS[stream.values.dtype.name],
        "desc": f"<channels>{channels}</channels>",
    }
    return "<info>" + "".join(f"<{tag}>{text}</{tag}>" for tag, text in fields.items()) + "</info>"


def _samples(stamps_s, values):
    count = struct.pack("<BI", 4, len(stamps_s))
    if isinstance(values, list):
        return count + b"".join(
            struct.pack("<BdBB", 8, stamp_s, 1, len(text.encode())) + text.encode()
            for stamp_s, text in zip(stamps_s, values, strict=True)
        )
    layout = [("size", "u1"), ("stamp", "<f8"), ("values", values.dtype, values.shape[1:])]
    rows = np.empty(len(stamps_s), layout)
    rows["size"] = 8
    rows["stamp"] = stamps_s
    rows["values"] = values
    return count + rows.tobytes()

"""Loads the streams of an XDF file with pyxdf, and keeps the samples of fast ones out of memory."""

import logging
import tempfile
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.errors import InputError
from data.extraction import is_fast_enough
from data.extras import from_formats
from data.memory import require_memory
from data.readers.voltage import Rows

# pyxdf holds its chunks and their joined copy, and we make one more.
_COPIES_IN_MEMORY = 3
# Memory is checked each time that this much more has been loaded.
_BYTES_PER_CHECK = 50_000_000
# Of a fast stream, pyxdf is given a few samples to put on the recorder's clock: one in this many,
# the ends of each chunk, and both sides of each jump of this length. The rest are interpolated.
_KEPT_STRIDE = 4096
_JUMP_S = 0.1


class Stream:
    """One stream of the file, made from the nested dict that pyxdf gives for it."""

    def __init__(self, loaded: dict[str, Any], spool: "_Spool | None") -> None:
        self._info = loaded["info"]
        # All samples, or a few of a fast stream. A stream of text has a list of lists here.
        self.excerpt = loaded["time_series"]
        # Shape (samples, channels).
        self.values: Rows = self.excerpt
        # On the recorder's clock.
        self.stamps_s: Rows = loaded["time_stamps"]
        if spool is not None:
            self.values = spool.values
            self.stamps_s = _CorrectedStamps(spool, loaded["time_stamps"])
        # The recorder writes a stream's footer when it closes the file.
        self.has_footer = "footer" in loaded
        self.name = _xml_text(self._info, "name")
        self.type = _xml_text(self._info, "type")
        # It is 0 for an irregular stream.
        self.rate_hz = _rate_hz(self._info)
        self.channel_count = int(_xml_text(self._info, "channel_count"))
        self.is_text = not isinstance(self.excerpt, np.ndarray)
        # The unit of its first channel, or "".
        self.unit = _xml_text(self._info, "desc", "channels", "channel", "unit")

    def __len__(self) -> int:
        return len(self.stamps_s)

    @property
    def span_s(self) -> tuple[float, float]:
        """Its first timestamp and its last."""
        return float(self.stamps_s[:1][0]), float(self.stamps_s[-1:][0])

    def channel_labels(self) -> list[str]:
        """The label of each channel, or none unless the stream labels them all."""
        labels = self._channel_fields("label")
        return labels if len(labels) == self.channel_count and all(labels) else []

    def channel_units(self) -> str:
        """The one unit of its channels, or that of each with commas between if they differ."""
        units = self._channel_fields("unit")
        if len(units) == self.channel_count and len(set(filter(None, units))) > 1:
            return ",".join(units)
        return self.unit

    def _channel_fields(self, key: str) -> list[str]:
        channels = _xml_element(self._info, "desc", "channels")
        if not isinstance(channels, dict):
            return []
        return [_xml_text(channel, key).strip() for channel in channels.get("channel", ())]

    def leadbmi_field(self, key: str) -> str:
        """A field that leadbmi's own outlets add to a stream's description, or ""."""
        return _xml_text(self._info, "desc", "leadbmi", key)

    def stated_unit_ids(self) -> tuple[int, ...]:
        """The id of each channel's unit, if leadbmi sent the stream."""
        return tuple(map(int, self.leadbmi_field("unit_ids").split()))


def load_streams(path: Path) -> list[Stream]:
    """Load all streams, with their timestamps on the recorder's clock and otherwise untouched."""
    pyxdf = from_formats("pyxdf", f"{path.name} is an XDF file")
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    diverter = _Diverter(path.name)
    try:
        # pyxdf's own way of evening out timestamps would hide any loss of under a second.
        streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False, on_chunk=diverter.on_chunk)
    except _Abort as abort:
        raise abort.error from None
    return [Stream(each, diverter.spools.get(each["info"]["stream_id"])) for each in streams]


def _rate_hz(info: object) -> float:
    return float(_xml_text(info, "nominal_srate") or 0)


def _xml_element(node: object, *path: str) -> object:
    """Follow tags down a stream's XML. pyxdf gives each element as a dict of lists of children."""
    for tag in path:
        children = node.get(tag) if isinstance(node, dict) else None
        if not children:
            return None
        node = children[0]
    return node


def _xml_text(node: object, *path: str) -> str:
    element = _xml_element(node, *path)
    return element if isinstance(element, str) else ""


class _Abort(BaseException):
    """Carries an error out of pyxdf, which takes any `Exception` for a damaged chunk."""

    def __init__(self, error: InputError) -> None:
        self.error = error


class _Diverter:
    """Sees each chunk as pyxdf reads it, and moves those of fast streams to temporary files."""

    def __init__(self, file_name: str) -> None:
        self._file_name = file_name
        self.spools: dict[int, _Spool] = {}
        self._loaded_bytes = 0
        self._checked_bytes = 0

    def on_chunk(
        self, values: Any, stamps_s: Floats, header: dict[str, Any], stream_id: int
    ) -> tuple[Any, Floats, dict[str, Any]]:
        if not isinstance(values, np.ndarray) or not len(values):
            return values, stamps_s, header
        try:
            if is_fast_enough(_rate_hz(header["info"]), "power"):
                kept = self._spool(values, stamps_s, stream_id)
                values = values[kept]
                stamps_s = stamps_s[kept]
            self._check_memory(values.nbytes + stamps_s.nbytes)
        except InputError as error:
            raise _Abort(error) from None
        return values, stamps_s, header

    def _spool(self, values: Numbers, stamps_s: Floats, stream_id: int) -> Ints:
        try:
            if stream_id not in self.spools:
                self.spools[stream_id] = _Spool(values)
            return self.spools[stream_id].append(values, stamps_s)
        except OSError as error:
            raise InputError(
                f"The voltage of {self._file_name} cannot be unpacked into the temporary folder "
                f"({error.strerror}). Make room there, or name another folder in TMPDIR."
            ) from error

    def _check_memory(self, added_bytes: int) -> None:
        self._loaded_bytes += added_bytes
        if self._loaded_bytes > self._checked_bytes + _BYTES_PER_CHECK:
            self._checked_bytes = self._loaded_bytes
            needed_bytes = (_COPIES_IN_MEMORY - 1) * self._loaded_bytes
            require_memory(needed_bytes, f"Reading {self._file_name}", "Record shorter files.")


class _DiskArray:
    """An array in a temporary file, which goes when the array does."""

    def __init__(self, dtype: np.dtype[Any], row_shape: tuple[int, ...]) -> None:
        self._row_type = np.dtype((dtype, row_shape))
        self._row_count = 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, rows: Numbers) -> None:
        self._file.write(rows.data)
        self._file.flush()
        self._row_count += len(rows)

    def __len__(self) -> int:
        return self._row_count

    def __getitem__(self, rows: slice, /) -> Numbers:
        start, stop, _ = rows.indices(self._row_count)
        self._file.seek(start * self._row_type.itemsize)
        block = np.empty(max(0, stop - start), self._row_type)
        self._file.readinto(block.data)
        return block


class _Spool:
    """The samples of a fast stream, with their timestamps on the sender's clock."""

    def __init__(self, first_values: Numbers) -> None:
        self.values = _DiskArray(first_values.dtype, first_values.shape[1:])
        self.stamps_s = _DiskArray(np.dtype(float), ())
        # The samples that pyxdf is given.
        self.kept_rows: list[int] = []
        self.kept_stamps_s: list[float] = []

    def append(self, values: Numbers, stamps_s: Floats) -> Ints:
        """Store a chunk, and return those of its rows that pyxdf is to keep."""
        first_row = len(self.values)
        is_kept = np.zeros(len(stamps_s), bool)
        before_jumps = np.flatnonzero(np.abs(np.diff(stamps_s)) > _JUMP_S)
        is_kept[[0, -1, *before_jumps, *(before_jumps + 1)]] = True
        is_kept[::_KEPT_STRIDE] = True
        kept = np.flatnonzero(is_kept)
        self.kept_rows += (first_row + kept).tolist()
        self.kept_stamps_s += stamps_s[kept].tolist()
        self.values.append(values)
        self.stamps_s.append(stamps_s)
        return kept


class _CorrectedStamps:
    """A fast stream's timestamps, with the corrections that pyxdf found for the kept ones."""

    def __init__(self, spool: _Spool, corrected_s: Floats) -> None:
        self._stamps_s = spool.stamps_s
        kept_count = len(corrected_s)
        self._rows = np.array(spool.kept_rows[:kept_count])
        self._offsets_s = corrected_s - spool.kept_stamps_s[:kept_count]

    def __len__(self) -> int:
        return len(self._stamps_s)

    def __getitem__(self, rows: slice, /) -> Floats:
        numbers = np.arange(*rows.indices(len(self)))
        return self._stamps_s[rows] + np.interp(numbers, self._rows, self._offsets_s)

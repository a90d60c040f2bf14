"""Detects a truncated Blackrock or Plexon file, which neo reads as far as it goes without a word.

Each test compares what the file's header promises with what the file holds. All fields are
little-endian, and all offsets are in bytes from the start of the file.
"""

import struct
from pathlib import Path

from data.readers.vendor_formats import RawReader, VendorRecording
from data.storage.files import first_bytes

# This covers every field below, except those of the NSx header.
_HEADER_START_BYTES = 256

# Plexon .plx: the rate of its timestamps (int32), and the last timestamp (float64).
_PLX_TICK_RATE_OFFSET = 136
_PLX_LAST_TICK_OFFSET = 192
# The last data may come a little before the stated end, so a file counts as cut only if it ends
# more than 1% and a second early.
_PLX_LEAST_SHARE = 0.99
_PLX_SLACK_S = 1

# Blackrock's files start with a type id, which differs between versions of the format.
_NEV_IDS = (b"NEURALEV", b"BREVENTS")
_NSX_IDS = (b"NEURALCD", b"BRSMPGRP")
_NSX_2_1_ID = b"NEURALSG"
# NEV: the length of all headers, and then that of each packet (two uint32).
_NEV_LENGTHS_OFFSET = 12
# NSx 2.1: the number of channels (uint32) ends the fixed header.
_NSX_2_1_CHANNELS_OFFSET = 28
_NSX_2_1_HEADER_BYTES = 32
# Later NSx: the major version (uint8), the length of all headers and the channels (uint32 each).
_NSX_VERSION_OFFSET = 8
_NSX_HEADERS_LENGTH_OFFSET = 10
_NSX_CHANNELS_OFFSET = 310
_NSX_HEADER_BYTES = 314
# A block of samples starts with a marker, a timestamp and the number of samples. The timestamp
# has 64 bits from version 3 on.
_NSX_BLOCK_HEADER = struct.Struct("<BII")
_NSX_3_BLOCK_HEADER = struct.Struct("<BQI")
_BYTES_PER_SAMPLE = 2


def truncation_warnings(recording: VendorRecording, reader: RawReader) -> tuple[str, ...]:
    """A warning, if the recording's file is shorter than its header says."""
    if recording.name == "Plexon":
        is_truncated = _is_plexon_truncated(recording.path, reader)
    elif recording.name == "Blackrock":
        is_truncated = _is_blackrock_truncated(recording.path)
    else:
        is_truncated = False
    if not is_truncated:
        return ()
    return (f"{recording.path.name} is truncated, and is read as far as it goes. Copy it again.",)


def _header_start(path: Path) -> bytes:
    """The first bytes of a file, padded so that every field can be unpacked."""
    return first_bytes(path, _HEADER_START_BYTES).ljust(_HEADER_START_BYTES)


def _is_plexon_truncated(path: Path, reader: RawReader) -> bool:
    header = _header_start(path)
    (tick_rate_hz,) = struct.unpack_from("<i", header, _PLX_TICK_RATE_OFFSET)
    (last_tick,) = struct.unpack_from("<d", header, _PLX_LAST_TICK_OFFSET)
    earliest_end_s = _PLX_LEAST_SHARE * last_tick / tick_rate_hz - _PLX_SLACK_S
    return bool(reader.segment_t_stop(0, 0) < earliest_end_s)


def _is_blackrock_truncated(path: Path) -> bool:
    """Whether the file ends part of the way through a packet, a block or a row of samples."""
    header = _header_start(path)
    file_bytes = path.stat().st_size
    if header.startswith(_NEV_IDS):
        header_bytes, packet_bytes = struct.unpack_from("<2I", header, _NEV_LENGTHS_OFFSET)
        return bool((file_bytes - header_bytes) % packet_bytes)
    if header.startswith(_NSX_IDS):
        return _nsx_ends_inside_block(path, file_bytes)
    if header.startswith(_NSX_2_1_ID):
        (channels,) = struct.unpack_from("<I", header, _NSX_2_1_CHANNELS_OFFSET)
        # The list of channel ids that follows the header is as long as two rows of samples.
        return bool((file_bytes - _NSX_2_1_HEADER_BYTES) % (_BYTES_PER_SAMPLE * channels))
    return False


def _nsx_ends_inside_block(path: Path, file_bytes: int) -> bool:
    """Step through the blocks. There is one for each stretch between pauses, or for each sample."""
    with path.open("rb") as file:
        header = file.read(_NSX_HEADER_BYTES)
        (block_start,) = struct.unpack_from("<I", header, _NSX_HEADERS_LENGTH_OFFSET)
        (channels,) = struct.unpack("<I", header[_NSX_CHANNELS_OFFSET:])
        is_version_3 = header[_NSX_VERSION_OFFSET] >= 3
        block_header = _NSX_3_BLOCK_HEADER if is_version_3 else _NSX_BLOCK_HEADER

        while block_start + block_header.size <= file_bytes:
            file.seek(block_start)
            _, _, samples = block_header.unpack(file.read(block_header.size))
            if samples == 0:  # The recorder was stopped before it could write the number.
                return True
            block_bytes = block_header.size + _BYTES_PER_SAMPLE * channels * samples
            if samples == 1:  # Then all blocks are alike, and far too many to step through.
                return bool((file_bytes - block_start) % block_bytes)
            block_start += block_bytes
    return bool(block_start != file_bytes)

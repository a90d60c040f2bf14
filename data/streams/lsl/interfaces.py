"""The parts of pylsl's classes that this project uses, as types.

pylsl itself may be imported only in `library`, so its own classes cannot serve as annotations.
"""

from collections.abc import Sequence
from typing import Any, Protocol

from data.arrays import Numbers

# One value for each channel: numbers, or texts in a stream of markers.
Sample = list[Any]


class XmlElement(Protocol):
    """This is a node of a stream's description. A missing child reads as an empty one."""

    def child(self, name: str) -> "XmlElement": ...

    def next_sibling(self, name: str) -> "XmlElement": ...

    def child_value(self, name: str) -> str: ...

    def append_child(self, name: str) -> "XmlElement": ...

    def append_child_value(self, name: str, value: str) -> "XmlElement": ...


class StreamInfo(Protocol):
    """This describes a stream. A search gives only its header, and an inlet also its `desc`."""

    def name(self) -> str: ...

    def type(self) -> str: ...

    def uid(self) -> str:
        """Identify the outlet. A sender that is started again has a new one."""

    def channel_count(self) -> int: ...

    def channel_format(self) -> int: ...

    def nominal_srate(self) -> float:
        """Give the rate in Hz, which is 0 for an irregular stream such as one of spike events."""

    def desc(self) -> XmlElement:
        """Give the free-form description, which is valid only while this object is alive."""


class Inlet(Protocol):
    """An inlet is the receiving end of a stream. Time-outs are in seconds."""

    def info(self, timeout: float) -> StreamInfo: ...

    def open_stream(self, timeout: float) -> None: ...

    def close_stream(self) -> None: ...

    def flush(self) -> int: ...

    def time_correction(self, timeout: float) -> float:
        """Give the seconds to add to the sender's timestamps to get this machine's LSL clock."""

    def pull_chunk(self, timeout: float = ..., max_samples: int = ...) -> tuple[Any, Any]:
        """Give samples and timestamps: arrays if the inlet was made `as_numpy`, else lists."""


class Outlet(Protocol):
    """An outlet is the sending end of a stream. Without a timestamp, a push is stamped now."""

    def push_sample(self, x: Sample, timestamp: float = ...) -> None: ...

    def push_chunk(self, x: Numbers, timestamp: float | Sequence[float] = ...) -> None:
        """Send (samples, channels), with the timestamp of each sample or of the last one."""

    def have_consumers(self) -> bool: ...

    def wait_for_consumers(self, timeout: float) -> bool: ...

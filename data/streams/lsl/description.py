"""Reads and writes what a stream says about itself.

leadbmi's own senders add an element to the description, with these keys among others:

- `unit_ids`: the id of the unit on each channel, with spaces between.
- `bin_origin_s`: the time of one bin edge. Only a recording that is played back states it.
- `simulated`: not empty if the neurons are simulated.
- `features`: not empty if the values are features and not spike counts.
- `axes`: the names, units and spans of a position's axes, as JSON.
"""

from collections.abc import Mapping

from data.extraction import is_fast_enough
from data.streams.lsl.interfaces import StreamInfo

_OUR_ELEMENT = "leadbmi"


def is_voltage(info: StreamInfo) -> bool:
    """Tell whether a stream is fast enough for voltage, and does not call itself counts."""
    # Spike-band power is the feature that needs the lowest rate.
    return is_fast_enough(info.nominal_srate(), "power") and "count" not in info.type().lower()


def unit_of(info: StreamInfo) -> str:
    """Give the physical unit of the first channel, or "" if the stream states none."""
    first_channel = info.desc().child("channels").child("channel")
    return str(first_channel.child_value("unit"))


def stated_in(info: StreamInfo, key: str) -> str:
    """Give what one of leadbmi's senders states under `key`, or "" for any other sender."""
    return str(info.desc().child(_OUR_ELEMENT).child_value(key))


def add_statements(info: StreamInfo, statements: Mapping[str, str]) -> None:
    """Write values into a description for `stated_in` to read. Do so before opening the outlet."""
    element = info.desc().append_child(_OUR_ELEMENT)
    for key, value in statements.items():
        element.append_child_value(key, value)

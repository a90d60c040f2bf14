"""Opens outlets of spikes."""

from collections.abc import Sequence

from data.streams.lsl.description import add_statements
from data.streams.lsl.inlets import MOST_SAMPLES_PER_S, SAMPLES_PER_BUFFER_UNIT
from data.streams.lsl.interfaces import Outlet
from data.streams.lsl.library import lsl

# Closing an outlet discards whatever its consumers have not yet taken, so wait this long first.
LINGER_S = 0.5
# liblsl reconnects to a sender that has a source id. With none, a restart shows as a new stream.
NO_SOURCE_ID = ""

# How much an outlet keeps for a consumer that has fallen behind. For events it is one second at
# the highest rate that a receiver accepts.
_EVENT_BUFFER = MOST_SAMPLES_PER_S // SAMPLES_PER_BUFFER_UNIT
_COUNT_BUFFER_S = 60
# An event is its channel and its sorted unit.
_EVENT_COLUMNS = 2


def spike_outlet(name: str, unit_ids: Sequence[int], rate_hz: float, **stated: str) -> Outlet:
    """Open an outlet of counts at `rate_hz`, or of spike events if that is 0.

    What is `stated` goes into the stream's description. If it has the key "features", the values
    are floats.
    """
    if rate_hz:
        stream_type = "SpikeCounts"
        channel_count = len(unit_ids)
        buffer_size = _COUNT_BUFFER_S
    else:
        stream_type = "SpikeEvents"
        channel_count = _EVENT_COLUMNS
        buffer_size = _EVENT_BUFFER
    info = lsl().StreamInfo(
        name=name,
        type=stream_type,
        channel_count=channel_count,
        nominal_srate=rate_hz,
        channel_format=lsl().cf_float32 if "features" in stated else lsl().cf_int32,
        source_id=NO_SOURCE_ID,
    )
    add_statements(info, stated | {"unit_ids": " ".join(map(str, unit_ids))})
    outlet: Outlet = lsl().StreamOutlet(info, max_buffered=buffer_size)
    return outlet

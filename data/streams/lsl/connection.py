"""One connection to a spike stream: finding it, checking that it fits, and draining it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from data.errors import InputError
from data.extraction import Extraction
from data.readers.voltage import is_fast_enough, microvolts_in
from data.streams.binners import WRONG_CLOCK_S, Binner, EventBinner
from data.streams.channels import ChannelMap
from data.streams.count_binner import CountBinner
from data.streams.lsl.library import lsl

MOST_SAMPLES_PER_S = 500_000
# In hundreds of events. liblsl drops what overflows without a word, so the limit must come first.
_EVENT_BUFFER = 2 * MOST_SAMPLES_PER_S // 100
_COUNT_BUFFER_S, _VOLTAGE_BUFFER_S = 600, 5
_CHUNK_SAMPLES = 4096
_SEARCH_S = 0.6
PATIENCE_S = 5.0


@dataclass(frozen=True)
class Subscription:
    """What to listen to, and what the decoder needs of it."""

    name: str
    unit_ids: tuple[int, ...]
    bin_s: float
    channels: ChannelMap | None = None
    allowance_s: float = 0.01
    clock: str = "auto"
    are_features: bool = False
    extraction: Extraction | None = None

    def __post_init__(self) -> None:
        if self.clock not in ("auto", "sender", "arrival"):
            raise InputError(f"--clock must be auto, sender or arrival; got {self.clock!r}.")
        if not 0 <= self.allowance_s <= 1:
            raise InputError(
                f"--allowance-ms must be from 0 to 1000; got {self.allowance_s * 1000:g}."
            )
        if self.channels and not self.extraction and len(self.channels) != len(self.unit_ids):
            raise InputError(
                f"--channels names {len(self.channels)} channels, and the decoder has "
                f"{len(self.unit_ids)} units. Name one for each unit, in the decoder's order."
            )


def look(name: str, besides: str = "") -> tuple[Any, list[str]]:
    """The stream of this name or None, and all names. `besides` is the uid of one to pass over."""
    streams = [info for info in lsl().resolve_streams(_SEARCH_S) if info.uid() != besides]
    matches = [info for info in streams if info.name() == name]
    if len(matches) > 1:
        raise InputError(
            f"{len(matches)} LSL streams are named {name!r}. Stop or rename all but one."
        )
    return matches[0] if matches else None, sorted(info.name() for info in streams)


def wait_for(name: str, wait_s: float) -> Any:
    if not wait_s >= 0:
        raise InputError(f"--wait-s must be 0 or more; got {wait_s:g}.")
    give_up_s = time.perf_counter() + wait_s
    while True:
        info, names = look(name)
        if info is not None:
            return info
        if time.perf_counter() >= give_up_s:
            raise InputError(
                f"No LSL stream named {name!r} appeared in {wait_s:g} s. Streams found: "
                f"{', '.join(map(repr, names)) or 'none'}. Start the sender, or add --lsl-network "
                "if it is on another machine."
            )


def answer_of(method: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return method(*arguments)
    except (lsl().util.LostError, lsl().util.TimeoutError) as error:
        raise ConnectionError from error


def open_inlet(info: Any) -> tuple[Any, Any]:
    """An inlet of numbers, and the stream's whole description, which must be kept to be read."""
    if info.channel_format() == lsl().cf_string:
        raise InputError(f"{info.name()!r} carries text. Name a stream of numbers.")
    buffer = _COUNT_BUFFER_S if info.nominal_srate() else _EVENT_BUFFER
    buffer = _VOLTAGE_BUFFER_S if is_voltage(info) else buffer
    inlet = lsl().StreamInlet(info, buffer, recover=False, as_numpy=True)
    return inlet, answer_of(inlet.info, PATIENCE_S)


def is_voltage(info: Any) -> bool:
    return is_fast_enough(info.nominal_srate(), "power") and "count" not in info.type().lower()


def unit_of(info: Any) -> str:
    return str(info.desc().child("channels").child("channel").child_value("unit"))


def stated_in(info: Any, key: str) -> str:
    """What a sender of ours says of itself."""
    return str(info.desc().child("leadbmi").child_value(key))


class Connection:
    """Methods raise `ConnectionError` once the sender is gone."""

    def __init__(self, info: Any, settings: Subscription, warn: Callable[[str], None]) -> None:
        self._settings, self._warn, self.uid = settings, warn, str(info.uid())
        self._rate_hz = float(info.nominal_srate())
        self._inlet, self._info = open_inlet(info)
        self.is_playback = bool(self._stated("bin_origin_s"))
        self.is_simulated = bool(self._stated("simulated"))
        self._is_voltage = is_voltage(self._info)
        self._by_arrival = settings.clock == "arrival"
        if not self._is_voltage:
            self._channels = settings.channels or self._default_channels()
        self.binner = self._new_binner()
        self.ahead_s = 0.0
        self.synchronise(PATIENCE_S)
        self.heard_s = math.nan
        self._second_ends_s, self._samples_this_second = 0.0, 0

    def _stated(self, key: str) -> str:
        return stated_in(self._info, key)

    def _default_channels(self) -> ChannelMap:
        """In order, unless the sender names the decoder's own units in another order."""
        wanted, stated = (
            [str(unit) for unit in self._settings.unit_ids],
            self._stated("unit_ids").split(),
        )
        offered = self._info.channel_count() if self._rate_hz else len(stated or wanted)
        if offered != len(wanted):
            raise InputError(
                f"{self._settings.name!r} has {offered} channels, and the decoder has "
                f"{len(wanted)} units. Use the decoder of this array, or give --channels."
            )
        if stated and set(stated) != set(wanted):
            self._warn("The stream's unit ids are not the decoder's. They are matched in order.")
        ids = self._settings.unit_ids
        if not (stated or self._rate_hz) and ids != tuple(range(ids[0], ids[0] + len(ids))):
            self._warn(
                "The decoder's unit ids are not consecutive, and channel i feeds its i-th unit. "
                "If the stream numbers them otherwise, give --channels."
            )
        by_id = set(stated) == set(wanted) and len(set(wanted)) == len(wanted)
        order = [stated.index(unit) for unit in wanted] if by_id else range(len(wanted))
        return ChannelMap([(channel, None) for channel in order])

    def _new_binner(self) -> Binner:
        settings = self._settings
        if self._is_voltage:
            return self._voltage()
        sends_features = bool(self._stated("features"))
        if settings.are_features != sends_features and (
            sends_features or not self._rate_hz or self._stated("unit_ids")
        ):
            kinds = ["spikes", "features that are not counts"]
            raise InputError(
                f"{settings.name!r} sends {kinds[sends_features]}, and the decoder was trained on "
                f"{kinds[settings.are_features]}. Train it on what the stream sends."
            )
        return self._counts() if self._rate_hz else self._events()

    def _voltage(self) -> Binner:
        from data.streams.voltage_binner import VoltageBinner

        settings, offered = self._settings, self._info.channel_count()
        if settings.extraction is None:
            raise InputError(
                f"{settings.name!r} sends voltage, and the decoder has no thresholds for it. Train "
                "it on a recording of voltage, or on what `bmi observe` logs from this stream."
            )
        columns = (
            [channel for channel, _ in settings.channels.channels] if settings.channels else None
        )
        needed = len(settings.extraction.noise_uv)
        if len(columns or range(offered)) != needed or max(columns or [0]) >= offered:
            raise InputError(
                f"{settings.name!r} has {offered} channels, and the decoder has thresholds for "
                f"{needed}. Name the stream's channel for each of those with --channels."
            )
        kept, gain = (
            ChannelMap([(unit, None) for unit in settings.unit_ids]),
            microvolts_in(unit_of(self._info)),
        )
        return VoltageBinner(
            settings.extraction,
            self._rate_hz,
            gain,
            columns,
            kept,
            settings.bin_s,
            settings.allowance_s,
        )

    def _events(self) -> Binner:
        origin = "" if self._by_arrival else self._stated("bin_origin_s")
        allowance_s = 0.0 if self._by_arrival else self._settings.allowance_s
        return EventBinner(
            self._channels, self._settings.bin_s, allowance_s, float(origin) if origin else None
        )

    def _counts(self) -> Binner:
        name, bin_s = self._settings.name, self._settings.bin_s
        merged = bin_s * self._rate_hz
        if round(merged) < 1 or abs(merged / round(merged) - 1) > 1e-3:
            raise InputError(
                f"{name!r} sends counts every {1000 / self._rate_hz:g} ms, which cannot make the "
                f"decoder's bins of {bin_s * 1000:g} ms. Train it with a multiple as --bin-ms."
            )
        highest = max(channel for channel, _ in self._channels.channels)
        if self._channels.has_units or highest >= self._info.channel_count():
            raise InputError(
                f"{name!r} sends counts on channels 0 to {self._info.channel_count() - 1}. "
                "Name only those in --channels, with no units."
            )
        return CountBinner(
            self._channels,
            bin_s,
            round(merged),
            self._settings.allowance_s,
            self._settings.are_features,
        )

    def open(self) -> None:
        """Samples flow from here on."""
        answer_of(self._inlet.open_stream, PATIENCE_S)

    def start_afresh(self) -> None:
        """Drops all that has come so far."""
        self._inlet.flush()
        self.binner = self._new_binner()

    def synchronise(self, timeout_s: float = 0.0) -> None:
        """Update `ahead_s`: how far the sender's clock is ahead of `time.perf_counter`."""
        if not self._by_arrival:
            correction_s = answer_of(self._inlet.time_correction, timeout_s)
            self.ahead_s = lsl().local_clock() - time.perf_counter() - correction_s

    def drain(self) -> None:
        while True:
            samples, stamps_s = answer_of(self._inlet.pull_chunk, 0.0, _CHUNK_SAMPLES)
            if not len(stamps_s):
                return
            now_s = time.perf_counter()
            if math.isnan(self.heard_s):
                self._check_first(samples, float(stamps_s[-1]) - self.ahead_s - now_s)
            self.heard_s = now_s
            self._check_rate(len(stamps_s))
            if self._by_arrival:
                period_s = 1 / self._rate_hz if self._rate_hz else 0.0
                stamps_s = now_s - period_s * np.arange(len(stamps_s))[::-1]
            self.binner.add(samples, stamps_s, now_s + self.ahead_s)
            if len(stamps_s) < _CHUNK_SAMPLES:
                return

    def _check_first(self, samples: Any, error_s: float) -> None:
        if not self._rate_hz and not self._settings.channels and samples[:, 1:2].any():
            self._warn("Sorted units on one channel are merged. Keep them apart with --channels.")
        if self._by_arrival or abs(error_s) < WRONG_CLOCK_S:
            return
        doubt = (
            f"The stream's timestamps are {error_s:+.0f} s off, so its clock seems not to be LSL's."
        )
        if self._settings.clock == "sender":
            self._warn(f"{doubt} Use --clock arrival.")
            return
        self._warn(f"{doubt} Spikes are binned by arrival time, as with --clock arrival.")
        self._by_arrival, self.ahead_s = True, 0.0
        self.binner = self.binner if self._rate_hz else self._events()

    def _check_rate(self, count: int) -> None:
        if self.heard_s > self._second_ends_s:
            self._second_ends_s, self._samples_this_second = self.heard_s + 1, 0
        self._samples_this_second += count
        if self._samples_this_second > MOST_SAMPLES_PER_S:
            raise InputError(
                f"{self._settings.name!r} sent over {MOST_SAMPLES_PER_S:,} samples in a second, "
                "which is the limit. Raise the spike threshold, or send binned counts."
            )

    def close(self) -> None:
        self._inlet.close_stream()

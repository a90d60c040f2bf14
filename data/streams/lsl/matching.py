"""Checks that a stream fits a decoder, and makes the binner that joins the two."""

from collections.abc import Callable

from data.errors import InputError
from data.naming import option
from data.readers.voltage import microvolts_in
from data.streams.binners import Binner
from data.streams.channels import ChannelMap, channel_numbers, whole_channels
from data.streams.count_binner import CountBinner
from data.streams.event_binner import EventBinner
from data.streams.lsl.description import is_voltage, stated_in, unit_of
from data.streams.lsl.interfaces import StreamInfo
from data.streams.lsl.subscription import Subscription

# The samples in a bin may differ from a whole number by this share, as a stated rate is rounded.
_WHOLE_SAMPLES_TOLERANCE = 1e-3


def new_binner(
    info: StreamInfo, subscription: Subscription, by_arrival: bool, warn: Callable[[str], None]
) -> Binner:
    """Make an empty binner for a stream of voltage, counts or events.

    `by_arrival` says that samples will be stamped as they arrive, and not by the sender. A stream
    that cannot feed the decoder raises `InputError`, and a doubtful match goes to `warn`.
    """
    if is_voltage(info):
        return _voltage_binner(info, subscription)
    channels = subscription.channels or _default_channels(info, subscription, warn)
    _check_spikes_or_features(info, subscription)
    if info.nominal_srate():
        return _count_binner(info, subscription, channels)
    return _event_binner(info, subscription, channels, by_arrival)


def _default_channels(
    info: StreamInfo, subscription: Subscription, warn: Callable[[str], None]
) -> ChannelMap:
    """Match channels to units by id if the sender states the decoder's own, or else in order."""
    decoder_ids = [str(unit_id) for unit_id in subscription.unit_ids]
    stream_ids = stated_in(info, "unit_ids").split()
    sends_events = not info.nominal_srate()

    # The channels of an event are its columns, so only stated ids tell how many units there are.
    stream_units = len(stream_ids or decoder_ids) if sends_events else info.channel_count()
    if stream_units != len(decoder_ids):
        raise InputError(
            f"{subscription.name!r} has {stream_units} channels, and the decoder has "
            f"{len(decoder_ids)} units. Use the decoder of this array, or give "
            f"{option('Listening.channels')}."
        )

    has_same_ids = set(stream_ids) == set(decoder_ids)
    if stream_ids and not has_same_ids:
        warn("The stream's unit ids are not the decoder's. They are matched in order.")
    if sends_events and not stream_ids and not _are_consecutive(subscription.unit_ids):
        warn(
            "The decoder's unit ids are not consecutive, and channel i feeds its i-th unit. "
            f"If the stream numbers them otherwise, give {option('Listening.channels')}."
        )

    ids_are_unique = len(set(decoder_ids)) == len(decoder_ids)
    if has_same_ids and ids_are_unique:
        return whole_channels([stream_ids.index(unit_id) for unit_id in decoder_ids])
    return whole_channels(range(len(decoder_ids)))


def _are_consecutive(unit_ids: tuple[int, ...]) -> bool:
    first = unit_ids[0]
    return unit_ids == tuple(range(first, first + len(unit_ids)))


def _check_spikes_or_features(info: StreamInfo, subscription: Subscription) -> None:
    """Refuse spikes for a decoder of features, and features for a decoder of spikes."""
    sends_features = bool(stated_in(info, "features"))
    # A regular stream from another program does not say which it is, so it may be either.
    is_from_leadbmi = sends_features or bool(stated_in(info, "unit_ids"))
    if info.nominal_srate() and not is_from_leadbmi:
        return
    if sends_features != subscription.are_features:
        raise InputError(
            f"{subscription.name!r} sends {_signal_name(sends_features)}, and the decoder was "
            f"trained on {_signal_name(subscription.are_features)}. Train it on what the stream "
            "sends."
        )


def _signal_name(are_features: bool) -> str:
    return "features that are not counts" if are_features else "spikes"


def _event_binner(
    info: StreamInfo, subscription: Subscription, channels: ChannelMap, by_arrival: bool
) -> Binner:
    if by_arrival:
        # Arrival times need no allowance, and the sender's bin edges are on another clock.
        return EventBinner(channels, subscription.bin_s, allowance_s=0.0, origin_s=None)
    stated_origin = stated_in(info, "bin_origin_s")
    return EventBinner(
        channels,
        subscription.bin_s,
        allowance_s=subscription.allowance_s,
        origin_s=float(stated_origin) if stated_origin else None,
    )


def _count_binner(info: StreamInfo, subscription: Subscription, channels: ChannelMap) -> Binner:
    rate_hz = float(info.nominal_srate())
    exact_samples = subscription.bin_s * rate_hz
    samples_per_bin = round(exact_samples)
    if samples_per_bin < 1 or abs(exact_samples / samples_per_bin - 1) > _WHOLE_SAMPLES_TOLERANCE:
        raise InputError(
            f"{subscription.name!r} sends counts every {1000 / rate_hz:g} ms, which cannot make "
            f"the decoder's bins of {subscription.bin_s * 1000:g} ms. Train it with a multiple as "
            f"{option('bin_s')}."
        )

    last_channel = info.channel_count() - 1
    if channels.has_units or max(channel_numbers(channels)) > last_channel:
        raise InputError(
            f"{subscription.name!r} sends counts on channels 0 to {last_channel}. "
            f"Name only those in {option('Listening.channels')}, with no units."
        )
    return CountBinner(
        channels,
        subscription.bin_s,
        samples_per_bin=samples_per_bin,
        allowance_s=subscription.allowance_s,
        are_features=subscription.are_features,
    )


def _voltage_binner(info: StreamInfo, subscription: Subscription) -> Binner:
    # This loads the compiled extractor, which streams of spikes do without.
    from data.streams.voltage_binner import VoltageBinner

    extraction = subscription.extraction
    if extraction is None:
        raise InputError(
            f"{subscription.name!r} sends voltage, and the decoder has no thresholds for it. Train "
            "it on a recording of voltage, or on what `bmi observe` logs from this stream."
        )

    channel_count = info.channel_count()
    electrode_count = len(extraction.noise_uv)
    if subscription.channels:
        columns = channel_numbers(subscription.channels)
        fits = len(columns) == electrode_count and max(columns) < channel_count
    else:
        columns = None
        fits = channel_count == electrode_count
    if not fits:
        raise InputError(
            f"{subscription.name!r} has {channel_count} channels, and the decoder has thresholds "
            f"for {electrode_count}. Name the stream's channel for each of those with "
            f"{option('Listening.channels')}."
        )

    return VoltageBinner(
        settings=extraction,
        rate_hz=float(info.nominal_srate()),
        gain=microvolts_in(unit_of(info)),
        columns=columns,
        # The id of a unit that was made from voltage is the index of its electrode.
        kept=whole_channels(subscription.unit_ids),
        bin_s=subscription.bin_s,
        allowance_s=subscription.allowance_s,
    )

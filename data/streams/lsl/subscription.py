"""The settings with which a run listens to a spike stream."""

from dataclasses import dataclass

from data.errors import InputError
from data.extraction import Extraction
from data.naming import either, option
from data.streams.channels import ChannelMap

_CLOCKS = ("auto", "sender", "arrival")


@dataclass(frozen=True)
class Subscription:
    """A `Subscription` names a stream, and says what the decoder needs from it."""

    # The name of the LSL stream.
    name: str
    # The decoder's units, in the order of its columns.
    unit_ids: tuple[int, ...]
    bin_s: float
    # The stream's channel for each unit, or for each electrode of voltage. None matches them by
    # their ids if the sender states those, and otherwise in order.
    channels: ChannelMap | None = None
    # How long after its end a bin stays open for spikes that are on their way.
    allowance_s: float = 0.01
    # Whose times put samples into bins: the "sender"'s timestamps or those of their "arrival".
    # "auto" takes the sender's, unless its first ones are far from the present.
    clock: str = "auto"
    # Whether the decoder was trained on features, and not on spike counts.
    are_features: bool = False
    # The decoder's way from voltage to features, if it was trained on voltage.
    extraction: Extraction | None = None

    def __post_init__(self) -> None:
        self._check_clock()
        self._check_allowance()
        self._check_channel_count()

    def _check_clock(self) -> None:
        if self.clock not in _CLOCKS:
            raise InputError(
                f"{option('Listening.clock')} must be auto, sender or arrival; got {self.clock!r}."
            )

    def _check_allowance(self) -> None:
        if not 0 <= self.allowance_s <= 1:
            range_and_value = either(
                command_line=f"from 0 to 1000; got {self.allowance_s * 1000:g}",
                python=f"from 0 to 1; got {self.allowance_s:g}",
            )
            raise InputError(f"{option('Listening.allowance_s')} must be {range_and_value}.")

    def _check_channel_count(self) -> None:
        # With voltage the channels are electrodes, of which the decoder may read only some.
        if not self.channels or self.extraction:
            return
        if len(self.channels) != len(self.unit_ids):
            raise InputError(
                f"{option('Listening.channels')} names {len(self.channels)} channels, and the "
                f"decoder has {len(self.unit_ids)} units. Name one for each unit, in the "
                "decoder's order."
            )

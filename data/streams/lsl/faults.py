"""Tells the user what is going wrong with a live spike stream."""

from collections.abc import Callable
from dataclasses import dataclass

from data.arrays import Numbers
from data.naming import option
from data.streams.binners import spikes_in

# The weight of the newest bin in the running share of late spikes, which spans about 20 bins.
_NEWEST_BIN_WEIGHT = 0.05
# Above this share, lateness is a standing fault that the window shows, and no passing hiccup.
_MANY_LATE_SHARE = 0.2


@dataclass
class Losses:
    """These totals count the data that did not reach the decoder since the last bin."""

    late_spikes: int = 0
    # Spikes on channels that the decoder does not read.
    unknown_spikes: int = 0
    # Samples that never came.
    lost_samples: int = 0


class FaultReporter:
    """A `FaultReporter` gives each warning once in a run, and words an alert for each bin."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._warnings_given: set[str] = set()
        self._late_share = 0.0

    def warn_once(self, warning: str) -> None:
        if warning not in self._warnings_given:
            self._warnings_given.add(warning)
            self._warn(warning)

    def review_bin(self, counts: Numbers | None, losses: Losses, is_connected: bool) -> str:
        """Warn of the faults of one bin. Return the alert for the window, or "" if all is well."""
        decoded_spikes = 0 if counts is None else spikes_in(counts)
        all_spikes = losses.late_spikes + decoded_spikes
        late_share = losses.late_spikes / all_spikes if all_spikes else 0
        self._late_share += _NEWEST_BIN_WEIGHT * (late_share - self._late_share)
        many_are_late = self._late_share > _MANY_LATE_SHARE

        # The window has room for one alert, so a cause comes before its effect.
        alert = ""
        if many_are_late:
            alert = (
                "Many spikes come too late. Check the sender, or raise "
                f"{option('Listening.allowance_s')}. If its timestamps are wrong, use "
                f"{option('Listening.clock', 'arrival')}."
            )
            self.warn_once(alert)
        elif losses.lost_samples:
            alert = "Samples of the spike stream are being lost. The arm holds without them."
            self.warn_once(
                "Samples of the spike stream are being lost. Check the sender and the network."
            )
        elif counts is None:
            state = "has stalled" if is_connected else "is gone"
            alert = f"The spike stream {state}. The arm holds until it is back."

        if losses.late_spikes > decoded_spikes and not many_are_late:
            self.warn_once(
                "Some spikes came too late to act on. They are counted, and not decoded."
            )
        if losses.unknown_spikes:
            self.warn_once(
                "Some spikes are on channels that the decoder lacks. See "
                f"{option('Listening.channels')}."
            )
        return alert

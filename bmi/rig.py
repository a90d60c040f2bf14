"""A rig: everything between the decoder and the screen that adds delay."""

from dataclasses import dataclass
from typing import Any

from arm.checks import check_delay
from arm.controllers.kinds import controller_kind
from arm.delays.butterworth import delay_of_cutoff_s
from bmi.units import milliseconds
from data.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Rig:
    """`filter_s` is the smoothing filter's delay; `filter_hz` gives its cutoff instead.

    `buffer_s` and `electronics_s` are both pure delays between the arm and the screen.
    """

    controller: str = "pd"
    filter_s: float = 0.0
    buffer_s: float = 0.0
    electronics_s: float = 0.0
    filter_order: int = 6
    filter_hz: float | None = None

    def __post_init__(self) -> None:
        controller_kind(self.controller)
        check_delay(self.filter_s, "filter delay")
        check_delay(self.buffer_s, "buffer delay")
        check_delay(self.electronics_s, "electronics delay")
        check_delay(self.buffer_s + self.electronics_s, "sum of buffer and electronics delay")
        if self.filter_hz is not None and self.filter_s:
            raise InputError("The filter has both a delay and a cutoff. Give one of them.")

    def filter_delay_s(self, bin_s: float) -> float:
        """The filter's real delay, whichever way it was given."""
        if self.filter_hz is None:
            return self.filter_s
        return delay_of_cutoff_s(self.filter_hz, self.filter_order, bin_s)

    def columns(self, bin_s: float) -> dict[str, Any]:
        """The rig as it stands in a row of results."""
        return {
            "controller": self.controller,
            "filter_ms": milliseconds(self.filter_delay_s(bin_s)),
            "buffer_ms": milliseconds(self.buffer_s),
            "electronics_ms": milliseconds(self.electronics_s),
        }

    def label(self, bin_s: float) -> str:
        """Such as "PD + 100 ms filter"."""
        delays_s = {
            "filter": self.filter_delay_s(bin_s),
            "buffer": self.buffer_s,
            "electronics": self.electronics_s,
        }
        parts = [f"{delay * 1000:.0f} ms {name}" for name, delay in delays_s.items() if delay]
        name = self.controller.upper() if self.controller in ("pd", "lqr") else self.controller
        return " + ".join([name, *parts])

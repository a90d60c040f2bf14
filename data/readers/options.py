"""What a user may say about a file that does not say it itself."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from data.errors import InputError

_SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}


@dataclass(frozen=True)
class Reading:
    """The keywords of `load`. `keep_stored_bins` sums no bins unless `bin_s` asks for it."""

    spikes: str | None = None
    position: str | None = None
    bin_s: float | None = None
    bin_stamp: str = "end"
    position_unit: str | None = None
    position_columns: Sequence[int] | None = None
    position_rate_hz: float | None = None
    time_unit: str | None = None
    spike_time_unit: str | None = None
    spike_values: str | None = None
    unit_ids: Sequence[int] | None = None
    units_where: str | None = None
    min_rate_hz: float = 0.0
    split_jumps: bool = False
    require_position: bool = True
    keep_stored_bins: bool = False

    def __post_init__(self) -> None:
        for unit in (self.time_unit, self.spike_time_unit):
            ticks_per_second(unit)
        if self.spike_values not in (None, "counts", "rates"):
            raise InputError(f"--spike-values must be counts or rates; got {self.spike_values!r}.")
        if self.position_rate_hz is not None and not 1 <= self.position_rate_hz <= 1e6:
            raise InputError(
                f"--position-rate-hz must be from 1 to a million; got {self.position_rate_hz:g}."
            )
        if not self.min_rate_hz >= 0:
            raise InputError(f"--min-rate-hz must be 0 or more; got {self.min_rate_hz:g}.")


def ticks_per_second(unit: str | None) -> float:
    """For s, ms or us, or for sample numbers at a rate such as 30000hz or 30khz."""
    text = (unit or "s").lower().replace(" ", "")
    if text in _SECONDS_PER_UNIT:
        return round(1 / _SECONDS_PER_UNIT[text])
    rate = re.fullmatch(r"(\d+\.?\d*)(k?)hz", text)
    if not rate or not float(rate[1]):
        raise InputError(
            f"A unit of time is s, ms, us, or a sampling rate such as 30000hz; got {unit!r}."
        )
    return float(rate[1]) * (1000 if rate[2] else 1)


def columns_of(ids: Sequence[int], wanted: Sequence[int] | None, name: str) -> list[int]:
    """In the file's order."""
    chosen = set(ids if wanted is None else wanted)
    if missing := sorted(chosen - set(ids)):
        raise InputError(
            f"{name} has no unit {missing[0]}. --unit-ids takes ids such as {list_ids(ids)}."
        )
    if not chosen:
        raise InputError(f"No unit of {name} is chosen. Keep at least one.")
    return [column for column, unit in enumerate(ids) if unit in chosen]


def list_ids(ids: Sequence[int]) -> str:
    return ", ".join(map(str, ids[:8])) + (", …" if ids[8:] else "")

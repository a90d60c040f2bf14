"""What a user may say about a file that does not say it itself."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from data.errors import InputError
from data.extraction import BANDS_HZ, Extraction

_SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}


@dataclass(frozen=True)
class Reading:
    """The keywords of `load`. `keep_stored_bins` sums no bins unless `bin_s` asks for it.

    `extraction` is a decoder's own way from voltage to features, with its thresholds.
    """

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
    trials_where: str | None = None
    spike_clock: str | None = None
    position_clock: str | None = None
    pixels_per_cm: float | None = None
    min_confidence: float = 0.5
    position_scale: float | None = None
    feature: str = "crossings"
    threshold_sd: float = 4.5
    common_reference: bool = False
    extraction: Extraction | None = None

    def extraction_at(self, rate_hz: float) -> Extraction:
        """A decoder's own, or else one that has yet to be calibrated."""
        return self.extraction or Extraction(
            self.feature, rate_hz, abs(self.threshold_sd), self.common_reference
        )

    def __post_init__(self) -> None:
        for unit in (self.time_unit, self.spike_time_unit):
            ticks_per_second(unit)
        if self.spike_values not in (None, "counts", "rates", "features"):
            raise InputError(
                f"--spike-values must be counts, rates or features; got {self.spike_values!r}."
            )
        if self.feature not in BANDS_HZ:
            raise InputError(f"--feature must be crossings or power; got {self.feature!r}.")
        if not 1 <= abs(self.threshold_sd) <= 50:
            raise InputError(f"--threshold-sd must be from 1 to 50; got {self.threshold_sd:g}.")
        if self.position_scale is not None and not 0 < self.position_scale < 1e9:
            raise InputError(f"--position-scale must be above 0; got {self.position_scale:g}.")
        if self.position_scale and (self.pixels_per_cm or self.position_unit):
            raise InputError("The position has --position-scale and another scale. Give one.")
        if self.position_rate_hz is not None and not 1 <= self.position_rate_hz <= 1e6:
            raise InputError(
                f"--position-rate-hz must be from 1 to a million; got {self.position_rate_hz:g}."
            )
        if self.pixels_per_cm is not None and not 0 < self.pixels_per_cm < 1e9:
            raise InputError(f"--pixels-per-cm must be above 0; got {self.pixels_per_cm:g}.")
        if self.pixels_per_cm and self.position_unit not in (None, "px"):
            raise InputError("The position has both a unit and a scale for pixels. Give one.")
        if not 0 <= self.min_confidence <= 1:
            raise InputError(f"--min-confidence must be from 0 to 1; got {self.min_confidence:g}.")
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


def rows_where(columns: Mapping[str, Sequence[str]], condition: str, flag: str) -> list[int]:
    """The rows for which COLUMN=VALUE holds. Several values have commas between."""
    column, _, wanted = (part.strip() for part in condition.partition("="))
    if column not in columns or not wanted:
        raise InputError(
            f"{flag} takes COLUMN=VALUE, with one of the columns {', '.join(columns) or '(none)'}; "
            f"got {condition!r}."
        )
    accepted = {part.strip().lower() for part in wanted.split(",")}
    values = [value.strip().lower() for value in columns[column]]
    rows = [row for row, v in enumerate(values) if {v, v.removesuffix(".0")} & accepted]
    if not rows:
        what, found = flag.split("-")[2][:-1], ", ".join(sorted(set(columns[column]))[:12])
        raise InputError(f"No {what} has {column}={wanted}. Choose from values such as: {found}.")
    return rows


def list_ids(ids: Sequence[int]) -> str:
    return ", ".join(map(str, ids[:8])) + (", …" if ids[8:] else "")

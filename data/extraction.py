"""How voltage becomes a feature. A decoder keeps this, so that training and use agree."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from data.arrays import Floats
from data.errors import InputError

# Spike-band power is that of Nason et al. 2020 (Nat. Biomed. Eng. 4:973).
BANDS_HZ = {"crossings": (300.0, 5000.0), "power": (300.0, 1000.0)}
SLOWEST_HZ = {"crossings": 10_000.0, "power": 2000.0}
_ORDER = 3


@dataclass(frozen=True)
class Extraction:
    """`noise_uv` is each channel's noise at the start of the recording, and 0 for a flat one."""

    feature: str
    rate_hz: float
    threshold_sd: float = 4.5
    common_reference: bool = False
    noise_uv: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.rate_hz < SLOWEST_HZ[self.feature]:
            other = " Try --feature power." * (self.rate_hz >= SLOWEST_HZ["power"])
            raise InputError(f"The voltage is {too_slow(self.rate_hz, self.feature)}{other}")

    @classmethod
    def from_stored(cls, values: dict[str, Any] | None) -> "Extraction | None":
        return replace(cls(**values), noise_uv=tuple(values["noise_uv"])) if values else None

    def stored(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def thresholds_uv(self) -> Floats:
        noise_uv = np.array(self.noise_uv)
        return np.where(noise_uv > 0, -self.threshold_sd * noise_uv, -np.inf)

    @property
    def band_hz(self) -> tuple[float, float]:
        low_hz, high_hz = BANDS_HZ[self.feature]
        return low_hz, min(high_hz, 0.45 * self.rate_hz)

    @property
    def sections(self) -> Floats:
        """A Butterworth band-pass."""
        from scipy import signal

        return np.asarray(
            signal.butter(_ORDER, self.band_hz, "bandpass", fs=self.rate_hz, output="sos")
        )

    @property
    def delay_s(self) -> float:
        """The filter's group delay in the middle of its band."""
        from scipy import signal

        middle_hz = math.sqrt(math.prod(self.band_hz))
        below, above = signal.sosfreqz(
            self.sections, [middle_hz - 1, middle_hz + 1], fs=self.rate_hz
        )[1]
        return float(np.angle(below / above) / (4 * np.pi))

    def describe(self) -> str:
        what = (
            "power"
            if self.feature == "power"
            else f"crossings of −{self.threshold_sd:g} × the noise"
        )
        reference = ", less the mean of all channels" * self.common_reference
        low_hz, high_hz = self.band_hz
        return f"Voltage becomes {what}, from {low_hz:g} to {high_hz:g} Hz{reference}."


def too_slow(rate_hz: float, feature: str = "crossings") -> str:
    return (
        f"sampled at {rate_hz:g} Hz, too slowly for spikes, which last about a millisecond and "
        f"need {SLOWEST_HZ[feature]:,.0f} Hz or more. Use the recording's spikes or its wide-band "
        "signal."
    )

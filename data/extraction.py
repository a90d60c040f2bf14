"""The settings by which voltage becomes threshold crossings or spike-band power."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.naming import option

# The pass band of each feature.
BANDS_HZ = {
    # A usual band for detecting spikes: above the field potential, and wide enough for a waveform.
    "crossings": (300.0, 5000.0),
    # The spiking band of Nason et al. 2020 (Nat. Biomed. Eng. 4:973).
    "power": (300.0, 1000.0),
}
# The lowest sampling rate for each feature, which is twice the top of its band.
SLOWEST_HZ = {
    "crossings": 10_000.0,
    "power": 2000.0,
}
# A rate that is measured or calibrated may fall just short of its nominal value.
_LEAST_SHARE_OF_RATE = 0.999
# The top of a band must stay below the Nyquist frequency, which is half the sampling rate.
_HIGHEST_SHARE_OF_RATE = 0.45
# A band-pass of this order has three second-order sections, which `voltage/kernel.py` relies on.
_FILTER_ORDER = 3
# The group delay is the slope of the phase between two frequencies that are this far apart.
_PHASE_STEP_HZ = 2


@dataclass(frozen=True)
class Extraction:
    """How voltage becomes a feature. A decoder stores this, so that training and use agree."""

    feature: str  # "crossings" or "power".
    rate_hz: float  # The voltage's sampling rate.
    threshold_sd: float = 4.5  # How far below zero the threshold is, in multiples of the noise.
    common_reference: bool = False  # Whether the mean of all channels is subtracted first.
    # Each channel's typical noise, with 0 for a flat channel. It is empty until the settings have
    # been calibrated.
    noise_uv: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not is_fast_enough(self.rate_hz, self.feature):
            message = f"The voltage is {too_slow(self.rate_hz, self.feature)}"
            if is_fast_enough(self.rate_hz, "power"):
                message += f" Try {option('feature', 'power')}."
            raise InputError(message)

    @classmethod
    def from_stored(cls, values: dict[str, Any] | None) -> "Extraction | None":
        """Rebuild the settings from the JSON form of `stored`. Nothing stored gives None."""
        if not values:
            return None
        # JSON has turned the tuple into a list.
        return replace(cls(**values), noise_uv=tuple(values["noise_uv"]))

    def stored(self) -> dict[str, Any]:
        """Return the settings in a form that can be written as JSON."""
        return asdict(self)

    @property
    def thresholds_uv(self) -> Floats:
        """Each channel's threshold. That of a flat channel is −inf, so it is never crossed."""
        noise_uv = np.array(self.noise_uv)
        return np.where(noise_uv > 0, -self.threshold_sd * noise_uv, -np.inf)

    @property
    def band_hz(self) -> tuple[float, float]:
        """The lower and upper edge of the pass band at this sampling rate."""
        low_hz, high_hz = BANDS_HZ[self.feature]
        return low_hz, min(high_hz, _HIGHEST_SHARE_OF_RATE * self.rate_hz)

    @property
    def sections(self) -> Floats:
        """The Butterworth band-pass, as SciPy's second-order sections."""
        from scipy import signal

        return np.asarray(
            signal.butter(_FILTER_ORDER, self.band_hz, "bandpass", fs=self.rate_hz, output="sos")
        )

    @property
    def delay_s(self) -> float:
        """The filter's group delay, −dφ/dω, at the geometric middle of its band."""
        from scipy import signal

        middle_hz = math.sqrt(math.prod(self.band_hz))
        frequencies_hz = [middle_hz - _PHASE_STEP_HZ / 2, middle_hz + _PHASE_STEP_HZ / 2]
        _, responses = signal.sosfreqz(self.sections, frequencies_hz, fs=self.rate_hz)
        below, above = responses
        phase_drop_rad = np.angle(below / above)
        return float(phase_drop_rad / (2 * np.pi * _PHASE_STEP_HZ))

    def describe(self) -> str:
        """Return the settings as a sentence, for a recording's notes."""
        if self.feature == "power":
            feature = "power"
        else:
            feature = f"crossings of −{self.threshold_sd:g} × the noise"
        reference = ", less the mean of all channels" if self.common_reference else ""
        low_hz, high_hz = self.band_hz
        return f"Voltage becomes {feature}, from {low_hz:g} to {high_hz:g} Hz{reference}."


def is_fast_enough(rate_hz: float, feature: str) -> bool:
    """Whether voltage at this rate can give a feature, which is "crossings" or "power"."""
    return rate_hz >= SLOWEST_HZ[feature] * _LEAST_SHARE_OF_RATE


def too_slow(rate_hz: float, feature: str = "crossings") -> str:
    """Return the rest of the message "The voltage is ...", for a rate that is too low."""
    return (
        f"sampled at {rate_hz:g} Hz, too slowly for spikes, which last about a millisecond and "
        f"need {SLOWEST_HZ[feature]:,.0f} Hz or more. Use the recording's spikes or its wide-band "
        "signal."
    )

"""Finds out which units a source has, where no decoder says so."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from bmi.sources.interface import Listening
from bmi.sources.neurons import NeuronChoice
from data.axes import Axes
from data.errors import InputError
from data.extraction import Extraction
from data.loading.alignment import DEFAULT_BIN_S, bins_to_merge
from data.loading.load import read_recording
from data.memory import MOST_UNITS
from data.naming import option
from data.population import Population
from data.readers.options import Reading
from data.recording import check_bin_width
from data.streams.lsl.survey import survey_stream
from data.streams.source import SpikeSource
from decoders.trained import Decoder

# As many as `synth` and `simulate` have by default.
DEFAULT_SIMULATED_UNITS = 70
# A user's source may start with empty bins. This many are 50 s at the usual width.
_MOST_EMPTY_BINS = 1000


@dataclass(frozen=True, kw_only=True)
class ElectrodeArray:
    """The units of a source, and what one of its bins holds."""

    unit_ids: tuple[int, ...]
    bin_s: float
    # The true tuning, where the units are simulated.
    population: Population | None = None
    # The axes that the units are tuned to, where a decoder or simulated neurons say so.
    axes: Axes | None = None
    # Whether a bin holds a continuous feature, such as band power, in place of counts.
    are_features: bool = False
    # How voltage becomes bins, where the source gives voltage.
    extraction: Extraction | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, decoder: Decoder) -> "ElectrodeArray":
        """The array that `decoder` was trained on."""
        return cls(
            unit_ids=decoder.unit_ids,
            bin_s=decoder.bin_s,
            population=decoder.population,
            axes=decoder.axes,
            are_features=decoder.are_features,
            extraction=decoder.extraction,
        )


@dataclass(frozen=True, kw_only=True)
class SurveyRequest:
    """Everything that any kind of source may need in order to describe its array."""

    # The number of units, where the source does not state it.
    units: int | None
    seed: int
    reading: Reading
    listening: Listening
    neurons: NeuronChoice = field(default_factory=NeuronChoice)
    # The axes of simulated neurons. By default they are a twin's own, or else a planar hand's.
    axes: Axes | None = None

    def __post_init__(self) -> None:
        if self.units is not None and not 1 <= self.units <= MOST_UNITS:
            raise InputError(f"{option('units')} must be from 1 to {MOST_UNITS}; got {self.units}.")
        check_bin_width(self.bin_s)

    @property
    def bin_s(self) -> float:
        """The bin width, unless the source has one of its own."""
        return self.reading.bin_s or DEFAULT_BIN_S


def survey_file(path: str, request: SurveyRequest) -> ElectrodeArray:
    reading = replace(request.reading, require_position=False)
    recording = read_recording(Path(path).expanduser(), reading)
    return ElectrodeArray(
        unit_ids=recording.unit_ids,
        bin_s=recording.bin_s,
        population=recording.population,
        are_features=recording.are_features,
        extraction=recording.extraction,
    )


def survey_lsl(name: str, request: SurveyRequest) -> ElectrodeArray:
    channel_map = request.listening.channel_map
    columns = [channel for channel, _ in channel_map.channels] if channel_map else None
    offer = survey_stream(name, request.listening.wait_s, request.units, columns, request.reading)
    bin_s = request.bin_s
    if offer.rate_hz:  # A bin then holds a whole number of the stream's samples.
        samples_per_bin = bins_to_merge(1 / offer.rate_hz, request.reading.bin_s, name)
        bin_s = round(samples_per_bin / offer.rate_hz, 9)
    return ElectrodeArray(
        unit_ids=offer.unit_ids,
        bin_s=bin_s,
        are_features=offer.are_features,
        extraction=offer.extraction,
        notes=offer.notes,
    )


def survey_simulated(name: str, request: SurveyRequest) -> ElectrodeArray:
    units = request.units or DEFAULT_SIMULATED_UNITS
    population, axes = request.neurons.make(units, request.seed, request.reading, request.axes)
    unit_ids = tuple(range(len(population)))
    return ElectrodeArray(unit_ids=unit_ids, bin_s=request.bin_s, population=population, axes=axes)


def survey_own(source: SpikeSource, request: SurveyRequest) -> ElectrodeArray:
    """Unless the number of units is given, this uses up the source's first bin of counts."""
    units = request.units or _count_units(source)
    return ElectrodeArray(
        unit_ids=tuple(range(units)),
        bin_s=request.bin_s,
        are_features=request.reading.spike_values == "features",
    )


def _count_units(source: SpikeSource) -> int:
    for _ in range(_MOST_EMPTY_BINS):
        spike_bin = source.next_bin()
        if spike_bin is None:
            break
        if spike_bin.counts is not None:
            return len(spike_bin.counts)
    raise InputError("The source gave no counts, so its units are unknown. Give `units`.")

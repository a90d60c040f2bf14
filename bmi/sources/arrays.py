"""Finds out which units a source has, where no decoder says so."""

from dataclasses import dataclass, replace
from pathlib import Path

from bmi.sources.feed import Listening
from bmi.sources.kinds import parse_source
from data.errors import InputError
from data.extraction import Extraction
from data.loading.alignment import DEFAULT_BIN_S, bins_to_merge
from data.loading.load import read_recording
from data.memory import MOST_UNITS
from data.population import Population
from data.readers.options import Reading
from data.recording import check_bin_width
from data.streams.lsl.survey import survey_stream
from data.streams.source import SpikeSource
from decoders.trained import Decoder

_SIMULATED_UNITS = 70
_FIRST_BINS = 1000


@dataclass(frozen=True)
class Array:
    unit_ids: tuple[int, ...]
    bin_s: float
    population: Population | None = None
    notes: tuple[str, ...] = ()
    are_features: bool = False
    extraction: Extraction | None = None

    @classmethod
    def of(cls, decoder: Decoder) -> "Array":
        signal = decoder.are_features, decoder.extraction
        return cls(decoder.unit_ids, decoder.bin_s, decoder.population, (), *signal)


def find_array(
    source: SpikeSource | str, units: int | None, seed: int, reading: Reading, how: Listening
) -> Array:
    """`units` is their number, where the source does not state it."""
    if units is not None and not 1 <= units <= MOST_UNITS:
        raise InputError(f"--units must be from 1 to {MOST_UNITS}; got {units}.")
    check_bin_width(bin_s := reading.bin_s or DEFAULT_BIN_S)
    if not isinstance(source, str):
        return Array(
            tuple(range(units or _width(source))),
            bin_s,
            are_features=reading.spike_values == "features",
        )
    form, name = parse_source(source)
    if form == "replay:FILE":
        read = read_recording(Path(name).expanduser(), replace(reading, require_position=False))
        return Array(
            read.unit_ids, read.bin_s, read.population, (), read.are_features, read.extraction
        )
    if form == "lsl:NAME":
        columns = [channel for channel, _ in how.channel_map.channels] if how.channel_map else None
        found = survey_stream(name, how.wait_s, units, columns, reading)
        if found.rate_hz:
            bin_s = round(bins_to_merge(1 / found.rate_hz, reading.bin_s, name) / found.rate_hz, 9)
        return Array(found.unit_ids, bin_s, None, found.notes, found.are_features, found.extraction)
    population = Population.of_seed(units or _SIMULATED_UNITS, seed)
    return Array(tuple(range(len(population))), bin_s, population)


def _width(source: SpikeSource) -> int:
    for _ in range(_FIRST_BINS):
        if (found := source.next_bin()) is None:
            break
        if found.counts is not None:
            return len(found.counts)
    raise InputError("The source gave no counts, so its units are unknown. Give `units`.")

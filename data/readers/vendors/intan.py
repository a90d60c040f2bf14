"""Reads Intan's .rhd and .rhs files with neo, and times them by the number that each sample has."""

import re
from dataclasses import replace
from pathlib import Path

from data.arrays import Numbers
from data.readers.vendor_formats import intan_files
from data.readers.vendors.acquisition import Acquisition, Role, Stream
from data.readers.vendors.joining import join
from data.readers.vendors.neo_formats import open_with_neo, streams_in_segment, untested_warning
from data.readers.vendors.timing import clock_of_samples

# The name of each file ends in the date and the time at which it was begun.
_DATE_AND_TIME = re.compile(r"\d{6}_\d{6}$")
# neo's names for the stream of electrodes. Their DC amplifiers are a stream of another name.
_AMPLIFIER_STREAMS = ("RHD2000 amplifier channel", "RHS2000 amplifier channel")


def read_intan(path: Path) -> Acquisition:
    """Read one file, or the files of a session that a folder holds."""
    files = intan_files(path) if path.is_dir() else [path]
    files.sort(key=lambda file: _DATE_AND_TIME.findall(_own_name(file)))
    return join([_read_file(file) for file in files])


def _own_name(path: Path) -> str:
    """A header that is called "info" is known by its folder, which has the samples too."""
    return path.absolute().parent.name if path.stem == "info" else path.stem


def _read_file(path: Path) -> Acquisition:
    # neo's check would refuse a file that has lost samples.
    reader = open_with_neo("Intan", path, ignore_integrity_checks=True)
    numbers = reader.get_intan_timestamps().ravel()
    streams = streams_in_segment(reader, block=0, segment=0)
    main_rate_hz = max(stream.clock.rate_hz for stream in streams)
    return Acquisition(
        clock_zero="the zero of Intan's count of samples",
        streams=[_timed(stream, numbers, main_rate_hz, _own_name(path)) for stream in streams],
        warnings=(untested_warning(".rhs"),) if path.suffix.lower() == ".rhs" else (),
    )


def _timed(stream: Stream, numbers: Numbers, main_rate_hz: float, file_name: str) -> Stream:
    rate_hz = stream.clock.rate_hz
    # Slower streams have one sample for every few numbers, but in .dat files each is repeated.
    if stream.clock.rows >= len(numbers):
        rate_hz = main_rate_hz
    own_numbers = numbers[:: round(main_rate_hz / rate_hz)]
    clock = clock_of_samples(
        name=stream.name,
        rate_hz=rate_hz,
        rows=min(stream.clock.rows, len(own_numbers)),
        read_stamps=lambda start, stop: own_numbers[start:stop],
        tick_hz=main_rate_hz,
    )

    if "digital" in stream.name:
        channels = [
            replace(each, role=Role.DIGITAL, lines=((each.name, 0),)) for each in stream.channels
        ]
    else:
        role = Role.ELECTRODE if stream.name in _AMPLIFIER_STREAMS else Role.ANALOG
        channels = [replace(each, role=role) for each in stream.channels]
    clock = replace(clock, files=((file_name, 0),))
    return Stream(clock=clock, channels=channels, read=stream.read)

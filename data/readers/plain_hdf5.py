"""Surveys an HDF5 file."""

from pathlib import Path

import h5py

from data.readers.contents import Contents
from data.readers.nwb import survey_nwb
from data.readers.options import Reading


def survey_hdf5(file: h5py.File, path: Path, reading: Reading) -> Contents:
    """List what an open HDF5 file holds."""
    return survey_nwb(file, path, reading)

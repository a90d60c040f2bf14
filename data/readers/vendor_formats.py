"""Recognises an acquisition system's file or folder. `data.readers.vendors` reads it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from data.errors import InputError
from data.storage.files import first_bytes

# The systems whose readers take a file, by its suffix. neo calls each reader NAME + "RawIO".
_FILE_FORMATS = {
    ".nev": "Blackrock",
    ".ns1": "Blackrock",
    ".ns2": "Blackrock",
    ".ns3": "Blackrock",
    ".ns4": "Blackrock",
    ".ns5": "Blackrock",
    ".ns6": "Blackrock",
    ".rhd": "Intan",
    ".rhs": "Intan",
    ".plx": "Plexon",
    ".nex": "NeuroExplorer",
    ".smr": "Spike2",
    ".smrx": "Ced",
    ".rec": "SpikeGadgets",
    ".abf": "Axon",
    ".edf": "EDF",
    ".brw": "Biocam",
    ".vhdr": "BrainVision",
}
# The systems whose readers take a folder, by the suffix of a file in it. The first match decides.
_FOLDER_FORMATS = {
    ".oebin": "OpenEphysBinary",
    ".continuous": "OpenEphys",
    ".meta": "SpikeGLX",
    ".ncs": "Neuralynx",
    ".nse": "Neuralynx",
    ".nst": "Neuralynx",
    ".ntt": "Neuralynx",
    ".tsq": "Tdt",
    ".mpx": "AlphaOmega",
}
# These systems keep their files in subfolders of the one that a user would name.
_NESTED_FORMATS = ("OpenEphysBinary", "SpikeGLX", "Tdt")
# Open Ephys puts structure.oebin in node/experiment/recording, and the voltage itself two folders
# further down, in continuous/stream.
_DEEPEST_HEADER = 3
_DEEPEST_VOLTAGE = _DEEPEST_HEADER + 2
# Files of voltage that cannot be read without their header, and what to call that header.
_HEADER_OF_VOLTAGE = {"continuous.dat": "structure.oebin", "*.ap.bin": ".meta file"}
# Neuralynx's events have the same suffix as Blackrock's spikes, and start with this.
_NEURALYNX_SIGNATURE = b"########"


@dataclass(frozen=True, kw_only=True)
class VendorRecording:
    """A recording in an acquisition system's own format."""

    # The system, as neo spells it.
    name: str
    # The file or the folder that its reader takes.
    path: Path

    def parts(self) -> list[Path]:
        """The files that may be read when the recording is opened."""
        if self.path.is_dir():
            return sorted(self.path.rglob("*"))
        # Files of the same stem are read too, as a .nev's .ns5, and a header's .dat files.
        siblings = self.path.parent.iterdir()
        return sorted(
            each for each in siblings if each.stem == self.path.stem or each.suffix == ".dat"
        )


def find_vendor_recording(path: Path) -> VendorRecording | None:
    """The recording that a file or a folder belongs to, or None if it is of no known system.

    Raises InputError for one that is recognised but cannot be read.
    """
    if path.is_dir():
        return _find_in_folder(path)
    suffix = path.suffix.lower()
    if suffix == ".pl2":  # neo would download a library from the internet, and run it.
        raise InputError(f"{path.name} needs Plexon's own library. Export it as .plx or NWB.")
    is_nev = suffix == ".nev" and path.is_file()
    if is_nev and first_bytes(path, len(_NEURALYNX_SIGNATURE)) == _NEURALYNX_SIGNATURE:
        return VendorRecording(name="Neuralynx", path=path.absolute().parent)
    if suffix in _FILE_FORMATS and path.is_file():
        return VendorRecording(name=_FILE_FORMATS[suffix], path=path)

    # A file of a format that is read by the folder stands for its folder.
    is_spikeglx_voltage = suffix == ".bin" and path.with_suffix(".meta").exists()
    is_tdt_part = suffix in (".tev", ".tbk", ".sev")
    if (suffix in _FOLDER_FORMATS or is_spikeglx_voltage or is_tdt_part) and path.is_file():
        return _find_in_folder(path.absolute().parent)
    return None


def files_below(folder: Path, pattern: str) -> list[Path]:
    """The files with such a name, in any case, as far down as a system nests its folders.

    Hidden files are left out, such as those that macOS adds on a foreign disk.
    """
    paths = []
    for depth in range(_DEEPEST_HEADER + 1):
        paths += sorted(_glob_at_depth(folder, "[!.]*", depth))
    return [path for path in paths if fnmatch(path.name.lower(), pattern)]


def check_one_session(folder: Path, sessions: Iterable[Path]) -> None:
    """Refuse a folder whose recordings lie in the folders of several sessions."""
    names = sorted({str(session): session.name for session in sessions}.values())
    if len(names) > 1:
        raise InputError(f"{folder.name} holds several sessions. Name one: {', '.join(names)}.")


def intan_files(folder: Path) -> list[Path]:
    """The files of a session, or the header of each of its folders of .dat files."""
    return sorted(folder.glob("[!.]*.rh[ds]")) or sorted(folder.glob("*/info.rh[ds]"))


def _find_in_folder(folder: Path) -> VendorRecording | None:
    names = _formats_at_depth(folder, depth=0)
    if names:
        return VendorRecording(name=names[0], path=folder)

    if intan_files(folder):
        return VendorRecording(name="Intan", path=folder)

    for depth in range(1, _DEEPEST_HEADER + 1):
        for name in _formats_at_depth(folder, depth):
            if name in _NESTED_FORMATS:
                return VendorRecording(name=name, path=folder)

    _refuse_voltage_without_header(folder)
    return None


def _formats_at_depth(folder: Path, depth: int) -> list[str]:
    """The systems whose files lie exactly `depth` folders below this one."""
    suffixes = {path.suffix.lower() for path in _glob_at_depth(folder, "*.*", depth)}
    return [name for suffix, name in _FOLDER_FORMATS.items() if suffix in suffixes]


def _refuse_voltage_without_header(folder: Path) -> None:
    for pattern, header in _HEADER_OF_VOLTAGE.items():
        for depth in range(_DEEPEST_VOLTAGE + 1):
            if any(_glob_at_depth(folder, pattern, depth)):
                raise InputError(
                    f"{folder.name} has voltage, and not its {header}. Copy the whole folder."
                )


def _glob_at_depth(folder: Path, pattern: str, depth: int) -> Iterator[Path]:
    """Search one level of subfolders. A search of all could take long in a mistaken folder."""
    return folder.glob("*/" * depth + pattern)

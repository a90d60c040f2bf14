"""Chooses liblsl's configuration, and checks a configuration file of the user's own.

By default liblsl multicasts to the whole site, and it silently returns to that default if it cannot
parse a file. So a file is parsed here first, and one that liblsl would reject is refused.
"""

import os
from pathlib import Path

from data.errors import InputError

# The lowest level of logging, since liblsl writes to the terminal.
_QUIET = "[log]\nlevel = -3\n"
# With these settings, all searching and answering stays on the loopback interface.
_THIS_MACHINE_ONLY = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""

# liblsl reads the file that this variable names, or else the first of the usual files.
_PATH_VARIABLE = "LSLAPICFG"
_USUAL_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
# What liblsl's parser takes for white space.
_WHITE_SPACE = " \t\r"
_SCOPE_KEY = "multicast.ResolveScope"
_DEFAULT_SCOPE = "site"
# The keys for which liblsl knows only certain values.
_ALLOWED_VALUES = {
    _SCOPE_KEY: ["machine", "link", "site", "organization", "global"],
    "ports.IPv6": ["disable", "disabled", "allow", "allowed", "force", "forced"],
}


def configuration_text(network: bool) -> str | None:
    """Give the text to configure liblsl with, or None to let it read the user's own file."""
    if users_configuration_file():
        return None
    if network:
        return _QUIET
    return _QUIET + _THIS_MACHINE_ONLY


def users_configuration_file() -> Path | None:
    """Find the file that liblsl would read, if any. Raise `InputError` if it could not parse it."""
    path = _find_file()
    if path is None:
        return None
    try:
        _parse(path)
    except (OSError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise InputError(
            f"The LSL configuration {path} cannot be read ({cause}), and LSL would fall back "
            "to the whole network. Mend it or remove it."
        ) from None
    return path


def scope_in(path: Path) -> str:
    """Tell how far LSL searches for streams under this file, such as "machine" or "site"."""
    return _parse(path).get(_SCOPE_KEY, _DEFAULT_SCOPE)


def _find_file() -> Path | None:
    named = os.environ.get(_PATH_VARIABLE)
    if named:
        return Path(named)
    for name in _USUAL_FILES:
        path = Path(name).expanduser()
        if path.exists():
            return path
    return None


def _parse(path: Path) -> dict[str, str]:
    """Read the value of each "section.name", or raise `ValueError` for the first faulty line.

    These are liblsl's own rules, which are stricter than those of `configparser`.
    """
    section = ""
    settings: dict[str, str] = {}
    # Latin-1 decodes any bytes, as liblsl does not care about the encoding.
    lines = path.read_bytes().decode("latin-1").split("\n")
    for number, line in enumerate(lines, start=1):
        if line.startswith(";") or not line.strip(_WHITE_SPACE):
            continue
        if line.startswith("[") and "]" in line:
            section = line[1 : line.index("]")]
            continue

        name, _, value = line.partition("=")
        name = name.strip(_WHITE_SPACE)
        value = value.strip(_WHITE_SPACE)
        key = f"{section}.{name}"
        if ";" in line:
            raise ValueError(f"line {number} has a comment that does not start its line")
        if line.startswith("[") or not name or not value:
            raise ValueError(f"line {number} is not [section] or key = value")
        if key in settings:
            raise ValueError(f"line {number} repeats {name}")
        if key in _ALLOWED_VALUES and value not in _ALLOWED_VALUES[key]:
            raise ValueError(f"line {number} has no value that LSL knows for {name}")
        settings[key] = value
    return settings

"""Loads pylsl, and keeps its traffic on this machine unless the user has widened it."""

import os
from pathlib import Path
from typing import Any

from data.errors import InputError

_QUIET = "[log]\nlevel = -3\n"
_THIS_MACHINE = """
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
_USUAL_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_SPACE = " \t\r"
_CHOICES = {
    "multicast.ResolveScope": ["machine", "link", "site", "organization", "global"],
    "ports.IPv6": ["disable", "disabled", "allow", "allowed", "force", "forced"],
}

_loaded: list[Any] = []


def own_configuration() -> Path | None:
    """The user's LSL configuration. liblsl would multicast if it could not read it, so check."""
    named = os.environ.get("LSLAPICFG")
    found = filter(Path.exists, (Path(name).expanduser() for name in _USUAL_FILES))
    path = Path(named) if named else next(found, None)
    if path is not None:
        try:
            _settings(path)
        except (OSError, ValueError) as error:
            cause = " ".join(str(error).split())
            raise InputError(
                f"The LSL configuration {path} cannot be read ({cause}), and LSL would fall back "
                "to the whole network. Mend it or remove it."
            ) from None
    return path


def _settings(path: Path) -> dict[str, str]:
    """By liblsl's own rules, which are stricter than those of other INI readers."""
    section, settings = "", dict[str, str]()
    for number, line in enumerate(path.read_bytes().decode("latin-1").split("\n"), 1):
        if line.startswith(";") or not line.strip(_SPACE):
            continue
        if line.startswith("[") and "]" in line:
            section = line[1 : line.index("]")]
            continue
        name, _, value = (part.strip(_SPACE) for part in line.partition("="))
        key = f"{section}.{name}"
        faults = {
            "has a comment that does not start its line": ";" in line,
            "is not [section] or key = value": line.startswith("[") or not (name and value),
            f"repeats {name}": key in settings,
            f"has no value that LSL knows for {name}": value not in _CHOICES.get(key, [value]),
        }
        if fault := next((text for text, found in faults.items() if found), None):
            raise ValueError(f"line {number} {fault}")
        settings[key] = value
    return settings


def configuration(network: bool) -> str | None:
    """The text to give liblsl, or None to let it read the user's own."""
    if own_configuration():
        return None
    return _QUIET if network else _QUIET + _THIS_MACHINE


def lsl(network: bool = False) -> Any:
    """The pylsl module. liblsl is configured once, so the first call decides the scope."""
    if not _loaded:
        text = configuration(network)
        try:
            import pylsl
        except RuntimeError as error:
            raise InputError(
                "pylsl has no liblsl for this machine. Install liblsl, and name its library file "
                "in the variable PYLSL_LIB."
            ) from error
        if text is not None:
            try:
                pylsl.set_config_content(text)
            except (NotImplementedError, AttributeError):
                if not network:
                    raise InputError(
                        "This liblsl is older than 1.17.7, and cannot be told to stay on this "
                        "machine. Upgrade it, write an lsl_api.cfg, or allow --lsl-network."
                    ) from None
        _loaded.append(pylsl)
    return _loaded[0]


def settle_scope(network: bool) -> list[str]:
    """Settle how far LSL reaches. Returns a note if that is beyond this machine."""
    lsl(network)
    if path := own_configuration():
        scope = _settings(path).get("multicast.ResolveScope", "site")
        return [f"LSL follows your configuration in {path}, whose scope is the {scope}."]
    return ["LSL is open to the local network."] if network else []

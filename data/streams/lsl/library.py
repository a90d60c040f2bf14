"""Loads pylsl, and keeps its traffic on this machine unless the user has widened it."""

import configparser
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

_loaded: list[Any] = []


def own_configuration() -> Path | None:
    """The user's LSL configuration. liblsl would multicast if it could not read it, so check."""
    named = os.environ.get("LSLAPICFG")
    found = filter(Path.exists, (Path(name).expanduser() for name in _USUAL_FILES))
    path = Path(named) if named else next(found, None)
    if path is not None:
        try:
            configparser.ConfigParser(delimiters="=", comment_prefixes=";").read_string(
                path.read_text()
            )
        except (OSError, UnicodeError, configparser.Error) as error:
            cause = " ".join(str(error).split())
            raise InputError(
                f"The LSL configuration {path} cannot be read ({cause}), and LSL would fall back "
                "to the whole network. Mend it or remove it."
            ) from None
    return path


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
            pylsl.set_config_content(text)
        _loaded.append(pylsl)
    return _loaded[0]


def settle_scope(network: bool) -> list[str]:
    """Settle how far LSL reaches. Returns a note if that is beyond this machine."""
    lsl(network)
    if path := own_configuration():
        return [f"LSL follows your configuration in {path}."]
    return ["LSL is open to the local network."] if network else []

"""Loads pylsl, and keeps its traffic on this machine unless the user has widened it."""

from types import ModuleType

from data.errors import InputError
from data.naming import option
from data.streams.lsl.configuration import configuration_text, scope_in, users_configuration_file

_configured_pylsl: ModuleType | None = None


def lsl(network: bool = False) -> ModuleType:
    """Give the pylsl module.

    liblsl reads its configuration only once in a process, so the first call decides whether it
    may use the `network`.
    """
    global _configured_pylsl
    if _configured_pylsl is None:
        _configured_pylsl = _load_and_configure(network)
    return _configured_pylsl


def _load_and_configure(network: bool) -> ModuleType:
    text = configuration_text(network)
    try:
        import pylsl
    except RuntimeError as error:
        raise InputError(
            "pylsl has no liblsl for this machine. Install liblsl, and name its library file "
            "in the variable PYLSL_LIB."
        ) from error

    module: ModuleType = pylsl
    if text is None:
        return module
    try:
        module.set_config_content(text)
    except (NotImplementedError, AttributeError):
        if not network:
            raise InputError(
                "This liblsl is older than 1.17.7, and cannot be told to stay on this machine. "
                f"Upgrade it, write an lsl_api.cfg, or allow {option('lsl_network', True)}."
            ) from None
    return module


def settle_scope(network: bool) -> list[str]:
    """Fix how far LSL reaches, and return a note if that may be beyond this machine.

    Call this before anything else that uses LSL.
    """
    lsl(network)
    path = users_configuration_file()
    if path is not None:
        return [f"LSL follows your configuration in {path}, whose scope is the {scope_in(path)}."]
    if network:
        return ["LSL is open to the local network."]
    return []

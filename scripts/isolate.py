"""Runs a command in a network namespace of its own, with loopback alone. Linux only.

An LSL outlet listens on every interface, whatever its configuration says. In the namespace, nothing
else can reach it:

    python3 scripts/isolate.py COMMAND...

The script starts itself again under `unshare`, turns loopback on, and then becomes the command.
"""

import os
import socket
import struct
import subprocess
import sys
from typing import NoReturn

# The first argument with which this script starts itself inside the namespace.
_INSIDE = "--inside"
# Root can make a network namespace directly. Anyone else needs a user namespace to be root in.
_UNSHARE_OPTIONS = (["--net"], ["--net", "--map-root-user"])

# From Linux's netdevice(7): the request that sets an interface's flags, and the flag for "up".
_SIOCSIFFLAGS = 0x8914
_IFF_UP = 0x1
# The layout of its `struct ifreq`: a name of 16 bytes, the flags, and padding to 40 bytes.
_IFREQ_FORMAT = "16sH22x"


def isolated(command: list[str]) -> list[str] | None:
    """Return the command wrapped in a namespace, or None where this machine does not allow one."""
    for options in _UNSHARE_OPTIONS:
        prefix = ["unshare", *options, sys.executable, __file__, _INSIDE]
        try:
            trial = subprocess.run([*prefix, "true"], capture_output=True)
        except OSError:
            return None  # There is no `unshare`.
        if trial.returncode == 0:
            return [*prefix, *command]
    return None


def _turn_loopback_on() -> None:
    """Bring up the loopback interface, which is down in a new namespace."""
    if sys.platform == "linux":
        import fcntl  # Windows has no such module, and must still be able to import this one.

        request = struct.pack(_IFREQ_FORMAT, b"lo", _IFF_UP)
        with socket.socket() as handle:
            fcntl.ioctl(handle, _SIOCSIFFLAGS, request)


def _become(command: list[str]) -> NoReturn:
    """Replace this process, so that signals and the exit status are the command's own."""
    os.execvp(command[0], command)


def main(arguments: list[str]) -> NoReturn:
    if sys.platform == "linux" and arguments[:1] == [_INSIDE]:
        _turn_loopback_on()
        _become(arguments[1:])
    wrapped = isolated(arguments)
    if wrapped is None:
        sys.exit("This machine allows no network namespace.")
    _become(wrapped)


if __name__ == "__main__":
    main(sys.argv[1:])

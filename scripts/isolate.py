"""Runs a command in a network namespace of its own, with loopback alone. Linux only.

An LSL outlet listens on every interface, whatever its configuration says.
"""

import os
import socket
import struct
import subprocess
import sys

_SET_INTERFACE_FLAGS, _UP = 0x8914, 0x1


def isolated(command: list[str]) -> list[str] | None:
    """The command wrapped in a namespace, or None where this machine does not allow one."""
    for options in (["--net"], ["--net", "--map-root-user"]):
        prefix = ["unshare", *options, sys.executable, __file__, "--inside"]
        try:
            if subprocess.run([*prefix, "true"], capture_output=True).returncode == 0:
                return [*prefix, *command]
        except OSError:
            break
    return None


if __name__ == "__main__":
    if sys.platform == "linux" and sys.argv[1:2] == ["--inside"]:
        import fcntl

        with socket.socket() as handle:
            fcntl.ioctl(handle, _SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", _UP))
        os.execvp(sys.argv[2], sys.argv[2:])
    wrapped = isolated(sys.argv[1:])
    if wrapped is None:
        sys.exit("This machine allows no network namespace.")
    os.execvp(wrapped[0], wrapped)

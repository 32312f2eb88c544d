"""Whether some program on this PC is using a line. The kernel is asked; the line is not touched."""

import ipaddress
import os
import socket
import struct
from pathlib import Path

_ESTABLISHED = "01"


def port_is_locked(path: Path) -> bool:
    status = path.stat()
    file = f"{os.major(status.st_dev):02x}:{os.minor(status.st_dev):02x}:{status.st_ino}"
    return any(file in row for row in _rows("/proc/locks"))


def is_connected(host: str, port: int) -> bool:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except OSError:
        return False
    peers = {f"{_as_listed(str(address[0]))}:{port:04X}" for *_, address in found}
    rows = _rows("/proc/net/tcp") + _rows("/proc/net/tcp6")
    return any(row[2] in peers and row[3] == _ESTABLISHED for row in rows)


def _as_listed(address: str) -> str:
    """The kernel prints an address as 32-bit words, each in the processor's byte order."""
    words = struct.iter_unpack("=I", ipaddress.ip_address(address).packed)
    return "".join(f"{word:08X}" for (word,) in words)


def _rows(table: str) -> list[list[str]]:
    try:
        return [line.split() for line in Path(table).read_text().splitlines()]
    except OSError:
        return []

"""The keys of [mqtt] that say whom to trust, and who we are."""

import os
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from daemon.settings.tables import Table
from drivers.options import FilePath, Flag, Options

_NOT_PEM = "holds no certificate as PEM; export it in Base64 form, and keep it as ASCII text"


class TlsFault(Exception):
    def __init__(self, key: str, text: str) -> None:
        super().__init__(text)
        self.key = key


@dataclass(frozen=True, slots=True)
class Tls:
    """With no `ca_file`, the system's authorities are trusted. `cert_file` may hold the key too."""

    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    verify: bool = True

    def context(self) -> ssl.SSLContext:
        """Of the files as they are now, so that a renewed certificate needs no restart."""
        changed = []
        for key in "ca_file", "cert_file", "key_file":
            if path := getattr(self, key):
                with _blaming(key, "cannot be read"), path.open("rb") as file:
                    changed.append(os.fstat(file.fileno()).st_ctime_ns)
        return _context(self, tuple(changed))


class _Socket(ssl.SSLSocket):
    """paho does not close the socket of a failed handshake."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


@lru_cache(maxsize=4)
def _context(tls: Tls, _changed: tuple[int, ...]) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.sslsocket_class = _Socket
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if not tls.verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    elif tls.ca_file:
        with _blaming("ca_file", _NOT_PEM):
            context.load_verify_locations(tls.ca_file)
    else:
        context.load_default_certs()
    if tls.cert_file:
        key = "key_file" if tls.key_file else "cert_file"

        def no_passphrase() -> str:
            raise TlsFault(key, "has a passphrase, which nobody is there to type; remove it")

        with _blaming("cert_file", _NOT_PEM):
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(tls.cert_file)
        with _blaming(key, "does not hold the certificate's key; name its PEM file as key_file"):
            context.load_cert_chain(tls.cert_file, tls.key_file, no_passphrase)
    return context


@contextmanager
def _blaming(key: str, text: str) -> Iterator[None]:
    try:
        yield
    except ssl.SSLError as error:
        raise TlsFault(key, text) from error
    except OSError as error:
        raise TlsFault(key, f"cannot be read ({error.strerror}); check the path") from error


class _Tls(Options):
    tls: Flag | None = None
    tls_verify: Flag = True
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None


def read_tls(table: Table) -> Tls | None:
    """Naming a certificate turns TLS on."""
    keys = table.read(_Tls)
    has_files = bool(keys.ca_file or keys.cert_file or keys.key_file)
    if not table.sound(*_Tls.model_fields) or not (keys.tls or has_files):
        return None
    if keys.tls is False:
        table.fault("tls", "is false, yet certificates are named; remove one or the other")
    elif keys.key_file and not keys.cert_file:
        table.fault("cert_file", "is missing; add the certificate that goes with key_file")
    tls = Tls(keys.ca_file, keys.cert_file, keys.key_file, keys.tls_verify)
    if not tls.verify:
        table.warn("any machine can pose as the broker; name its ca_file instead", "tls_verify")
    try:
        if has_files:
            tls.context()
    except TlsFault as fault:
        # A private key is for the daemon's user alone, and other users' commands do not need it.
        if isinstance(fault.__cause__, PermissionError):
            table.warn("cannot be read by this user, and so was not checked", fault.key)
        else:
            table.fault(fault.key, str(fault))
    return tls

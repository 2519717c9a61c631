"""What listens at a scheduler's address, found out before Dask trusts anything that it says."""

import ipaddress
import os
import socket
import ssl
import sys
import time
from pathlib import Path
from typing import NamedTuple

from distributed.comm.addressing import parse_host_port, unparse_host_port

from csemdist.errors import InputError

_TIMEOUT = 15  # seconds, for one answer
_TLS_ALERT = b"\x15\x03"
_LISTENING = "0A"  # a socket's state in /proc/net/tcp


class Address(NamedTuple):
    """Each method that asks the other side raises `OSError` if nothing answers."""

    protocol: str  # "tcp" or "tls"
    host: str
    port: int

    @classmethod
    def of(cls, text: str) -> "Address":
        protocol, _, place = text.rpartition("://")
        try:
            host, port = parse_host_port(place)
        except ValueError:
            host, port = "", 0
        if protocol not in ("", "tcp", "tls") or not host or not 0 < port < 65536:
            raise InputError(f"{text}: this is not a scheduler's address. Give one like tls://host:8786.")
        return cls(protocol or "tcp", host, port)

    def under(self, protocol: str) -> str:
        return f"{protocol}://{unparse_host_port(self.host, self.port)}"

    def wait(self, patience: float) -> None:
        """Wait up to so many seconds for something to listen."""
        self._connection(patience).close()

    def is_plain(self, patience: float = 0) -> bool:
        """Say whether the other side has no TLS. Plain Dask speaks first, and TLS waits to be spoken to."""
        with self._connection(patience) as connection:
            connection.shutdown(socket.SHUT_WR)
            try:
                greeting = connection.recv(len(_TLS_ALERT))
            except ConnectionResetError:
                return False
        return greeting not in (b"", _TLS_ALERT)

    def is_trusted_by(self, context: ssl.SSLContext, patience: float = 0) -> bool:
        """Say whether the other side has a certificate from this context's authority."""
        with self._connection(patience) as connection:
            try:
                context.wrap_socket(connection).close()
            except (ssl.SSLError, ConnectionError):
                return False
        return True

    def is_another_users(self) -> bool:
        """Say whether the port is on this Linux machine, and held by a user other than this one or root."""
        if sys.platform != "linux":
            return False
        with self._connection(0) as connection:
            near, far = (ipaddress.ip_address(end[0]) for end in (connection.getsockname(), connection.getpeername()))
        if not (far.is_loopback or far == near):
            return False
        for table in Path("/proc/net").glob("tcp*"):
            for line in table.read_text().splitlines()[1:]:
                _, place, _, state, _, _, _, user, *_ = line.split()
                host, _, port = place.partition(":")
                if state != _LISTENING or int(port, 16) != self.port or int(user) in (0, os.getuid()):
                    continue
                if _host_of(host) == far or _host_of(host).is_unspecified:
                    return True
        return False

    def _connection(self, patience: float) -> socket.socket:
        """`patience` is the time in seconds for which a scheduler may still be starting."""
        deadline = time.monotonic() + patience
        while True:
            try:
                return socket.create_connection((self.host, self.port), _TIMEOUT)
            except OSError:
                if time.monotonic() >= deadline:
                    raise
            time.sleep(0.1)


def _host_of(digits: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    """Linux writes an address as words of 32 bits, each in the machine's byte order."""
    words = [int(digits[first : first + 8], 16) for first in range(0, len(digits), 8)]
    host = ipaddress.ip_address(b"".join(word.to_bytes(4, sys.byteorder) for word in words))
    return getattr(host, "ipv4_mapped", None) or host

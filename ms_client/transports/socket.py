"""The socket under a stream."""

import socket
import ssl
from functools import cache

from ms_client.transports.carrier import Address

_READ_BYTES = 1 << 18
_tls = cache(ssl.create_default_context)


class Socket:
    """A connection on which neither reading nor writing waits."""

    def __init__(self, address: Address, timeout_s: float) -> None:
        self._socket = socket.create_connection((address.host, address.port), timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if address.secure:
            self._socket = _tls().wrap_socket(self._socket, server_hostname=address.host)
        self._socket.setblocking(False)

    def fileno(self) -> int:
        return self._socket.fileno()

    def write(self, data: memoryview) -> int:
        """How many of the bytes have been taken, which may be none."""
        try:
            return self._socket.send(data)
        except (BlockingIOError, ssl.SSLWantWriteError, ssl.SSLWantReadError):
            return 0

    def read(self) -> bytes:
        """What has arrived, which may be nothing."""
        try:
            data = self._socket.recv(_READ_BYTES)
        except (BlockingIOError, ssl.SSLWantReadError):
            return b""
        if not data:
            raise ConnectionResetError("the connection was closed")
        return data

    def close(self) -> None:
        self._socket.close()

"""Runs the app under uvicorn on a thread of its own, so that the caller keeps its signals and its event loop."""

import asyncio
import ipaddress
import socket
import sys
import threading
from functools import partial
from types import TracebackType
from typing import cast

import uvicorn

from bs_server.http.app import create_app
from bs_server.http.connection import Connection
from bs_server.http.front import Front
from bs_server.http.hosts import Hosts
from bs_server.http.service import Service
from bs_server.http.stream import Stream
from shared.errors import InputError, RunError

#: Far above a client's few seconds, so that the client is always the one to drop an idle connection.
_KEEP_ALIVE_S = 3600


def listen(host: str, port: int, has_token: bool) -> socket.socket:
    """A listening socket; port 0 takes a free one. Beyond loopback a join token is needed."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    except (socket.gaierror, UnicodeError) as error:
        raise InputError(f"--host is {host!r}, which is not an address: {error}") from None
    if not has_token and not ipaddress.ip_address(address[0]).is_loopback:
        raise InputError(f"--host {host} reaches beyond loopback: give --join-token or --join-token-file")
    try:
        listener = socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        raise RunError(f"cannot listen on {host} port {port}: {str(error.strerror).split(' (')[0]}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _new_loop() -> asyncio.AbstractEventLoop:
    if sys.platform == "win32":
        return asyncio.new_event_loop()
    import uvloop

    return uvloop.new_event_loop()


class Server:
    """A context manager: serves from entry to exit."""

    def __init__(self, service: Service, listener: socket.socket, hosts: Hosts | None = None) -> None:
        self._service, self._listener = service, listener
        self.url = url_of(listener)
        hosts = hosts or Hosts((), service.join_token is not None)
        config = uvicorn.Config(
            Front(create_app(service), service, hosts),
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            date_header=False,
            proxy_headers=False,
            timeout_keep_alive=_KEEP_ALIVE_S,
            timeout_graceful_shutdown=2,
            http=Connection,
            ws=cast(type[asyncio.Protocol], partial(Stream, service, hosts)),
        )
        self._uvicorn = uvicorn.Server(config)
        self._loop = _new_loop()
        self._thread = threading.Thread(target=self._serve, name="bs", daemon=True)

    def _serve(self) -> None:
        try:
            self._loop.call_soon(self._service.pump)
            self._loop.run_until_complete(self._uvicorn.serve([self._listener]))
        except BaseException as error:
            self._service.fail(error)

    def __enter__(self) -> "Server":
        self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if error is not None:
            cause = error if isinstance(error, Exception) else RunError("the BS was stopped")
            self._loop.call_soon_threadsafe(self._service.fail, cause)
        self._uvicorn.should_exit = True
        self._thread.join(30)
        if not self._thread.is_alive():
            self._loop.close()
        self._listener.close()

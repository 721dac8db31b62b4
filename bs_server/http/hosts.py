"""Which Host and Origin headers the BS accepts, so that a page in the user's browser cannot take part in a run.

A page can reach a loopback port in two ways. It can have a name of its own resolve to 127.0.0.1, which shows in
Host. And it can open a WebSocket or post a form to any address, which shows in Origin.
"""

import ipaddress
from collections.abc import Iterable
from functools import lru_cache
from urllib.parse import urlsplit

from bs_server.http.refusals import Refusal
from shared.errors import InputError


def _name(address: str) -> str:
    """The host of a URL or of `host:port`, in lower case. Empty if it has none."""
    try:
        return (urlsplit(address if "://" in address else f"//{address}").hostname or "").rstrip(".")
    except ValueError:
        return ""


@lru_cache(maxsize=64)
def _is_loopback(host: str) -> bool:
    name = _name(host)
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost" or name.endswith(".localhost")


class Hosts:
    """`allowed` are the names under which a reverse proxy serves the BS. With a join token any Host will do."""

    def __init__(self, allowed: Iterable[str], has_token: bool) -> None:
        self._allowed, self._has_token = {_name(each.strip()) for each in allowed}, has_token
        if not all(name and "*" not in name for name in self._allowed):
            raise InputError("--allow-host needs one name, such as lab.example.org; give it again for another")

    def check(self, host: str | None, origin: str | None) -> None:
        """Raise a Refusal unless a request with these headers may pass. Only browsers have to send either."""
        if not (self._has_token or host is None or _is_loopback(host) or _name(host) in self._allowed):
            raise Refusal(
                "wrong_host",
                f"this BS has no join token, so it answers only to loopback names, and not to {host[:100]!r}. "
                "Behind a proxy, start it with --allow-host NAME or with a join token",
            )
        if origin is None or origin.partition("://")[2].lower() == (host or "-").lower():
            return
        if _name(origin) not in self._allowed:
            raise Refusal(
                "wrong_host",
                f"a page from {origin[:100]!r} may not use this BS. To let it, start the BS with --allow-host NAME",
            )

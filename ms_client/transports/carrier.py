"""What HTTP and the stream have in common: the BS's address, and the interface that both offer."""

from dataclasses import dataclass
from typing import Protocol
from urllib.parse import quote, urlsplit

from pydantic import ValidationError

from shared.errors import InputError, RunError
from shared.wire.calls import Answer, Call, Cued, Reply
from shared.wire.messages import Problem

#: What a proxy answers while the BS behind it is down.
_GATEWAY_ERRORS = (502, 503, 504)


class Carrier(Protocol):
    """Takes calls to the BS and brings replies. An OSError means that trying again, after `close`, may help."""

    def send(self, calls: list[Call | Answer], timeout_s: float) -> None:
        """Connects first, if need be."""

    def receive(self, timeout_s: float) -> list[Reply | Cued]:
        """The replies that have come. It may give none before the time is up."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Address:
    """Where the BS is. Proxy variables are never read: they must not capture a cell's traffic."""

    url: str
    secure: bool
    host: str
    port: int
    #: The path under which a reverse proxy serves the BS, with no slash at its end.
    prefix: str

    @classmethod
    def parse(cls, url: str) -> "Address":
        try:
            parts = urlsplit(url.strip() if "://" in url else f"http://{url.strip()}")
            host, port = (parts.hostname or "").encode("idna").decode(), parts.port
        except ValueError as error:
            raise InputError(f"--bs is {url!r}: {error}") from None
        if parts.scheme not in ("http", "https", "ws", "wss") or not host:
            raise InputError(f"--bs is {url!r}; allowed: a URL such as http://127.0.0.1:8000")
        secure = parts.scheme in ("https", "wss")
        prefix = quote(parts.path.rstrip("/"), safe="/%:@")
        return cls(parts.geturl(), secure, host, (443 if secure else 80) if port is None else port, prefix)

    @property
    def authority(self) -> str:
        """As in the Host header."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == (443 if self.secure else 80) else f"{host}:{self.port}"

    def stranger(self, what: str) -> RunError:
        return RunError(f"{self.url} is not a pathalign BS: it answered {what}")

    def refusal(self, status: int, body: bytes) -> Problem:
        """What an HTTP status other than success says."""
        if status in _GATEWAY_ERRORS:
            raise ConnectionError(f"a proxy answered {status}")
        try:
            return Problem.model_validate_json(body)
        except ValidationError:
            raise self.stranger(str(status)) from None

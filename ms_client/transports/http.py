"""The httpx shell of an MS: join, then one request for each slot, through restarts of the BS."""

import base64
import secrets
import ssl
import time
from collections.abc import Callable
from functools import lru_cache, partial
from typing import TypeVar

import httpx
import numpy as np
from pydantic import BaseModel, ValidationError

from ms_client.core import MobileStation
from shared.arrays import Array
from shared.errors import InputError, RunError
from shared.wire.messages import API, POLL_S, JoinReply, JoinRequest, Problem, ReceivedPilots, Report, Turn

Reply = TypeVar("Reply", bound=BaseModel)
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.05, 0.5
_SLACK_S = 30.0
_REMEMBERED_SLOTS = 8


class Refused(RunError):
    """The BS answered with a 4xx."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(f"the BS refused: {problem.detail}")
        self.error = problem.error


@lru_cache(maxsize=2)
def _tls(secure: bool) -> ssl.SSLContext:
    """Loading the trusted certificates takes tens of milliseconds, so plain HTTP goes without them."""
    return httpx.create_ssl_context() if secure else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


class Connection:
    """One MS's connection. Every request may be repeated, so each is retried for up to `wait_s` seconds."""

    def __init__(self, url: str, wait_s: float = 60.0) -> None:
        try:
            self._url = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise InputError(f"--bs is {url!r}: {error}") from None
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise InputError(f"--bs is {url!r}; allowed: a URL such as http://127.0.0.1:8000")
        self._key, self._wait_s = secrets.token_urlsafe(24), wait_s
        self._client = httpx.Client(
            headers={"authorization": f"Bearer {self._key}", "content-type": "application/json"},
            timeout=POLL_S + _SLACK_S,
            verify=_tls(self._url.scheme == "https"),
            # Proxy variables must not capture the cell's traffic.
            trust_env=False,
        )
        self._urls: dict[str, httpx.URL] = {}

    def close(self) -> None:
        self._client.close()

    def join(self, ms_id: int | None = None, token: str | None = None) -> int:
        """Take a seat. While the BS finds out whether that seat's last holder is gone, keep asking."""
        request, headers = JoinRequest(key=self._key, id=ms_id), {"x-join-token": token} if token else None
        while True:
            try:
                seat = self.call(JoinReply, "/join", request, headers)
            except Refused as refusal:
                if refusal.error == "unknown_id":
                    raise InputError(str(refusal)) from None
                if refusal.error != "claim_pending":
                    raise
                time.sleep(0.1)
            else:
                self.id = seat.id
                self._client.timeout = httpx.Timeout(seat.reply_within_s + POLL_S + _SLACK_S)
                return seat.id

    def turn(self) -> Turn:
        return self.call(Turn, f"/ms/{self.id}/turn")

    def pilots(self, slot: int) -> Array:
        """y from the air route, for an MS with no channel model of its own."""
        heard = self.call(ReceivedPilots, f"/air/ms/{self.id}/pilots", query={"slot": slot})
        return np.frombuffer(base64.b64decode(heard.data), "<c16").reshape(1, *heard.shape)

    def play(self, station: MobileStation, receive: Callable[[int], Array]) -> None:
        """Answer every slot until the run is over for this MS."""
        # A BS whose host lost the end of its journal asks for recent slots again, and gets the same reports.
        recent: dict[int, tuple[Turn, Report]] = {}
        turn = self.turn()
        while turn.state != "done":
            if turn.state == "waiting":
                turn = self.turn()
                continue
            try:
                heard, report = recent.get(turn.slot, (None, None))
                if report is None or heard != turn:
                    downlink = None if turn.downlink is None else turn.downlink.unpack()
                    uplink = station.step(turn.slot, downlink, partial(receive, turn.slot))
                    report = Report.of(turn.slot, uplink)
                    recent[turn.slot] = turn, report
                    if len(recent) > _REMEMBERED_SLOTS:
                        del recent[next(iter(recent))]
                turn = self.call(Turn, f"/ms/{self.id}/reports", report)
            except Refused as refusal:
                if refusal.error not in ("stale_slot", "early_slot"):
                    raise
                turn = self.turn()

    def call(
        self,
        reply: type[Reply],
        path: str,
        body: BaseModel | None = None,
        headers: dict[str, str] | None = None,
        query: dict[str, int] | None = None,
    ) -> Reply:
        if path not in self._urls:
            self._urls[path] = self._url.copy_with(path=self._url.path.rstrip("/") + API + path)
        method, content = ("GET", None) if body is None else ("POST", body.model_dump_json(exclude_none=True))
        pause, give_up = _FIRST_PAUSE_S, None
        while True:
            try:
                response = self._client.request(
                    method, self._urls[path], content=content, headers=headers, params=query
                )
                break
            except httpx.TransportError as error:
                give_up = give_up or time.monotonic() + self._wait_s
                if time.monotonic() >= give_up:
                    cause = str(error) or type(error).__name__
                    raise RunError(f"no answer from the BS at {self._url} in {self._wait_s:g} s: {cause}") from None
                time.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE_S)
        try:
            if response.is_success:
                return reply.model_validate_json(response.content)
            raise Refused(Problem.model_validate_json(response.content))
        except ValidationError:
            raise RunError(f"{self._url} is not a pathalign BS: it answered {response.status_code}") from None

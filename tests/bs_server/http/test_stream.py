"""The stream of docs/reference/protocol.md, through a WebSocket client that knows nothing of the project."""

import json
from contextlib import contextmanager

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from shared.wire.messages import Report
from tests.helpers import Bench, served, small

KEYS = ("a" * 16, "b" * 16)


@contextmanager
def stream(hosted, **options):
    """Gives a function that sends calls in one message, and gives as many replies, by tag."""
    with connect(hosted.url.replace("http", "ws") + "/v1/stream", proxy=None, **options) as socket:

        def ask(*calls, replies=None):
            socket.send("\n".join(call if isinstance(call, str) else json.dumps(call) for call in calls))
            lines = []
            while len(lines) < (len(calls) if replies is None else replies):
                lines += socket.recv(30).splitlines()
            return {reply.pop("tag"): reply for reply in map(json.loads, lines)}

        yield ask


def call(k, route, **fields):
    return {"tag": k, "route": route, "id": k, "key": KEYS[k], **fields}


def first_reports(scenario):
    return [call(k, "reports", report=Report.of(0, sent).model_dump()) for k, sent in Bench(scenario).step().items()]


def test_a_seat_is_the_same_on_a_new_stream_and_over_http():
    reports = first_reports(small())
    with served(small(), join_token="sesame") as (hosted, client):
        with stream(hosted) as ask:
            assert ask(call(0, "join", token="no"))[0]["refusal"]["error"] == "unauthorised"
            assert ask(call(0, "join", token="sesame"), call(1, "join", token="sesame"))[1]["seat"]["id"] == 1
            assert [reply["turn"]["state"] for reply in ask(call(0, "turn"), call(1, "turn")).values()] == ["open"] * 2
            ask(reports[0], replies=0)
        with stream(hosted) as ask:
            answers = ask(*reports)
        again = client.post(
            "/v1/ms/0/reports", json=reports[0]["report"], headers={"authorization": f"Bearer {KEYS[0]}"}
        )
        assert answers[0]["turn"] == again.json() and again.json()["slot"] == hosted.world.station.slot == 1
        assert hosted.service.transports == {"http", "stream"}


def test_each_bad_call_is_refused_alone_and_changes_nothing():
    good, other = first_reports(small())
    cases = [
        ("{", None, "bad_request", "JSON"),
        ("[" * 3000, None, "bad_request", "JSON"),
        ({**good, "tag": "x"}, None, "bad_request", "tag"),
        ({**good, "route": "status"}, 0, "bad_request", "route"),
        ({**good, "more": 1}, 0, "bad_request", "more"),
        ({**good, "id": None}, 0, "bad_request", "id"),
        ({**good, "id": -1}, 0, "unknown_id", "allowed: 0 to 1"),
        ({**good, "id": 1}, 0, "forbidden", "does not hold id 1"),
        (call(0, "join", key="short"), 0, "bad_request", "key"),
        (call(0, "reports"), 0, "bad_request", "report"),
        (call(0, "pilots"), 0, "bad_request", "slot"),
        (call(0, "pilots", slot=1), 0, "early_slot", "slot 1"),
        (call(0, "reports", report={"slot": 0, "report": {"bits": 8, "hex": "00"}}), 0, "bad_bits", "8 bits"),
        (
            call(0, "reports", report={"slot": 0, "report": {"bits": 80000, "hex": "00" * 10000}}),
            0,
            "too_large",
            "limit",
        ),
    ]
    with served(small()) as (hosted, _), stream(hosted) as ask:
        ask(call(0, "join"), call(1, "join"))
        ask(call(0, "turn"), call(1, "turn"))
        for bad, tag, word, cause in cases:
            replies = ask(bad, call(1, "pilots", slot=0))
            assert replies[tag]["refusal"]["error"] == word and cause in replies[tag]["refusal"]["detail"]
            assert replies[1]["pilots"]["shape"] == [128]
        assert [reply["turn"]["slot"] for reply in ask(good, other).values()] == [1, 1]


def test_a_deadline_passes_and_a_poll_ends_on_the_stream(monkeypatch):
    monkeypatch.setattr("bs_server.http.service.POLL_S", 0.01)
    scenario = small(link__deadline_s=0.3)
    with served(scenario) as (hosted, _), stream(hosted) as ask:
        ask(call(0, "join"))
        assert ask(call(0, "turn"))[0]["turn"]["state"] == "waiting"
        replies = ask(call(1, "join"), call(1, "turn", tag=2), first_reports(scenario)[0])
        assert replies[0]["turn"]["slot"] == 1 and hosted.service.session.seats[1].stalled


def test_a_page_from_elsewhere_cannot_open_a_stream():
    with served(small(), allowed_hosts=("lab.example",)) as (hosted, _):
        for origin in ("https://pages.example", "null", "http://127.0.0.1:1"):
            with pytest.raises(InvalidStatus) as caught, stream(hosted, origin=origin):
                pass
            assert caught.value.response.status_code == 403 and b"wrong_host" in caught.value.response.body
        for origin in (hosted.url, "https://lab.example"):
            with stream(hosted, origin=origin) as ask:
                assert ask(call(0, "join"))[0]["seat"]["id"] == 0

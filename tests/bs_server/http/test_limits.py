"""What one message may cost the BS, and clients with their stock settings."""

import json
import socket
import struct
from contextlib import ExitStack, closing

import pytest
from websockets.client import ClientProtocol
from websockets.exceptions import ConnectionClosed
from websockets.protocol import State
from websockets.sync.client import connect
from websockets.uri import parse_uri

import pathalign
from bs_server.http.connection import MOST_HEAD_BYTES
from bs_server.http.stream import MOST_UNREADABLE
from ms_client.transports.carrier import Address
from ms_client.transports.stream import StreamCarrier
from shared.wire.calls import MOST_LINES, MOST_MESSAGE_BYTES, Call, Messages, lines_of
from shared.wire.compact import SUBPROTOCOL
from tests.bs_server.http.test_stream import KEYS, call, stream
from tests.helpers import served, small, until

#: A slot's pilots take 22 kB of text.
LONG = {"cell.tones": 1024}


def address(hosted):
    return hosted.url.replace("http", "ws") + "/v1/stream"


def plain_socket(hosted):
    return socket.create_connection(("127.0.0.1", Address.parse(hosted.url).port), 30)


def started(hosted):
    with stream(hosted) as ask:
        ask(call(0, "join"), call(1, "join"))
        ask(call(0, "turn"), call(1, "turn"))


def until_closed(connection):
    """The lines that come, and the code."""
    lines = []
    with pytest.raises(ConnectionClosed) as caught:
        while True:
            lines += connection.recv(30).splitlines()
    return lines, caught.value.rcvd.code


@pytest.mark.parametrize(
    ("message", "code", "replies"),
    [
        ("\n" * (512 << 10), 1009, 0),
        ("\r" * (512 << 10), 1009, 0),
        ("x\n" * (MOST_LINES + 1), 1009, 0),
        ("x\n" * MOST_LINES, 1008, MOST_UNREADABLE),
        (b"\0" * 3, 1007, 0),
        (struct.pack(">IIIiBii", 0, 0, 0, 0, 0, 1 << 30, 0), 1007, 0),
    ],
    ids=["blank lines", "returns", "lines", "unreadable", "torn record", "long record"],
)
def test_a_message_past_a_limit_closes_the_stream_with_a_code_and_a_short_reply(message, code, replies):
    with served(small(), join_token="sesame") as (hosted, client):
        with connect(address(hosted), proxy=None, subprotocols=[SUBPROTOCOL]) as connection:
            connection.send(message)
            lines, found = until_closed(connection)
        assert (found, len(lines)) == (code, replies) and hosted.service.http_bytes["sent"] < 20_000
        assert client.get("/health").json() == {"status": "ok"}


def test_a_message_that_is_too_long_is_refused_by_its_first_bytes():
    with served(small()) as (hosted, _), connect(address(hosted), proxy=None) as connection:
        connection.socket.sendall(b"\x81\xff" + struct.pack(">Q", MOST_MESSAGE_BYTES + 1) + bytes(100_000))
        assert until_closed(connection) == ([], 1009)


def test_a_few_blank_lines_are_passed_over_and_json_may_come_in_binary_frames():
    with served(small()) as (hosted, _), connect(address(hosted), proxy=None) as connection:
        connection.send(b"\r\n \r\n%s\r\n\r\n" % json.dumps(call(0, "join")).encode())
        assert json.loads(connection.recv(30))["seat"]["id"] == 0


def test_our_own_client_says_why_its_stream_was_closed():
    with (
        served(small()) as (hosted, _),
        closing(StreamCarrier(Address.parse(hosted.url))) as carrier,
        pytest.raises(pathalign.RunError, match=r"closed the stream: 1008 .* could not be read"),
    ):
        carrier.send([Call(tag=k, route="join", key="k" * 5000) for k in range(100)], 30)
        until(lambda: carrier.receive(1) is None)


def test_joined_replies_fit_a_stock_client():
    with served(small(LONG)) as (hosted, _), stream(hosted) as ask:
        started(hosted)
        replies = ask(*(call(0, "pilots", slot=0, tag=k) for k in range(200)))
    assert len(replies) == 200 and sum(len(each["pilots"]["data"]) for each in replies.values()) > 4 << 20


def test_a_client_that_writes_megabytes_before_it_reads_is_served():
    """As release 2.0.0's does. The BS meanwhile holds none of the 20 MB that it owes."""
    calls = [json.dumps(call(0, "pilots", slot=0, tag=k)).ljust(4000).encode() for k in range(1000)]
    calls += [json.dumps(call(0, "join", tag=k)).ljust(4000).encode() for k in range(1000, 4000)]
    with served(small(LONG)) as (hosted, _), plain_socket(hosted) as connection:
        started(hosted)
        protocol, messages, tags = ClientProtocol(parse_uri(address(hosted))), Messages(), []
        protocol.send_request(protocol.connect())
        connection.sendall(b"".join(protocol.data_to_send()))
        while protocol.state is State.CONNECTING:
            protocol.receive_data(connection.recv(4096))
        for first in range(0, len(calls), 250):
            protocol.send_text(b"\n".join(calls[first : first + 250]))
        connection.sendall(b"".join(protocol.data_to_send()))
        assert hosted.service.http_bytes["sent"] < 15e6
        while len(tags) < len(calls):
            protocol.receive_data(connection.recv(1 << 20))
            for message in filter(None, map(messages.completed_by, protocol.events_received())):
                tags += [json.loads(line)["tag"] for line in lines_of(message)]
    assert sorted(tags) == list(range(len(calls)))


def test_our_own_client_reads_while_it_writes(monkeypatch):
    """Here the BS stops reading as soon as it cannot write, as release 2.0.0's does."""
    monkeypatch.setattr("bs_server.http.stream.Stream.pause_writing", lambda self: self._transport.pause_reading())
    monkeypatch.setattr("bs_server.http.stream.Stream.resume_writing", lambda self: self._transport.resume_reading())
    calls = [Call(tag=k, route="pilots", key=KEYS[0], id=0, slot=0, token=" " * 3900) for k in range(3000)]
    with served(small(**{"cell.tones": 256})) as (hosted, _), ExitStack() as stack:
        started(hosted)
        carrier, replies = stack.enter_context(closing(StreamCarrier(Address.parse(hosted.url)))), []
        carrier.send(calls, 30)
        while len(replies) < len(calls):
            replies += carrier.receive(30)
    assert [reply.tag for reply in replies] == list(range(3000))


def response_of(reader):
    status, headers = int(reader.readline().split()[1]), {}
    while (line := reader.readline().strip()) != b"":
        name, _, value = line.partition(b":")
        headers[name.lower()] = value
    return status, json.loads(reader.read(int(headers[b"content-length"])))


@pytest.mark.parametrize("chunked", [False, True])
def test_a_request_that_asks_for_http_2_keeps_its_body(chunked):
    """These are the headers of Java's HttpClient."""
    head = b"POST /v1/join HTTP/1.1\r\nConnection: Upgrade, HTTP2-Settings\r\nHost: localhost\r\nUpgrade: h2c\r\n"
    head += b"HTTP2-Settings: AAEAAEAAAAIAAAAB\r\nContent-Type: application/json\r\n"
    with served(small()) as (hosted, _), plain_socket(hosted) as connection, connection.makefile("rb") as reader:
        for k, key in enumerate(KEYS):
            body = json.dumps({"key": key}).encode()
            rest = b"Content-Length: %d\r\n\r\n%s" % (len(body), body)
            if chunked:
                rest = b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
            # The first request comes whole, and the second with the end of its body apart.
            for part in (head + rest,) if k == 0 else (head + rest[:-9], rest[-9:]):
                connection.sendall(part)
            assert response_of(reader) == (200, {"id": k, "slots": 40, "reply_within_s": 10.0})


@pytest.mark.parametrize(
    "start",
    [
        b"GET /health HTTP/1.1\r\nx-long: ",
        b"GET /",
        b"POST /v1/join HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n0\r\nx-trailer: ",
    ],
)
def test_a_head_past_the_limit_is_refused_before_it_ends(start):
    with served(small()) as (hosted, client), plain_socket(hosted) as connection, connection.makefile("rb") as reader:
        connection.sendall(start + b"a" * (MOST_HEAD_BYTES + 9000))
        status, problem = response_of(reader)
        assert (status, problem["error"]) == (413, "too_large") and "headers" in problem["detail"]
        for _ in range(3):
            assert client.get("/health", headers={"x-long": "a" * 40_000}).status_code == 200

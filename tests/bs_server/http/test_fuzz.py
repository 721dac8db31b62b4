"""Seeded damage to what the stream carries. Both ends refuse it cleanly, and the run goes on."""

import json
from contextlib import suppress

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from bs_server.http.refusals import REFUSALS
from shared.errors import DecodeError
from shared.wire.calls import Answer
from shared.wire.compact import SUBPROTOCOL, pack_answer, pack_cue, read_answers, read_cues
from shared.wire.messages import Cue, Turn
from shared.wire.signalling import Downlink, Uplink
from tests.bs_server.http.test_limits import address, started
from tests.bs_server.http.test_stream import KEYS, call, first_reports, stream
from tests.helpers import Bench, served, small

BITS = st.lists(st.integers(0, 1), max_size=20).map(lambda bits: np.array([bits], np.uint8))
WHOLE, MAYBE = st.integers(0, 2**31 - 1), st.none() | BITS
ODD = [None, -1, 2**70, 1.5, True, "", "é" * 40, "\ud800", [], [[0]], {}, {"bits": 2**31, "hex": ""}, "join", "pilots"]


@given(st.lists(st.builds(Answer, WHOLE, WHOLE, st.just(KEYS[0]), WHOLE, st.builds(Uplink, MAYBE, MAYBE, WHOLE))))
def test_compact_reports_say_what_their_json_says(answers):
    read = read_answers(b"".join(map(pack_answer, answers)), 20)
    assert [each.call() for each in read] == [each._replace(with_pilots=False).call() for each in answers]


@given(
    st.lists(
        st.builds(Cue, st.sampled_from(["open", "done"]), WHOLE, st.none() | st.builds(Downlink, BITS, *[MAYBE] * 3))
    )
)
def test_compact_turns_say_what_their_json_says(cues):
    read = read_cues(b"".join(pack_cue(*each) for each in enumerate(cues)))
    assert [(tag, Turn.of(cue)) for tag, cue in read] == list(enumerate(map(Turn.of, cues)))


def damaged(message, rng):
    data = bytearray(message)
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(data) + 1)
        data[at : at + rng.integers(3)] = rng.choice(list(b'\0\1\n"\\,0-e{}[\x7f\x80\xff'), rng.integers(3)).tolist()
    return bytes(data)


def with_odd_value(table, rng):
    key = rng.choice([*table, "slot", "token", "with_pilots", "request", "resource"])
    inner = isinstance(table.get(key), dict) and rng.random() < 0.8
    return table | {key: with_odd_value(table[key], rng) if inner else ODD[rng.integers(len(ODD))]}


def test_damaged_compact_turns_are_read_or_refused():
    rng, good, refused = np.random.default_rng(0), pack_cue(7, Cue("open", 0, Bench(small()).cell.heard(0))) * 2, 0
    for _ in range(2000):
        try:
            assert all(Turn.of(cue) for _, cue in read_cues(damaged(good, rng)))
        except DecodeError:
            refused += 1
    assert 0 < refused < 2000


def test_damaged_calls_are_answered_or_close_their_stream_and_the_run_goes_on():
    rng, scenario = np.random.default_rng(1), small(link__deadline_s=600)
    reports, record = first_reports(scenario), pack_answer(Answer(0, 0, KEYS[0], 0, Bench(scenario).step()[0]))
    calls = [reports[0], call(0, "join"), call(0, "turn", with_pilots=True), call(0, "pilots", slot=0)]
    errors, codes = set(), set()
    with served(scenario) as (hosted, _):
        started(hosted)
        with stream(hosted) as ask:
            ask(reports[0], call(1, "pilots", slot=0), replies=1)
        for turn in range(60):
            picked = [calls[k] for k in rng.integers(len(calls), size=20)]
            lines = [json.dumps(with_odd_value(each, rng)).encode() for each in picked]
            lines += [damaged(json.dumps(each).encode(), rng) for each in picked]
            options = {"subprotocols": [SUBPROTOCOL]} if turn % 2 else {}
            with connect(address(hosted), proxy=None, **options) as connection:
                try:
                    connection.send(damaged(record, rng) if options else b"\n".join(lines))
                    with suppress(ConnectionClosed):
                        connection.send(json.dumps(call(1, "pilots", slot=0, tag=-7)))
                    while '"tag":-7' not in (text := connection.recv(30)):
                        errors |= {json.loads(line).get("refusal", {}).get("error") for line in text.splitlines()}
                    errors |= {json.loads(line).get("refusal", {}).get("error") for line in text.splitlines()}
                except ConnectionClosed as closed:
                    codes.add(closed.rcvd.code)
        with stream(hosted) as ask:
            assert [reply["turn"]["slot"] for reply in ask(*reports).values()] == [1, 1]
    assert {"bad_request", "bad_bits", "forbidden"} <= errors <= {None, *REFUSALS} and codes == {1007}

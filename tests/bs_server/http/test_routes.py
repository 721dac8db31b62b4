"""The HTTP routes, on a real server that each test starts on loopback."""

import base64
import json
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from bs_server.journal import Journal
from shared.wire.messages import Report
from tests.bs_server.http.test_stream import call, stream
from tests.helpers import ROOT, Bench, command, served, small, until

KEY = "k" * 16
MINE = {"authorization": f"Bearer {KEY}"}
ONE = {"population.count": 1, "feedback.bits": 32}


def seated(client):
    assert client.post("/v1/join", json={"key": KEY}).json()["id"] == 0
    return client.get("/v1/ms/0/turn", headers=MINE).json()


def good_report(scenario, slot):
    bench = Bench(scenario)
    return Report.of(slot, bench.step(slot + 1)[0]).model_dump()


def test_a_repeated_report_is_applied_once_and_gets_the_same_answer():
    with served(small(ONE)) as (hosted, client):
        seated(client)
        report = good_report(small(ONE), 0)
        first, again = (client.post("/v1/ms/0/reports", json=report, headers=MINE) for _ in range(2))
        assert first.json() == again.json() and first.json()["slot"] == hosted.world.station.slot == 1
        assert client.get("/v1/status").json()["ms"][0]["ul_bits"] == 192


def test_each_bad_report_gets_a_4xx_that_names_the_cause_and_changes_nothing():
    scenario = small(ONE)
    good = good_report(scenario, 1)
    payload = good["report"]
    cases = [
        ({**good, "slot": 0}, 409, "stale_slot", "slot 0 is over"),
        ({**good, "slot": 2}, 409, "early_slot", "slot 2 is not open"),
        ({**good, "report": {"bits": 184, "hex": payload["hex"][2:]}}, 422, "bad_bits", "184 bits, expected 192"),
        ({**good, "report": {"bits": 192, "hex": "ff"}}, 422, "bad_bits", "1 bytes"),
        ({**good, "report": {"bits": 192, "hex": "7fc00000" * 6}}, 422, "bad_bits", "not finite"),
        ({**good, "report": {"bits": 192, "hex": "ff800000" * 6}}, 422, "bad_bits", "not finite"),
        ({**good, "request": {"bits": 1, "hex": "80"}}, 422, "bad_bits", "not both"),
        ({**good, "report": {"bits": 80000, "hex": "00" * 10000}}, 413, "too_large", "limit"),
        ({**good, "report": {"bits": 192, "hex": "zz"}}, 422, "bad_request", "report.hex"),
        ({**good, "slot": float("nan")}, 422, "bad_request", "slot"),
        ({**good, "\ud800": 1}, 422, "bad_request", "body"),
    ]
    with served(scenario) as (hosted, client):
        seated(client)
        client.post("/v1/ms/0/reports", json=good_report(scenario, 0), headers=MINE)
        for body, code, word, cause in cases:
            headers = MINE | {"content-type": "application/json"}
            reply = client.post("/v1/ms/0/reports", content=json.dumps(body), headers=headers)
            assert (reply.status_code, reply.json()["error"]) == (code, word) and cause in reply.json()["detail"]
        chunked = client.post("/v1/ms/0/reports", content=(b" " * 1000 for _ in range(20)), headers=MINE)
        assert chunked.status_code == 413
        assert client.post("/v1/ms/0/reports", json=good, headers=MINE).json()["slot"] == 2
        unbroken = Bench(scenario)
        unbroken.step(2)
        ours, theirs = (station.mobiles[0].half.tracker.mean for station in (hosted.world.station, unbroken.station))
        np.testing.assert_array_equal(ours, theirs)


def test_one_ms_cannot_report_or_listen_as_another():
    with served(small()) as (_, client), ThreadPoolExecutor() as pool:
        other = {"authorization": "Bearer " + "o" * 16}
        for key in (KEY, "o" * 16):
            client.post("/v1/join", json={"key": key})
        turns = pool.map(lambda k, h: client.get(f"/v1/ms/{k}/turn", headers=h).json(), (0, 1), (MINE, other))
        assert [turn["state"] for turn in turns] == ["open"] * 2
        assert client.post("/v1/ms/1/reports", json={"slot": 0}, headers=MINE).status_code == 403
        assert client.post("/v1/ms/1/reports", json={"slot": 0}).status_code == 401
        assert client.get("/v1/air/ms/1/pilots?slot=0", headers=MINE).status_code == 403
        assert client.get("/v1/air/ms/0/pilots?slot=1", headers=MINE).json()["error"] == "early_slot"
        heard = client.get("/v1/air/ms/1/pilots?slot=0", headers=other).json()
        np.testing.assert_array_equal(np.frombuffer(base64.b64decode(heard["data"]), "<c16"), Bench(small()).hear(1)[0])


def test_an_ms_that_missed_its_indices_cannot_report():
    with served(small(ONE, link__dl_loss=1.0)) as (_, client):
        assert seated(client)["downlink"] is None
        reply = client.post("/v1/ms/0/reports", json=good_report(small(ONE), 0), headers=MINE)
        assert reply.status_code == 422 and "heard no DL message" in reply.json()["detail"]


def test_a_join_token_is_checked():
    with served(small(), join_token="sesame") as (_, client):
        replies = [client.post("/v1/join", json={"key": KEY}, headers={"x-join-token": t}) for t in ("", "x", "sesame")]
        assert [reply.status_code for reply in replies] == [401, 401, 200]


def test_without_a_token_only_loopback_names_and_allowed_ones_are_served():
    def join(client, **headers):
        return client.post("/v1/join", json={"key": KEY}, headers=headers).status_code

    with served(small(), allowed_hosts=("https://Lab.example:8443/",)) as (hosted, client):
        for host in ("pages.example", "localhost.pages.example:80", "127.0.0.1.pages.example", "[", ""):
            assert join(client, host=host) == 403
        assert "--allow-host" in client.get("/v1/status", headers={"host": "pages.example"}).json()["detail"]
        assert join(client, origin="https://pages.example") == 403 and hosted.service.session.seats[0].holder is None
        for host in ("localhost", "LOCALHOST.:80", "bs.localhost:1", "127.0.0.2:8000", "[::1]:8000", "lab.example"):
            assert join(client, host=host) == 200
    with served(small(), join_token="sesame") as (_, client):
        assert join(client, host="bs:8000", **{"x-join-token": "sesame"}) == 200
    with pytest.raises(ValueError, match="--allow-host needs one name"), served(small(), allowed_hosts=("*",)):
        pass


def test_a_client_of_the_first_revision_gets_only_what_it_can_read():
    newer = {"x-pathalign-protocol": "3"}
    with served(small(ONE)) as (_, client):
        turn = seated(client)
        assert set(turn) == {"state", "slot", "downlink"} and set(turn["downlink"]) == {"broadcast", "setup", "control"}
        old, new = (client.get("/v1/air/ms/0/model", headers=MINE | more).json() for more in ({}, newer))
        assert old == {"scheme": "dumb-dft", "scenario": None, "delta_sequence": [5, 6, 7, 8]} and new["scenario"]
        assert client.get("/v1/air/ms/0/model", headers=MINE | {"x-pathalign-protocol": "2"}).json() == old
    with served(small(uplink__budget_bits=100)) as (_, client):
        refusal = client.post("/v1/join", json={"key": KEY}).json()
        assert refusal["error"] == "client_too_old" and "uplink.budget_bits" in refusal["detail"]
        assert client.post("/v1/join", json={"key": KEY}, headers=newer).json()["id"] == 0


def test_a_client_of_the_second_revision_is_refused_where_the_third_is_needed():
    with served(small(downlink__scheduler="pf")) as (hosted, client):
        with stream(hosted) as ask:
            assert "downlink.scheduler" in ask(call(0, "join"))[0]["refusal"]["detail"]
        with stream(hosted, additional_headers={"x-pathalign-protocol": "3"}) as ask:
            assert ask(call(0, "join"))[0]["seat"]["id"] == 0
        replies = [client.post("/v1/join", json={"key": KEY}, headers={"x-pathalign-protocol": n}) for n in "23"]
        assert [reply.status_code for reply in replies] == [409, 200]


def test_the_short_cut_for_reports_answers_as_their_route_does():
    report, stranger = good_report(small(ONE), 0), {"authorization": "Bearer " + "o" * 16}
    with served(small(ONE)) as (_, client):
        seated(client)
        for body, key in ((report, MINE), (report, {}), (report, stranger), ({"slot": 5}, MINE)):
            # A parameter in the content type sends it the long way.
            short, long = (
                client.post("/v1/ms/0/reports", content=json.dumps(body), headers=key | {"content-type": kind})
                for kind in ("application/json", "application/json; charset=utf-8")
            )
            assert (short.status_code, short.json(), short.headers) == (long.status_code, long.json(), long.headers)


def test_health_docs_and_metrics():
    with served(small(ONE)) as (_, client):
        seated(client)
        client.post("/v1/ms/0/reports", json=good_report(small(ONE), 0), headers=MINE)
        until(lambda: client.get("/v1/status").json()["ms"][0]["nmse_db"])
        assert client.get("/health").json() == {"status": "ok"} and "swagger" in client.get("/docs").text
        families = list(text_string_to_metric_families(client.get("/metrics").text))
        names = [family.name for family in families]
        samples = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert samples[("pathalign_slot",)] == 1 and samples["pathalign_bits_total", "ul", "0"] == 192
    assert samples["pathalign_nmse_db", "predicted", "0"] < 0 < samples["pathalign_http_bytes_total", "sent"]
    for name in ("slot", "report", "bs"):
        assert samples[(f"pathalign_{name}_seconds_count",)] == 1 == samples[f"pathalign_{name}_seconds_bucket", "10.0"]
    listed = (ROOT / "docs" / "reference" / "running.md").read_text(encoding="utf-8")
    assert [name for name in names if f"`{name.removeprefix('pathalign_')}" not in listed] == []


def test_a_port_in_use_is_a_clear_error_and_leaves_no_folder(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = command("bs", "--port", taken.getsockname()[1], "--out", "out", cwd=tmp_path)
    assert done.returncode == 1 and "already in use" in done.stderr and not (tmp_path / "out").exists()


def test_a_second_writer_is_refused(tmp_path):
    with served(small(), tmp_path), pytest.raises(ValueError, match="another run is writing"):
        Journal(tmp_path / "messages.jsonl")


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(tmp_path):
    scenario = small(ONE, slots=100_000, link={"deadline_s": 0.05, "join_timeout_s": 600})
    with served(scenario) as (hosted, client):
        seated(client)
        # One pass as the MS that holds id 0 reaches the code behind the key; the other is a stranger.
        for config in (f'headers = {{ Authorization = "Bearer {KEY}" }}\n[parameters]\nms_id = 0\n', ""):
            (tmp_path / "schemathesis.toml").write_text(config)
            checks = "not_a_server_error,status_code_conformance,response_schema_conformance,content_type_conformance"
            arguments = ["run", f"{hosted.url}/openapi.json", "--checks", checks, "--seed", 1, "--max-examples", 40]
            arguments += ["--phases", "examples,coverage,fuzzing"] + (["--exclude-path", "/v1/join"] if config else [])
            done = command(
                *arguments, program=(sys.executable, "-m", "schemathesis.cli"), cwd=tmp_path, env={"NO_PROXY": "*"}
            )
            assert done.returncode == 0 and "passed" in done.stdout, done.stdout + done.stderr
        assert hosted.service.failure is None

"""docs/reference/protocol.md's samples and tables, held to the code."""

import base64
import json
import re
import struct
import tomllib

import numpy as np
import pytest
from websockets.sync.client import connect

import pathalign
from bs_server.http.refusals import REFUSALS
from shared.wire.calls import Call
from shared.wire.messages import DownlinkMessage
from tests.helpers import ROOT, served

PAGE = (ROOT / "docs" / "reference" / "protocol.md").read_text(encoding="utf-8")


def block(language):
    return re.search(f"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def exchange(language):
    lines = [line[2:] for line in block(language).splitlines()]
    return list(zip(lines[::2], lines[1::2], strict=True))


def parsed(text, approximate=False):
    """Pilots become numbers, whose last bits may differ between machines."""

    def with_numbers(table):
        if "data" in table:
            values = np.frombuffer(base64.b64decode(table["data"]), "<c16").tolist()
            table["data"] = pytest.approx(values, abs=1e-9) if approximate else values
        return table

    return json.loads(text, object_hook=with_numbers)


def tiny():
    return served(pathalign.load_scenario(tomllib.loads(block("toml"))))


def test_the_sample_exchange_over_http():
    headers = {"authorization": "Bearer sixteen-letters-ok", "content-type": "application/json"}
    with tiny() as (hosted, client):
        assert client.post("/v1/join", content=exchange("http")[0][0].split()[2]).status_code == 422
        for request, reply in exchange("http"):
            method, path, *body = request.split()
            answer = client.request(method, path, content="".join(body), headers=headers)
            assert parsed(answer.text) == parsed(reply, approximate=True)
        assert hosted.world.station.done


def test_the_sample_exchange_on_the_stream():
    with tiny() as (hosted, _), connect(hosted.url.replace("http", "ws") + "/v1/stream", proxy=None) as socket:
        for call, reply in exchange("jsonl"):
            socket.send(call)
            assert parsed(socket.recv(30)) == parsed(reply, approximate=True)


def test_the_test_vector_follows_from_the_sample_by_the_pages_steps():
    stated = {
        name: list(map(complex, row.split(", "))) for name, row in re.findall(r"\| (\w+) \| `([-\d].*)` \|", PAGE)
    }
    _, (_, turn), (_, pilots), (report, _), _ = exchange("http")
    (step,) = struct.unpack(">f", bytes.fromhex(parsed(turn)["downlink"]["setup"]["hex"][-8:]))
    y, k = np.array(parsed(pilots)["data"]), np.arange(6)
    tac = np.fft.ifft(y * np.exp(1j * np.pi * k * k / 6), norm="ortho")
    scalars = np.array([tac[0] + tac[2], tac[1] - tac[3]]) / np.sqrt(2)
    fields = (scalars.view(float) // step + 8).astype(int)
    found = {"step": [step], "y": y, "TAC": tac, "scalars": scalars, "report": fields}
    assert stated == {name: pytest.approx(list(values), abs=8e-4) for name, values in found.items()}
    assert "".join(f"{field:x}" for field in fields) == parsed(report.split()[2])["report"]["hex"]


def test_the_tables_name_every_refusal_and_key():
    rows = re.findall(r"^\| (\d{3}) \| (.*?) \|", PAGE, re.MULTILINE)
    assert {word: int(status) for status, words in rows for word in re.findall(r"\w+", words)} == REFUSALS
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", PAGE, re.MULTILINE))
    assert [key for key in (*DownlinkMessage.model_fields, *Call.model_fields) if f"`{key}`" not in first_cells] == []

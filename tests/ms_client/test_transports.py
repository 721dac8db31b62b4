"""The MS's shell on both carriers, against a BS, a proxy or a dumb listener that each test starts on loopback."""

import selectors
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import numpy as np
import pytest

import pathalign
from ms_client.transports.carrier import Address
from ms_client.transports.client import Client, Patience
from pathalign.air.ms_air import MsAir
from pathalign.air.receiver import Receiver
from pathalign.play.network.bs_process import Serving, hosting
from pathalign.play.network.ms_process import LocalAir
from pathalign.progress import Progress
from shared.aligning import DeltaPlan
from shared.pilots import FftPilots
from shared.wire.calls import Call
from tests.bs_server.http.hosted import play, summary_when_over
from tests.helpers import WIDE, close_to, comparable, small, until

both = pytest.mark.parametrize("transport", ["http", "stream"])
BINARY_FRAME = 0x82
LOSSY = {"link.ul_loss": 0.1, "link.dl_loss": 0.1}
COMING_AND_GOING = {"arrivals_per_s": 50, "stay_s": 0.03}
CELLS = {
    "grants and late control": {
        "uplink": {"budget_bits": 40, "policy": "min-error"},
        "feedback.scheme": "smart-innovation",
        "link.control_delay_slots": 2,
        "cell.antennas": 8,
        "ms.rho": 0.9,
    },
    "turns beside NR": WIDE
    | {"uplink": {"budget_bits": 40, "policy": "round-robin"}, "ms.1.feedback.scheme": "nr-type1"},
    "contention": {"uplink": {"budget_bits": 56, "policy": "contention"}},
    "a living cell": {"ms": None, "population": {"count": 2, "last_tap": 14, "taps": 2, **COMING_AND_GOING}},
    "two antennas": {"ms": [{"cdl": "D", "antennas": 2, "max_taps": 2}], "cell.train_slots": 20},
    "reported statistics": WIDE | {"cell.statistics": "reported", "cell.train_slots": 20, "feedback.scheme": "smart"},
}


@contextmanager
def listener(serve):
    """Calls `serve` with each connection, on a thread of its own. Gives the URL."""

    def handle(connection):
        with connection, suppress(OSError):
            serve(connection)

    def accept():
        while not stop.is_set():
            with suppress(TimeoutError):
                threading.Thread(target=handle, args=(server.accept()[0],), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        server.settimeout(0.02)
        stop = threading.Event()
        pool.submit(accept)
        try:
            yield f"http://127.0.0.1:{server.getsockname()[1]}"
        finally:
            stop.set()


def answer(connection, status):
    connection.recv(4096)
    connection.sendall(b"HTTP/1.1 %d Sorry\r\ncontent-length: 6\r\nconnection: close\r\n\r\n<html>" % status)


@pytest.mark.parametrize("cell", CELLS)
def test_both_transports_give_the_summary_of_memory(cell):
    scenario = small(LOSSY | CELLS[cell], slots=12)
    expected = close_to(comparable(pathalign.run(scenario).summary))
    for transport, remote_air in (("http", False), ("stream", False), ("stream", True)):
        with hosting(scenario, None, Serving()) as hosted:
            play(hosted.url, transport, len(hosted.world.air), remote_air=remote_air)
            summary = summary_when_over(hosted)
        assert comparable(summary) == expected and summary["transport"] == transport


def test_the_stream_brings_pilots_with_the_turns_that_need_them_and_with_no_other(monkeypatch):
    scenario = small(WIDE, slots=9, feedback={"scheme": "nr-type1", "period_slots": 3})
    monkeypatch.setattr("ms_client.transports.client.Client.call", lambda *_: pytest.fail("an extra round trip"))
    with hosting(scenario, None, Serving()) as hosted:
        heard, hear = [], hosted.service.lab.received_pilots
        hosted.service.lab.received_pilots = lambda k, slot, pilots: heard.append((slot, k)) or hear(k, slot, pilots)
        play(hosted.url, "stream")
    assert sorted(heard) == [(slot, k) for slot in (0, 3, 6) for k in (0, 1)]


@both
def test_a_listener_that_never_answers_is_given_up_after_the_wait_and_one_attempt(transport, monkeypatch):
    monkeypatch.setattr("ms_client.transports.client._LEAST_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        with pytest.raises(pathalign.RunError, match=r"no answer from the BS .* in 0.1 s: timed out"):
            play(f"127.0.0.1:{silent.getsockname()[1]}", transport, count=1, wait_s=0.1)
        silent.settimeout(0)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()


def test_no_wait_for_a_reply_is_so_long_that_ctrl_c_would_go_unnoticed_on_windows():
    def receive(timeout_s):
        raise KeyboardInterrupt(timeout_s)

    client = Client(SimpleNamespace(send=lambda *_: None, receive=receive), "a URL", Patience(3600))
    for wait in (lambda: client.call(Call(tag=0, route="join", key="k")), client.next_reply):
        with pytest.raises(KeyboardInterrupt) as caught:
            wait()
        assert 0 < caught.value.args[0] < 1


class Proxy:
    """Serves the BS at `port` under /cell. After 8 replies it cuts all connections, as if that BS had died."""

    def __init__(self):
        self.port, self.relayed, self.refused = None, 0, []

    def __call__(self, connection):
        if (port := self.port) is None:
            self.refused.append(502 + len(self.refused) % 3)
            return answer(connection, self.refused[-1])
        with socket.create_connection(("127.0.0.1", port)) as behind, selectors.DefaultSelector() as ends:
            ends.register(connection, selectors.EVENT_READ, behind)
            ends.register(behind, selectors.EVENT_READ, connection)
            while self.port == port:
                for end, _ in ends.select(0.02):
                    if not (data := end.fileobj.recv(65536)) or self.port != port:
                        return
                    end.data.sendall(data.replace(b" /cell/v1/", b" /v1/"))
                    self.relayed += b"downlink" in data or (end.fileobj is behind and data[0] == BINARY_FRAME)
                    if self.relayed == 8:
                        self.port, self.relayed = None, 9


@both
@pytest.mark.parametrize("same_folder", [True, False])
def test_a_bs_restarted_behind_a_proxy_is_rejoined_unless_it_plays_another_run(transport, same_folder, tmp_path):
    scenario, serving = small(LOSSY | CELLS["contention"], slots=20), Serving(resume=True)
    proxy = Proxy()
    with listener(proxy) as url, ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt), hosting(scenario, tmp_path / "a", serving) as hosted:
            proxy.port = Address.parse(hosted.url).port
            mobiles = pool.submit(play, f"{url}/cell/", transport)
            until(lambda: {502, 503} <= set(proxy.refused))
            raise KeyboardInterrupt
        with hosting(scenario, tmp_path / ("a" if same_folder else "b"), serving) as hosted:
            resumed_at, proxy.port = hosted.world.station.slot, Address.parse(hosted.url).port
            if same_folder:
                said = [line.split()[0] for line in mobiles.result(30) if "the BS at" in line]
                assert said[-2:] == ["Lost", "Regained"]
                hosted.wait(Progress())
                hosted.world.finish()
                assert 0 < resumed_at < 20 and hosted.world.tally.digests == [pathalign.run(scenario).digest]
            else:
                assert "plays another run" in str(mobiles.exception(30))


@both
def test_another_kind_of_server_is_named_at_once(transport):
    with listener(lambda each: answer(each, 500)) as url, pytest.raises(pathalign.RunError, match="not a pathalign BS"):
        play(url, transport)


def test_a_bs_without_the_stream_is_named():
    with listener(lambda each: answer(each, 404)) as url, pytest.raises(pathalign.RunError, match="offers no stream"):
        play(url, "stream")


def test_a_spare_ms_leaves_a_full_cell_in_peace():
    with hosting(small(slots=4), None, Serving()) as hosted:
        said = play(hosted.url, "stream", count=3, spare=True)
        assert sum("not needed" in line for line in said) == 1 and sum("finished" in line for line in said) == 2
        with pytest.raises(pathalign.RunError, match="all 2 ids are taken"):
            play(hosted.url, "http", count=1)


@pytest.mark.parametrize("url", ["ftp://bs", "http://", "http://bs:port", "http://[::1"])
def test_an_address_that_is_none_is_bad_input(url):
    with pytest.raises(pathalign.InputError, match="--bs is"):
        Address.parse(url)


def test_an_address_gives_the_host_header_and_the_prefix():
    found = [Address.parse(url) for url in ("[::1]:8000", "HTTPS://Lab.example/a b/", "ws://bs:80")]
    assert [(each.authority, each.prefix, each.secure) for each in found] == [
        ("[::1]:8000", "", False),
        ("lab.example", "/a%20b", True),
        ("bs", "", False),
    ]


def test_pilots_made_ahead_are_those_of_their_slots_and_few_go_unused(monkeypatch):
    scenario, plan = small(slots=40), DeltaPlan((5, 6, 7, 8))
    slots = [*range(11), 14, 17, 17, 3, *range(30, 40)]
    plain = MsAir(scenario, scenario.mobiles[0], 0, range(1)).receiver
    expected, made, hear = [plain.hear(slot, FftPilots(plan.at(slot))) for slot in slots], [], Receiver.hear
    monkeypatch.setattr(Receiver, "hear", lambda self, slot, pilots: made.append(slot) or hear(self, slot, pilots))
    np.testing.assert_array_equal(list(map(LocalAir(scenario, plan, 0, 6, lambda chore: None), slots)), expected)
    assert made == [*range(13), 14, 17, 17, 3, *range(30, 40)]
    chores = []
    air = LocalAir(scenario, plan, 0, 1, chores.append)
    for slot in range(11):
        before = len(made)
        np.testing.assert_array_equal(air(slot), expected[slot])
        assert len(made) == before + (slot < 2), "only the first slots are made while the BS waits"
        while chores:
            chores.pop()()

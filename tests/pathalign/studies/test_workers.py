"""Users' code in local workers and on Dask, what a resumed study notices, and a cluster that lets a study down."""

import json
import sys
import threading

import numpy as np
import pytest

import pathalign
from pathalign.play import pools
from pathalign.plugin import codec
from pathalign.registry.lookup import BUILT_IN
from pathalign.registry.users.table import load_plugins
from pathalign.studies.frontier.looks import curve_looks
from tests.helpers import ROOT, WIDE, comparable, free_port, small, until

VARY = {"seed": [1, 2]}
PLUGIN = """
import numpy as np, pathalign
from pathalign.plugin import codec
encode = lambda h: (h[0, 0].real > {level}).astype(int)
decode = lambda bits, book: book["w"] * (2.0 * bits[None] - 1)
pathalign.register("signs", codec(encode, decode, bits=16, weights={{"book": {weights!r}}}))
"""
#: A Dask process on loopback. It cannot import the packages that are named after its address.
DASK = """
import asyncio, sys
import distributed
role, port, *lacking = sys.argv[1:]
sys.modules.update(dict.fromkeys(lacking))
async def main():
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    if role == "scheduler":
        server = distributed.Scheduler(port=int(port), **local)
    else:
        server = distributed.Worker(f"tcp://127.0.0.1:{port}", nthreads=1, **local)
    async with server:
        print("up", flush=True)
        await server.finished()
asyncio.run(main())
"""


def register_from_a_notebook(name="signs"):
    def encode(h, width):
        return (h[0, 0, :width].real > 0).astype(int)

    def decode(bits, antennas):
        return np.pad(2.0 * bits - 1, (0, antennas - len(bits)))[None]

    ladder = [{"width": width} for width in (4, 8, 16)]
    pathalign.register(name, codec(encode, decode, bits=lambda width: width, options={"width": 16}, ladder=ladder))


def plug_in(folder, level=0, weight=1.0):
    np.savez(folder / "weights.npz", w=np.full(16, weight))
    (folder / "plugin.py").write_text(PLUGIN.format(level=level, weights=str(folder / "weights.npz")))
    load_plugins([folder / "plugin.py"])


def sweep(out, scheme="signs", **options):
    return pathalign.sweep(small(WIDE, slots=6, feedback__scheme=scheme), vary=VARY, out=out, runs=2, **options)


def test_a_users_scheme_gets_its_whole_ladder_in_local_workers_and_a_look_of_its_own(tmp_path, figures):
    register_from_a_notebook()
    register_from_a_notebook("others")
    points = pathalign.frontier(small(WIDE, slots=6), out=tmp_path, schemes=["signs", "others"], runs=1, jobs=2)[
        "points"
    ]
    plain = [(point["origin"], point["ul_bits_per_slot"]) for point in points if point["period_slots"] == 1]
    assert plain == 2 * [("user", w) for w in (4, 8, 16)]
    built_in = curve_looks([{"scheme": name, "curve": name, "origin": "nr"} for name in BUILT_IN])
    for feature in ("color", "marker"):
        theirs = {look.style[feature] for look in curve_looks(points).values()}
        assert len(theirs) == 2 and not theirs & {look.style[feature] for look in built_in.values()}


def test_a_users_codec_sends_a_fine_report_rarely_where_that_is_best(tmp_path, figures):
    load_plugins([ROOT / "examples" / "strongest_beams.py"])
    still = small(slots=16, ms=[{"taps": [0], "aods_deg": [20], "spread_deg": 30, "rho": 0.9999}])
    options = {"schemes": ["strongest-beams"], "budgets": [10], "runs": 4, "jobs": 1}
    points = pathalign.frontier(still, out=tmp_path, **options)["points"]
    often, rarely = sorted((p for p in points if p["ul_bits_per_slot"] == 10), key=lambda p: p["period_slots"])
    assert (often["bits_per_report"], rarely["bits_per_report"], rarely["period_slots"]) == (10, 80, 8)
    assert rarely["sgcs_subband"] > often["sgcs_subband"] + 0.2


def test_a_users_budgeted_scheme_gets_the_budgets(tmp_path, figures):
    from dataclasses import replace

    pathalign.register("mine", replace(BUILT_IN["smart-innovation"], ladder=None, look=None, origin="user"))
    options = {"schemes": ["mine"], "budgets": [8, 16], "runs": 1, "jobs": 1}
    points = pathalign.frontier(small(slots=6), out=tmp_path, **options)["points"]
    assert [point["budget_bits"] for point in points] == [8, 16]


@pytest.mark.parametrize(("change", "named"), [({"weight": 2.0}, "weight file"), ({"level": 1}, "plug-in 'signs'")])
def test_a_resumed_study_notices_other_weights_and_code(tmp_path, figures, change, named):
    plug_in(tmp_path)
    rows = sweep(tmp_path / "out", jobs=1)
    plug_in(tmp_path)
    assert sweep(tmp_path / "out", jobs=1) == rows
    plug_in(tmp_path, **change)
    with pytest.raises(pathalign.InputError, match=f"different study .*{named}"):
        sweep(tmp_path / "out", jobs=1)


def test_a_resumed_study_notices_another_trace(tmp_path, figures):
    def study(seed):
        np.savez(tmp_path / "trace.npz", a=np.random.default_rng(seed).normal(size=(24, 4, 1)) + 1j, tau=[0.0])
        keys = {"slots": 4, "cell": {"antennas": 4, "tones": 288, "train_slots": 16}}
        scenario = keys | {"ms": [{"trace": tmp_path / "trace.npz"}]}
        return pathalign.frontier(scenario, out=tmp_path / "out", schemes=["ideal"], runs=1, jobs=1)

    assert study(1) == study(1)
    with pytest.raises(pathalign.InputError, match=r"different study .*trace"):
        study(2)


def test_a_format_1_study_is_played_again_in_its_folder(tmp_path, figures):
    rows = sweep(tmp_path, "dumb-dft", jobs=1)
    for place, key in enumerate(json.loads((tmp_path / "study.json").read_text())["points"]):
        path = tmp_path / "points" / f"{key}.json"
        scenario = json.loads(path.read_text())["scenario"] | {"format": 1}
        path.unlink()
        path.with_stem(f"old{place}").write_text(json.dumps({"scenario": scenario, "summary": {}, "series": []}))
    (tmp_path / "study.json").write_text(json.dumps({"study": "sweep", "vary": ["seed"], "points": ["old0", "old1"]}))
    with pytest.raises(pathalign.InputError, match=r"different study .*scheme"):
        sweep(tmp_path, "smart", jobs=1)
    assert sweep(tmp_path, "dumb-dft", jobs=1) == rows


@pytest.mark.parametrize("address", ["tcp://127.0.0.1", "127.0.0.1:x", "foo://127.0.0.1:1"])
def test_an_address_that_is_none_is_refused_at_once(tmp_path, address):
    with pytest.raises(pathalign.InputError, match="allowed: an address such as"):
        sweep(tmp_path, "ideal", scheduler=address)


@pytest.mark.slow
def test_dask_needs_pathalign_on_its_workers_alone_and_never_hangs(spawn, tmp_path, figures, monkeypatch, capsys):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"

    def start(role, *lacking):
        process = spawn(sys.executable, "-c", DASK, role, port, *lacking)
        assert process.stdout.readline() == "up\n"
        return process

    start("scheduler", "pathalign", "shared")
    worker = start("worker")
    register_from_a_notebook()
    assert sweep(tmp_path / "dask", scheduler=address) == sweep(tmp_path / "here", jobs=1)
    plug_in(tmp_path)
    assert sweep(tmp_path / "dask-file", scheduler=address) == sweep(tmp_path / "here-file", jobs=1)
    load_plugins([ROOT / "examples" / "oldest_first.py"])
    shared = {"uplink.budget_bits": 30, "uplink.policy": "oldest-first", "slots": 6, "runs": 1}
    there, here = (
        pathalign.sweep(small(), shared, vary=VARY, out=tmp_path / name, **where)
        for name, where in (("dask-policy", {"scheduler": address}), ("here-policy", {"jobs": 1}))
    )
    assert there == here
    lossy = small(slots=6, runs=3, link__ul_loss=0.2)
    assert comparable(pathalign.run(lossy, scheduler=address).summary) == comparable(pathalign.run(lossy).summary)

    def lose_the_worker():
        until(lambda: list(tmp_path.glob("lost/points/*.json")))
        worker.kill()
        monkeypatch.setattr(pools, "DASK_PATIENCE_S", 0.5)

    (killer := threading.Thread(target=lose_the_worker)).start()
    with pytest.raises(pathalign.RunError, match=r"has had no worker for 0.5 s; run the same study again"):
        pathalign.sweep(small(), vary={"seed": range(30)}, out=tmp_path / "lost", scheduler=address, progress=True)
    killer.join()
    assert "has no worker. Waiting" in capsys.readouterr().err

    monkeypatch.setattr(pools, "DASK_PATIENCE_S", 20)
    start("worker", "pathalign", "shared")
    with pytest.raises(pathalign.RunError, match=r"a worker without this pathalign .*install it on every worker"):
        sweep(tmp_path / "lacking", "ideal", scheduler=address)

import csv
import json
import signal

import distributed
import pytest

import pathalign
from tests.helpers import PATHALIGN, WIDE, command, saved, small, until

VARY = {"feedback.scheme": ["smart", "dumb-dft"], "population.count": [1, 3]}
BASE = {"population": {"last_tap": 14, "taps": 3}}


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    return folder, pathalign.sweep(small(BASE), vary=VARY, out=folder, jobs=2)


def test_a_sweep_gives_the_figures_of_its_runs_on_the_same_channels(swept):
    folder, rows = swept
    summary = pathalign.run(small(BASE, runs=8, population__count=3, feedback__scheme="smart")).summary
    (row,) = (row for row in rows if list(row.values())[:4] == ["smart", 3, "cell", "nmse_db"])
    assert (row["value"], row["ci95_high"] - row["value"]) == pytest.approx(
        (summary["nmse_db"], summary["ci95"]["nmse_db"])
    )
    assert len({row["value"] for row in rows if row["metric"] == "se_zf_perfect"}) == 2
    assert len(table(folder / "sweep.csv")) == len(rows) and (folder / "plots" / "nmse.pdf").exists()


def test_dask_gives_the_same_file(swept, tmp_path):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster:
        pathalign.sweep(small(BASE), vary=VARY, out=tmp_path, scheduler=cluster.scheduler_address)
    assert (tmp_path / "sweep.csv").read_text() == (swept[0] / "sweep.csv").read_text()


def test_an_interrupted_sweep_resumes_and_another_is_refused(spawn, tmp_path):
    arguments = ("sweep", saved(tmp_path, small(slots=600)), "--vary", "seed=1,2,3,4,5,6", "--out", "out", "--jobs", 1)
    first = spawn(*PATHALIGN, *arguments)
    done = until(lambda: list(tmp_path.glob("out/points/*.json")))[0]
    first.send_signal(signal.SIGINT)
    assert first.wait(30) == 130 and "to resume" in first.stderr.read()
    stamp = done.stat().st_mtime_ns
    again = command(*arguments, cwd=tmp_path)
    assert again.returncode == 0 and "already done" in again.stderr and done.stat().st_mtime_ns == stamp
    assert {row["seed"] for row in table(tmp_path / "out" / "sweep.csv")} == set("123456")
    other = command(*arguments, "--set", "cell.snr_db=0", cwd=tmp_path)
    assert other.returncode == 2 and "different study" in other.stderr


def test_paper_computes_its_verdicts(tmp_path):
    mobiles = [{"taps": [0, 5, 6], "aods_deg": [0, 0, 30]}]
    cell = {"antennas": 32, "tones": 256, "deltas": [5, 7]}
    claims = pathalign.paper({"ms": mobiles, "cell": cell, "slots": 60, "warmup": 30}, out=tmp_path, runs=4, jobs=1)
    verdicts = {claim["claim"]: claim["verdict"] for claim in claims}
    # Here the taps at one angle collide under Δ = 5 alone, so Δ matters, and staying at 7 beats varying it.
    assert verdicts["Accuracy depends strongly on the value of Δ."] == "holds"
    assert verdicts["Varying Δ gives a dumb MS the lowest NMSE."] == "fails"
    assert table(tmp_path / "claims.csv") == claims and len(table(tmp_path / "results.csv")) == 22
    page = (tmp_path / "report.html").read_text()
    assert "Jiang-style" in page and page.count("<img") == len(list(tmp_path.glob("plots/*.pdf"))) == 7


def test_the_frontier_stays_above_the_floor_and_names_the_cheapest(tmp_path):
    scenario = small(WIDE, population__count=1, slots=60)
    report = pathalign.frontier(scenario, out=tmp_path, budgets=[8, 32], target_nmse_db=-15, jobs=1)
    points, best = report["points"], report["cheapest"]
    assert len({point["scheme"] for point in points}) == 11 and len(table(tmp_path / "frontier.csv")) == len(points)
    for point in points:
        spent = point["ul_bits_per_slot"] + point["dl_bits_per_slot"] + point["setup_bits"] / 60
        assert point["bits_per_slot"] == pytest.approx(spent) == point["bits_per_s"] / 2000
        if point["nmse_db"] is not None:
            assert point["nmse_db"] > point["floor_nmse_db"]
        if not point["warnings"]:
            assert abs(point["nmse_db"] - point["predicted_nmse_db"]) < 0.75
    reaching = [point["bits_per_slot"] for point in points if (point["nmse_db"] or 0) <= -15]
    assert (
        best["bits_per_slot"] == min(reaching) and best["scheme"] == "smart-innovation" and 8 < best["budget_bits"] < 32
    )
    flags = [flag for setting in best["settings"].split() for flag in ("--set", setting)]
    again = command("run", saved(tmp_path, scenario), "--set", "runs=8", *flags, "--json", cwd=tmp_path)
    assert json.loads(again.stdout)["nmse_db"] == pytest.approx(best["nmse_db"])


def test_a_target_out_of_reach_is_said_to_be(tmp_path):
    arguments = ("--schemes", "dumb-dft,nr-etype2", "--target-nmse-db", -60, "--runs", 2, "--jobs", 1)
    done = command("frontier", saved(tmp_path, small()), *arguments, "--out", "out", cwd=tmp_path)
    assert done.returncode == 0 and "No measured configuration reaches -60 dB" in done.stdout
    assert "No configuration of nr-etype2 fits" in (tmp_path / "out" / "report.html").read_text()

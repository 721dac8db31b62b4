import signal

import numpy as np
import pytest
from scipy import stats

import pathalign
from tests.helpers import PATHALIGN, WIDE, command, saved, small, until

VARY = {"feedback.scheme": ["smart", "dumb-dft"], "population.count": [1, 3]}
BASE = {"population": {"last_tap": 14, "taps": 3}}


def cell_rows(rows, metric):
    return [row for row in rows if (row["ms"], row["metric"]) == ("cell", metric)]


def test_a_sweep_gives_the_figures_of_its_runs_on_the_same_channels(tmp_path, table):
    rows = pathalign.sweep(small(BASE), vary=VARY, out=tmp_path, jobs=2)
    summary = pathalign.run(small(BASE, runs=8, population__count=3, feedback__scheme="smart")).summary
    row = cell_rows(rows, "nmse_db")[1]
    assert list(row.values())[:2] == ["smart", 3]
    assert (row["value"], row["ci95_high"] - row["value"]) == pytest.approx(
        (summary["nmse_db"], summary["ci95"]["nmse_db"])
    )
    assert len({row["value"] for row in cell_rows(rows, "se_zf_perfect")}) == 2
    assert len(table(tmp_path / "sweep.csv")) == len(rows)
    assert (tmp_path / "plots" / "nmse.pdf").read_bytes().startswith(b"%PDF")
    assert ">Number of MSs<" in (tmp_path / "plots" / "nmse.svg").read_text()


def test_differences_from_the_first_point_are_paired(tmp_path, figures):
    rows = pathalign.sweep(small(slots=20), vary={"feedback.bits": [3, 4]}, out=tmp_path, jobs=1)
    first, second = cell_rows(rows, "se_zf")
    runs = [pathalign.run(small(slots=20, runs=8, feedback__bits=bits)).summary["per_run"] for bits in (4, 3)]
    paired = stats.ttest_rel(*(np.array(each["sum_se"]["zf"]) for each in runs)).confidence_interval()
    assert (second["difference_ci95_low"], second["difference_ci95_high"]) == pytest.approx(tuple(paired))
    assert (first["difference"], second["difference"]) == pytest.approx((0, second["value"] - first["value"]))
    assert "Differences from the first point" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("rival", "metric"), [("nr-type1", "sgcs_subband"), ("smart", "sgcs")])
def test_beside_nr_every_scheme_is_plotted_by_subband(tmp_path, figures, rival, metric):
    vary = {"feedback.scheme": ["dumb-dft", rival]}
    rows = pathalign.sweep(small(WIDE, slots=6), vary=vary, out=tmp_path, runs=1, jobs=1)
    plotted = figures["sgcs"].axes[0].lines[0].get_ydata()
    assert list(plotted) == [row["value"] for row in cell_rows(rows, metric)]


def test_a_varied_key_that_does_nothing_is_warned_of_once(tmp_path, figures, capsys):
    vary = {"feedback.budget_bits": [28, 56], "feedback.bits": [3, 4]}
    rows = pathalign.sweep(small(slots=6), vary=vary, out=tmp_path, runs=1, jobs=1)
    (line,) = capsys.readouterr().err.splitlines()
    assert line == f"warning: {rows[0]['warnings']}" and line.startswith("warning: feedback.budget_bits has no effect")
    assert "feedback.budget_bits has no effect" in (tmp_path / "report.html").read_text()


def test_a_key_that_could_matter_but_did_not_is_warned_of(tmp_path, figures, capsys):
    rows = pathalign.sweep(small(slots=6), vary={"ms.leave_slot": [50, 60]}, out=tmp_path, runs=1, jobs=1)
    assert "ms.leave_slot has no effect" in rows[0]["warnings"] and rows[0]["warnings"] in capsys.readouterr().err


def test_a_baseline_pairs_each_point_with_the_one_that_differs_in_that_key_alone(tmp_path, figures):
    vary = {"link.ul_loss": [0, 0.3], "uplink.policy": ["round-robin", "equal"]}
    scenario, options = small(slots=16, uplink__budget_bits=30), {"vary": vary, "out": tmp_path, "runs": 3, "jobs": 1}
    rows = pathalign.sweep(scenario, baseline={"Uplink.Policy": "EQUAL"}, **options)
    for metric in ("nmse_db", "age_slots", "worst_nmse_db", "fairness", "lost_share", "wasted_share"):
        a, b, c, d = (row["value"] for row in cell_rows(rows, metric))
        assert [row["difference"] for row in cell_rows(rows, metric)] == pytest.approx([a - b, 0, c - d, 0])
    axes = figures["age_slots"].axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Uplink loss", "Age of information (slots)")
    assert "Differences from Uplink.Policy=EQUAL" in (tmp_path / "report.html").read_text()
    for baseline, words in ({"seed": 1}, "not varied"), ({"link.ul_loss": 0.5}, "is 0.5; allowed: 0, 0.3"):
        with pytest.raises(pathalign.InputError, match=words):
            pathalign.sweep(scenario, baseline=baseline, **options)


def test_a_wrong_figure_is_marked_everywhere_and_its_reason_given_once(tmp_path, figures, capsys):
    vary = {"radio.symbols_per_slot": [1, 7], "cell.snr_db": [0, 10, 20]}
    rows = pathalign.sweep(small(slots=4), vary=vary, out=tmp_path, runs=1, jobs=1)
    (line,) = [text for text in capsys.readouterr().err.splitlines() if "of the DL's" in text]
    assert line.startswith("warning: do not use the net SE") and "(at radio.symbols_per_slot=1, cell.snr_db=0;" in line
    assert [row["wrong"] for row in cell_rows(rows, "net_se_zf")] == ["no-room"] * 3 + [""] * 3
    assert ["does not fit" in row["warnings"] for row in cell_rows(rows, "net_se_zf")] == [True] * 3 + [False] * 3
    assert not any(row["wrong"] for row in cell_rows(rows, "se_zf"))
    page = (tmp_path / "report.html").read_text()
    assert (
        page.index("does not fit") < page.index("<figure") and page.count("of the DL&#39;s") == 1 and "0.0 (!)" in page
    )
    assert "do not use" in [text.get_text() for text in figures["net_se_zf"].legends[0].texts]


@pytest.mark.slow
def test_an_interrupted_sweep_resumes_and_another_is_refused(spawn, tmp_path, figures):
    vary, scenario = {"seed": list(range(1, 7))}, saved(tmp_path, small(slots=100))
    values = ",".join(map(str, vary["seed"]))
    first = spawn(*PATHALIGN, "sweep", scenario, "--vary", f"seed={values}", "--out", "out", "--jobs", 1)
    done = until(lambda: list(tmp_path.glob("out/points/*.json")))[0]
    first.send_signal(signal.SIGINT)
    assert first.wait(30) == 130 and "to resume" in first.stderr.read()
    stamp = done.stat().st_mtime_ns
    rows = pathalign.sweep(scenario, vary=vary, out=tmp_path / "out", jobs=1)
    assert done.stat().st_mtime_ns == stamp and [row["seed"] for row in cell_rows(rows, "sgcs")] == vary["seed"]
    other = command(
        "sweep", scenario, "--vary", f"seed={values}", "--out", "out", "--set", "cell.snr_db=0", cwd=tmp_path
    )
    assert other.returncode == 2 and "different study (cell.snr_db is 10.0, not 0.0)" in other.stderr

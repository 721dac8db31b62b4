import shlex

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import pathalign
from pathalign.cli.app import app
from pathalign.scenario.overrides import parse_settings
from pathalign.studies.frontier.ladders import Configuration
from pathalign.studies.frontier.looks import curve_looks
from pathalign.studies.frontier.paired import Sample, at_bits
from pathalign.studies.frontier.payoff import payoff
from pathalign.studies.frontier.trials import Trials
from tests.helpers import WIDE, saved, small

ONE = {**WIDE, "population.count": 1}
TRACKING = ["dumb-dft", "dumb-schedule", "ideal", "smart", "smart-innovation"]


@pytest.mark.slow
def test_the_frontier_stays_above_the_floor_and_names_the_cheapest(tmp_path, table, figures):
    scenario = small(population__count=1, slots=60, warmup=15, runs=16, ms__rho=0.95)
    options = {"schemes": TRACKING, "budgets": [4, 32], "target_nmse_db": -9}
    report = pathalign.frontier(scenario, out=tmp_path, jobs=1, **options)
    points, best = report["points"], report["cheapest"]
    assert {point["curve"] for point in points} == set(TRACKING) and len(table(tmp_path / "frontier.csv")) == len(
        points
    )
    for point in points:
        spent = point["ul_bits_per_slot"] + point["dl_bits_per_slot"] + point["setup_bits"] / 60
        assert point["bits_per_slot"] == pytest.approx(spent) == point["bits_per_s"] / 2000
        assert point["once_bits"] + 60 * point["running_bits_per_slot"] == pytest.approx(60 * spent)
        assert point["nmse_db"] > point["floor_nmse_db"]
        assert point["predicted_nmse_db"] == pytest.approx(point["nmse_db"], abs=0.75)
    reaching = [point["bits_per_slot"] for point in points if point["nmse_db"] <= -9]
    assert best["bits_per_slot"] == min(reaching)
    assert best["scheme"] == "smart-innovation" and 4 < best["budget_bits"] < 32
    again = pathalign.run(scenario, parse_settings(best["settings"].split()))
    assert again.nmse_db == pytest.approx(best["nmse_db"])


@pytest.mark.slow
def test_each_case_gets_a_panel_and_nr_a_period_that_suits_it(tmp_path, figures):
    options = {"schemes": ["nr-type1", "smart-innovation"], "budgets": [8], "vary": {"ms.rho": [0.5, 0.9999]}}
    points = pathalign.frontier(small(ONE), out=tmp_path, runs=2, jobs=1, **options)["points"]
    panels = figures["frontier"].axes
    assert [axes.get_title() for axes in panels] == [f"correlation from slot to slot {rho}" for rho in (0.5, 0.9999)]
    periods = []
    for axes, case in zip(panels, ("ms.rho=0.5", "ms.rho=0.9999"), strict=True):
        own = [point for point in points if point["case"] == case]
        drawn = {value for line in axes.lines if line.get_marker() != "_" for value in line.get_ydata()}
        assert drawn == {point["sgcs_subband"] for point in own}
        assert all(point["ul_bits_per_slot"] <= 8 * 1.05 for point in own)
        best = max((point for point in own if point["origin"] == "nr"), key=lambda point: point["sgcs_subband"])
        periods.append(best["period_slots"])
    assert periods[0] == 1 < periods[1]


def test_a_curve_is_met_at_equal_bits_by_its_best_points():
    curve = [Sample(bits, np.array([value, value + 1])) for bits, value in ((10, 1), (20, 1.5), (40, 3), (80, 2))]
    found = {bits: (values[0], spends) for bits in (5, 20, 60, 100) for values, spends in [at_bits(curve, bits)]}
    assert found == {5: (1, "more"), 20: (2, "equal"), 60: (3, "equal"), 100: (3, "fewer")}


def test_rivals_are_paired_with_the_first_scheme_under_each_way_of_counting(tmp_path, table, figures):
    scenario = small(ONE, slots=8, runs=4)
    options = {"schemes": ["ideal", "nr-type1"], "budgets": [16], "jobs": 1, "per_report": True}
    report = pathalign.frontier(scenario, out=tmp_path, **options)
    ours, theirs = (
        max((x for x in report["points"] if x["scheme"] == name), key=lambda x: x["sgcs_subband"])
        for name in options["schemes"]
    )
    played = [pathalign.run(scenario, parse_settings(each["settings"].split())).summary for each in (theirs, ours)]
    low, high = stats.ttest_rel(*(each["per_run"]["sgcs_subband"] for each in played)).confidence_interval()
    rows = {row["accounting"]: row for row in report["paired"] if row["metric"] == "sgcs_subband"}
    assert (rows["spread"]["difference"], rows["spread"]["difference_ci95"]) == pytest.approx(
        ((low + high) / 2, (high - low) / 2)
    )
    coded = pathalign.run(scenario, {"feedback.scheme": "ideal", "link.crc": True}).summary
    for end, summary in (("", played[1]), ("_crc", coded)):
        bits = {kind: cost["per_slot"] for kind, cost in summary["ledger"].items()}
        assert rows[f"spread{end}"]["bits_per_slot"] == pytest.approx(bits["ul_bits"] + bits["dl_bits"])
        assert rows[f"steady{end}"]["bits_per_slot"] == pytest.approx(
            bits["ul_bits"] + bits["dl_bits"] - bits["dl_setup"]
        )
    net = next(
        row for row in report["paired"] if (row["metric"], row["accounting"]) == ("net_se_zf_subband", "spread_crc")
    )
    assert net["value"] == pytest.approx(coded["net_se_subband"]["zf"])
    assert len(table(tmp_path / "paired.csv")) == len(report["paired"])
    assert (theirs["period_slots"], theirs["bits_per_report"]) == (1, played[0]["ms"][0]["ul_bits_per_slot"])
    assert figures["frontier"].axes[-1].get_xlabel() == "Bits a report"


def test_with_no_nmse_there_is_no_plot_of_it_and_with_a_scheduler_one_of_throughput(tmp_path, figures):
    scenario = small(ONE, slots=6, downlink__scheduler="pf")
    (point, *_) = pathalign.frontier(scenario, out=tmp_path, schemes=["nr-type1"], budgets=[16], runs=1, jobs=1)[
        "points"
    ]
    assert set(figures) == {"frontier", "running", "throughput", "cell_edge"}
    assert [axes.get_ylabel() for axes in figures["frontier"].axes] == ["Subband SGCS"]
    drawn = [tuple(xy) for line in figures["throughput"].axes[0].lines for xy in line.get_xydata()]
    assert (point["ul_bits_per_slot"], point["cell_mbps"]) in drawn


def test_on_learnt_statistics_only_the_plain_model_is_the_papers(tmp_path, figures):
    scenario = small(population__count=1, slots=10, cell__statistics="sounded", cell__train_slots=32)
    points = pathalign.frontier(scenario, out=tmp_path, schemes=["ideal"], runs=1, jobs=1)["points"]
    assert [(point["curve"], point["origin"], "cell.tracker=plain" in point["settings"]) for point in points] == [
        ("ideal", "paper+pathalign", False),
        ("ideal (plain model)", "paper", True),
    ]
    labels = {text.get_text() for text in figures["frontier"].legends[0].texts}
    assert labels >= {"ideal: the paper's, on our tracker", "ideal (plain model): the paper's"}
    for point in points:
        # It sounds every fourth tone in every second slot, and did so for 32 slots before the run.
        assert point["ul_pilots_per_slot"] == pytest.approx(32 / 2 * (32 + 10) / 10)
        assert point["once_elements"] == pytest.approx(point["once_bits"] + 32 / 2 * 32, rel=0.05)


def test_a_key_that_the_frontier_chooses_itself_is_warned_of(tmp_path, figures, capsys):
    keys, options = {"feedback.budget_bits": 99, "feedback.period_slots": 3}, {"runs": 1, "jobs": 1, "budgets": [8]}
    report = pathalign.frontier(small(slots=4), keys, out=tmp_path, schemes=["ideal", "smart-innovation"], **options)
    # The period still holds for `ideal`, which has no ladder.
    (warning,) = report["warnings"]
    assert warning.startswith("feedback.budget_bits has no effect") and warning in capsys.readouterr().err


def test_refusals_and_a_target_out_of_reach_are_said(tmp_path, figures):
    flags = shlex.split("--schemes ideal,nr-etype2 --target-nmse-db -60 --runs 2 --jobs 1 --out")
    done = CliRunner().invoke(app, ["frontier", str(saved(tmp_path, small(slots=6))), *flags, str(tmp_path / "out")])
    assert done.exit_code == 0 and "No measured configuration reaches -60 dB" in done.stdout
    with pytest.raises(pathalign.InputError) as refusal:
        small(feedback__scheme="nr-etype2")
    assert f"No configuration of nr-etype2 fits this cell: {refusal.value}" in done.stdout
    assert "No configuration of nr-etype2 fits" in (tmp_path / "out" / "report.html").read_text()
    with pytest.raises(pathalign.InputError, match=r"no configuration fits this cell(.|\n)*nr-etype2: feedback"):
        pathalign.frontier(small(), out=tmp_path / "none", schemes=["nr-etype2"])
    assert not (tmp_path / "none").exists()


@pytest.mark.parametrize(
    ("sgcs", "running", "expected"),
    [
        (0.7, 30, (900 / 10, "about")),  # Half way from 20 to 80 bits on a log scale, NR spends 40.
        (0.9, 30, (900 / 50, "at most")),
        (0.7, 41, (None, "never")),
        (0.9, 81, (None, "costs more")),
        (0.5, 10, (None, "below NR")),
    ],
)
def test_a_set_up_pays_off_against_the_best_of_nr(sgcs, running, expected):
    rivals = [{"sgcs_subband": s, "once": 100, "running": r} for s, r in ((0.6, 20), (0.55, 50), (0.65, 70), (0.8, 80))]
    point = {"sgcs_subband": sgcs, "once": 1000, "running": running}
    assert payoff(point, rivals, "once", "running") == pytest.approx(expected)


def test_no_two_built_in_curves_look_alike():
    from pathalign.registry.lookup import BUILT_IN

    points = [{"scheme": n, "curve": n + note, "origin": "nr"} for n in BUILT_IN for note in ("", " (a)", " (b)")]
    looks = curve_looks(points).values()
    assert len({(each.style["color"], each.style["marker"], each.style.get("fillstyle")) for each in looks}) == len(
        points
    )


@pytest.mark.parametrize(("steps", "unscored"), [(100, 60), (70, 30)])
def test_trials_on_a_trace_keep_the_delay_and_end_before_the_scored_steps(tmp_path, steps, unscored):
    # Step n has n in the phase between its two antennas. The shorter trace has no room for training.
    gains = np.exp(0.01j * np.arange(steps)[:, None] * np.arange(4))[..., None]
    np.savez(tmp_path / "trace.npz", a=gains, tau=[0.0])
    cell = {"antennas": 4, "tones": 288, "train_slots": 30}
    keys = {"slots": 70, "warmup": 30, "cell": cell, "link": {"delay_slots": 2}, "feedback": {"scheme": "nr-type1"}}
    base = pathalign.load_scenario(keys | {"ms": [{"trace": tmp_path / "trace.npz"}]})
    trials = Trials(base)
    for period in trials.periods:
        (trial,) = next(trials.score([Configuration({"feedback.period_slots": period})]))
        last = pathalign.channel(trial)[-1, 0, 0]
        assert round(np.angle(last[1] / last[0]) / 0.01) < unscored and trials.doubt is None
        assert trial.link.delay_slots == 2 <= trial.warmup and (trial.slots - trial.warmup) % period == 0
    assert "also scored" in Trials(pathalign.load_scenario(base, {"warmup": 0, "cell.train_slots": 16})).doubt

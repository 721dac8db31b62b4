import numpy as np
import pytest
from typer.testing import CliRunner

import pathalign
from pathalign.cli.app import app
from pathalign.measure.events import Event
from pathalign.measure.notices import listed
from pathalign.pages.headline import headline
from pathalign.pages.page import result_html
from pathalign.pages.run_tables import conditions, run_tables
from pathalign.pages.tables import figure
from tests.helpers import SMALL, saved, small


@pytest.fixture(scope="module")
def beside_nr(tmp_path_factory):
    first, second = SMALL["ms"]
    mobiles = [first, second | {"feedback": {"scheme": "nr-type1"}, "join_slot": 3, "link": {"delay_slots": 1}}]
    settings = {"cell.tones": 384, "cell.statistics": "sounded", "cell.train_slots": 16, "slots": 12}
    settings |= {"link": {"ul_loss": 0.3, "crc": True}, "uplink.budget_bits": 30}
    return pathalign.run(SMALL | {"ms": mobiles}, settings, out=tmp_path_factory.mktemp("report") / "run")


def test_beside_nr_only_subband_figures_are_shown_and_the_sounding_stands_beside_the_bits(beside_nr):
    summary = beside_nr.summary
    tables = run_tables(summary)
    (accuracy,), (rates,), (learnt,) = (tables[topic] for topic in ("accuracy", "rates", "statistics"))
    row = dict(zip(accuracy.header, accuracy.rows[0], strict=True))
    assert "SGCS" not in row and row["Subband SGCS"] == figure(summary["ms"][0]["sgcs_subband"], 3)
    assert float(row["UL sounding"]) == pytest.approx(summary["ledger"]["ul_pilots"]["per_slot"], abs=0.01)
    assert [[row[0].split()[-1], row[1]] for row in rates.rows] == [
        ["subband", figure(summary["sum_se_subband"][x], 1)] for x in ("mf", "zf")
    ]
    assert learnt.rows[0][learnt.header.index("Model")] == summary["ms"][0]["details"]["model"]


def test_the_report_opens_with_what_the_link_does_and_shows_the_set_up_and_a_timeline(beside_nr):
    top, rest = (beside_nr.folder / "report.html").read_text(encoding="utf-8").split("<figure", 1)
    assert all(words in top for words in ("30 % of UL", "after 0 to 1 slots", "CRC is on", "30 bits a slot"))
    assert all(words in rest for words in ("set-up bits of MS 1 (nr-type1)", "timeline.png", "Subband SGCS over time"))
    assert conditions(small()) == []


def test_the_timelines_events_are_the_summarys_counts(beside_nr):
    events = beside_nr._measured.tally.events
    for name, event in {"grants": Event.GRANT, "reports": Event.REPORT, "ul_lost": Event.UL_LOST}.items():
        counts = np.count_nonzero(events & event, axis=0).tolist()
        assert counts == [ms[name] for ms in beside_nr.summary["ms"]] and any(counts)
    assert not events[:3, 1].any()


def test_the_notebooks_table_keeps_users_text_as_text(beside_nr):
    html = result_html(beside_nr.scenario, beside_nr.summary | {"notices": [listed("<b>")]})
    assert "&lt;b&gt;" in html and "<b>" not in html and figure(beside_nr.summary["sgcs_subband"], 3) in html


def test_the_headline_has_the_summarys_figures_and_marks_a_wrong_one():
    result = pathalign.run(small(slots=6, radio__symbols_per_slot=1))
    summary, lines = result.summary, headline(result.scenario, result.summary)
    assert list(lines) == ["Played", "Estimate", "Cost", "Result"]
    assert f"NMSE {summary['nmse_db']:.1f} dB" in lines["Estimate"] and "0.0 (!) remain" in lines["Result"]
    assert f"{100 * summary['sum_se']['zf'] / summary['sum_se']['zf_perfect']:.0f} % of" in lines["Result"]
    assert lines["Cost"].startswith(f"{sum(ms['ul_bits_per_slot'] for ms in summary['ms']) / 2:.1f} uplink")


def test_a_run_prints_its_answer_and_only_on_request_its_tables(tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "110")
    arguments = ["run", str(saved(tmp_path, small(slots=6))), "--transport", "memory", "--out"]
    short = CliRunner().invoke(app, [*arguments, str(tmp_path / "a")]).stdout
    long = CliRunner().invoke(app, ["replay", str(tmp_path / "a"), "--details"]).stdout
    assert short.startswith("Played") and len(short.splitlines()) <= 12 and "Ledger" not in short and "Ledger" in long
    # Every MS reports in every slot, so a timeline would be solid bars.
    assert not (tmp_path / "a" / "plots" / "timeline.png").exists()


def test_the_help_is_grouped_and_whole_and_keys_are_found_by_their_meaning():
    text = CliRunner().invoke(app, ["--help"]).stdout
    assert "Play a cell:" in text and "..." not in text.partition("Play a cell:")[2]
    assert all(f"\n  {command.callback.__name__} " in text for command in app.registered_commands)
    assert "ms.rho" in CliRunner().invoke(app, ["keys", "speed"]).stdout

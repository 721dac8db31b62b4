"""Run folders, replay, and the commands around them."""

import csv
import json
import platform
import re
import shutil
import sys
import tomllib

import pytest

import pathalign
from pathalign.cli.app import run_command_line
from pathalign.measure.notices import listed
from pathalign.pages.page import Fold, Headline, Notices, write_page
from pathalign.pages.tables import Table
from pathalign.store.files import write_csv
from pathalign.store.run_folder import resumed
from tests.helpers import ROOT, close_to, command, small

STORED = sorted((ROOT / "tests" / "stored").glob("format-*/*"))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    scenario = small({"ms.1.feedback.scheme": "smart"}, runs=3)
    return pathalign.run(scenario, out=tmp_path_factory.mktemp("run"))


def test_a_folder_holds_the_whole_run(written):
    folder, summary = written.folder, written.summary
    assert json.loads((folder / "summary.json").read_text()) == summary
    assert "numpy" in tomllib.loads((folder / "scenario.toml").read_text())["versions"]
    assert pathalign.run(folder / "scenario.toml").digest == summary["digest"]
    assert pathalign.replay(folder).summary == close_to(summary)
    with open(folder / "slots.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 80 and [row["delta"] for row in rows[:8:2]] == ["5", "6", "7", "8"]
    for kind in ("ul_report", "dl_control", "dl_setup"):
        assert sum(float(row[kind]) for row in rows) == summary["ledger"][kind]["total"]


def test_a_result_shows_as_tables_in_jupyter(written):
    html = written._repr_html_()
    assert "<table" in html and f"{written.nmse_db:.2f}" in html and "<html" not in html


def test_the_ledger_is_the_length_of_the_logged_bits(written):
    events = [json.loads(line) for line in (written.folder / "messages.jsonl").read_text().splitlines()]
    slots = [event for event in events if event["event"] == "slot"]

    def logged(*kinds):
        return sum(entry[kind]["bits"] for event in slots for entry in event["ms"] for kind in kinds if kind in entry)

    ledger = written.summary["ledger"]
    assert ledger["ul_bits"]["total"] == logged("report", "request")
    assert ledger["dl_bits"]["total"] == logged("setup", "control") + sum(event["broadcast"]["bits"] for event in slots)
    assert ledger["ul_bits"]["per_s"] == 2000 * ledger["ul_bits"]["per_slot"] == 96_000


def test_the_report_is_self_contained_and_its_plots_are_saved(written):
    page = (written.folder / "report.html").read_text()
    assert [source[:5] for source in re.findall(r'(?:src|href)="([^"]*)', page)] == ["data:"] * 4
    assert f"{written.nmse_db:.2f}" in page
    names = {path.name for path in (written.folder / "plots").iterdir()}
    assert names == {f"{name}.{kind}" for name in ("nmse", "sum_se", "aligning") for kind in ("png", "pdf", "svg")}


@pytest.mark.parametrize(
    ("file", "pattern", "replacement", "message"),
    [
        ("messages.jsonl", r'("report":{"bits":24,"hex":\[")......', r"\g<1>000000", "one has been changed"),
        ("messages.jsonl", r'{"event":"slot","slot":3,.*\n', "", "slot 4 of the journal does not fit"),
        ("messages.jsonl", r'"slot":3,', "oops", "line 5, is damaged"),
        ("messages.jsonl", r'(?s){"event":"slot","slot":30,.*', '{"ev', "stops before slot 30"),
        ("scenario.toml", "bits = 4", "bits = 5", "set-up of MS 0"),
        ("scenario.toml", "seed = 1", "seed = 2", r"not give the figures .*: nmse_db is \S+, not -1"),
        ("summary.json", r'"sgcs": 0\.9', '"sgcs": 0.1', r"figures of .*summary.json: sgcs is 0.9\d+, not 0.1\d+$"),
    ],
)
def test_replay_refuses_a_changed_folder(written, tmp_path, file, pattern, replacement, message):
    folder = shutil.copytree(written.folder, tmp_path / "copy")
    (folder / file).write_text(re.sub(pattern, replacement, (folder / file).read_text(), count=1))
    with pytest.raises(pathalign.InputError, match=message):
        pathalign.replay(folder)


def test_a_folder_that_went_through_windows_replays(written, tmp_path):
    for name in ("scenario.toml", "messages.jsonl", "summary.json"):
        text = (written.folder / name).read_text().replace("\n", "\r\n")
        (tmp_path / name).write_bytes(text.encode("utf-8-sig"))
    assert pathalign.replay(tmp_path).digest == written.digest


@pytest.mark.parametrize("folder", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_folders_of_every_released_format_replay(folder):
    stored, rebuilt = json.loads((folder / "summary.json").read_text()), pathalign.replay(folder).summary

    def known(new, old):
        """Later releases may add fields."""
        if isinstance(old, dict):
            return {key: known(new[key], value) for key, value in old.items()}
        return list(map(known, new, old)) if isinstance(old, list) else new

    assert known(rebuilt, stored) == close_to(stored, 1e-4)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the kernel is one of x86")
def test_they_replay_on_another_blas_kernel(tmp_path):
    script = "import sys, pathalign\nfor folder in sys.argv[1:]:\n    pathalign.replay(folder)"
    done = command(
        "-c", script, *STORED, program=[sys.executable], cwd=tmp_path, env={"OPENBLAS_CORETYPE": "Sandybridge"}
    )
    assert done.returncode == 0, done.stderr


def test_a_changed_trace_is_noticed(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "format-1" / "learnt", tmp_path / "copy")
    with open(next((folder / "traces").iterdir()), "ab") as trace:
        trace.write(b"\0")
    with pytest.raises(pathalign.InputError, match="has changed since the run"):
        pathalign.replay(folder)


@pytest.mark.parametrize("folder", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_an_unfinished_folder_resumes_in_its_own_format(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns("summary.json"))
    scenario = pathalign.load_scenario(folder / "scenario.toml")
    assert (scenario.format, f"format-{resumed(copy, scenario).format}") == (3, folder.parent.name)
    with pytest.raises(pathalign.InputError, match=r"different scenario: link\.delay_slots is \d, not 9$"):
        resumed(copy, pathalign.load_scenario(scenario, {"link.delay_slots": 9}))


def test_a_folder_is_never_overwritten(tmp_path):
    (tmp_path / "mine.txt").write_text("kept")
    for transport in ("memory", "http"):
        with pytest.raises(pathalign.InputError, match="never overwritten"):
            pathalign.run(small(), transport=transport, out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.txt"]


def test_users_text_stays_text(tmp_path):
    write_page(
        tmp_path / "page.html",
        "<b>",
        [
            "<i>",
            Notices([listed("<u>")]),
            Fold("<b>", [Headline({"<i>": "<u>"})]),
            Table("<s>", ["<q>"], [["<script>"]], "<a>"),
        ],
    )
    assert not re.search("<(b|i|u|s|q|script|a)>", (tmp_path / "page.html").read_text())
    write_csv(tmp_path / "table.csv", ["=A1"], [["@x"], [-1.5], [float("nan")]])
    assert (tmp_path / "table.csv").read_text().split() == ["'=A1", "'@x", "-1.5", '""']


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--set", "cell.deltas=[9]"], "cell.deltas holds 9"),
        (["run", "--set", "\x1b[2J=1"], r"\x1b[2j"),
        (["run", "--set", "runs=2", "--transport", "http"], "allowed over HTTP: 1"),
        (["run", "--pace", "inf"], "not a finite number"),
        (["bs", "--host", "0.0.0.0"], "give --join-token"),
        (["ms", "--bs", "ftp://127.0.0.1"], "allowed: a URL"),
        (["run", "--plugin", "nowhere.py"], "cannot read the plug-in"),
        (["keys", "colour"], "no key's name or meaning holds"),
        (["replay", "nowhere"], "not a run folder"),
        (["sweep", "--vary", "feedback.bits=4,99"], "at feedback.bits=99"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(arguments, message, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["pathalign", *arguments])
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with pytest.raises(SystemExit) as ended:
        run_command_line()
    out, err = capfd.readouterr()
    assert ended.value.code == 2 and message in err and not out and not list(tmp_path.iterdir())


def test_deltas_names_the_taps_that_collide(tmp_path):
    found = json.loads(command("deltas", "--ms", 0, "--json", cwd=tmp_path).stdout)
    bad = [(group["delta"], group["taps"]) for group in found["groups"] if group["overlap"] > 0.5]
    assert bad == [(5, [44, 54]), (6, [11, 47]), (7, [47, 54]), (8, [28, 44])] and found["candidates"] == [5, 6, 7, 8]
    assert "28, 44" in command("deltas", cwd=tmp_path, env={"PYTHONIOENCODING": "ascii"}).stdout

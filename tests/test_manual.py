"""The manual's tables are the code's, and its tutorial runs."""

import json
import re
import shlex

import pytest
from typer.testing import CliRunner

from pathalign.cli.app import app
from pathalign.scenario.reference import all_keys
from tests import manual
from tests.fixtures import no_pages  # noqa: F401


def pathalign(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0 and done.stdout, done.output
    return done.stdout


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (manual.DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_tables_are_those_of_the_code():
    pages = {page.name: page.read_text(encoding="utf-8") for page in manual.REFERENCE.glob("*.md")}
    assert [name for name, text in pages.items() if manual.current(text) != text] == [], "run python -m tests.manual"
    shown = {table for found in manual.MARKED.findall(pages["scenarios.md"]) for table in found[1].split()}
    assert {manual.table_of(key) for key in all_keys()} == shown and "<!-- schemes -->" in pages["schemes.md"]


def test_every_key_and_scheme_is_listed_with_its_meaning():
    keys, listed = json.loads(pathalign("keys", "--json")), json.loads(pathalign("schemes", "--json"))
    assert [key["name"] for key in keys if not key["meaning"]] == []
    assert {key["name"]: key["default"] for key in keys}["feedback.scheme"] == '"dumb-dft"'
    assert [each["name"] for each in listed["schemes"] + listed["policies"] if not each["description"]] == []
    known = {key["name"] for key in keys}
    assert {f"feedback.{key}" for scheme in listed["schemes"] for key in scheme["keys"]} <= known


def test_the_tutorial_runs(desk):
    cheaply = {
        "run": "--transport memory --runs 2 --jobs 1 --set slots=12 --set population.count=1",
    }
    for line in "".join(blocks("tutorial.md", "sh")).splitlines():
        program, command, *arguments = shlex.split(line)
        assert program == "pathalign"
        pathalign(command, *arguments, *cheaply.get(command, "").split())
    dumb, smart = (json.loads((desk / "results" / name / "summary.json").read_text()) for name in ("dumb", "smart"))
    assert smart["nmse_db"] < dumb["nmse_db"] - 1
    exec(blocks("tutorial.md", "python")[0].replace('"runs": 1', '"runs": 1, "slots": 4, "population.count": 1'), {})


@pytest.mark.slow
def test_the_guide_to_a_protocol_experiment_runs(desk):
    for name, language in (("cell.toml", "toml"), ("oldest.py", "python")):
        (desk / name).write_text(blocks("guides/protocol.md", language)[0])
    cheaply = {"run": "--set slots=30", "sweep": "--jobs 1 --runs 2 --set slots=30"}
    for line in "".join(blocks("guides/protocol.md", "sh")).splitlines():
        _, command, *arguments = shlex.split(line)
        printed = pathalign(command, *arguments, *cheaply[command].split())
    assert "Differences from uplink.policy=equal" in printed and "Age of" in printed
    assert "age_slots" in (desk / "results/loss/sweep.csv").read_text()

"""The released names. A later release may add to these lists, and never takes from them."""

import inspect
import re
from operator import attrgetter

import pytest
import typer

import pathalign
from pathalign import plugin
from pathalign.cli.app import app
from tests.helpers import ROOT, served, small

STUDY = "runs jobs scheduler progress"
CALLS = {
    "run": "scenario overrides transport out progress",
    "replay": "folder progress",
    "load_scenario": "source overrides",
    "sweep": f"scenario overrides vary out {STUDY}",
    "paper": f"overrides out {STUDY}",
    "frontier": f"scenario overrides out target_nmse_db schemes budgets setup_slots {STUDY} vary",
    "overhead": f"scenario overrides out antennas counts schemes {STUDY}",
    "register": "name scheme_or_policy",
    "channel": "scenario overrides ms run tone_step",
    "export": "scenario overrides out ms tone_step uplink eigenvectors samples form progress",
    "samples": "scenario count overrides form progress",
    "score": "truth estimate form",
    "Result.estimate": "self ms run tone_step",
    "nr.etype2": "eigenvectors shape combination",
    "plugin.codec": "encode decode bits precoders options weights load ladder description",
}
PLUGIN = """Alignment BitReader BitWriter Bits BsContext BsHalf DecodeError DeltaPlan Estimate Feedback InputError
MsContext MsHalf OutOfStep Scheme aggregate_channel dequantise pack_uints quantise read_taps unpack_uints write_taps
BeamPilots BlockPilots FftPilots LadderContext Look MsView Pilots Policy PolicyContext PortPilots Resources Rung codec
unit_step PathStatistics Candidate Scheduler SchedulerContext"""
FLAGS = {
    "run": "set transport out json port pace realtime stay processes runs plugin",
    "bs": "set host port out json join-token join-token-file pace realtime stay plugin",
    "ms": "bs id count join-token join-token-file wait remote-air transport plugin",
    "replay": "json plugin",
    "deltas": "set ms all json",
    "example": "",
    "sweep": "vary set out runs jobs scheduler json plugin",
    "paper": "set out runs jobs scheduler json plugin",
    "frontier": "set out target-nmse-db schemes budgets setup-slots runs jobs scheduler json vary plugin",
    "overhead": "set out antennas counts schemes runs jobs scheduler json plugin",
    "decode": "slot ms json plugin",
    "compare": "json",
    "inspect": "set plot",
    "export": "out set runs ms tone-step uplink eigenvectors samples form plugin",
    "schemes": "json plugin",
    "keys": "json",
}
ROUTES = "/ /health /metrics /v1/status /v1/join /v1/ms/{ms_id}/turn /v1/ms/{ms_id}/reports /v1/air/ms/{ms_id}/pilots"
PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]}
MANUAL = "".join(PAGES.values())


@pytest.mark.parametrize("name", CALLS)
def test_functions_keep_their_arguments(name):
    expected = CALLS[name].split()
    assert list(inspect.signature(attrgetter(name)(pathalign)).parameters)[: len(expected)] == expected


def test_names_exist_and_are_in_the_manual():
    calls = (name.partition(".")[0] for name in CALLS)
    assert {*calls, "Scenario", "InputError", "RunError", "PathalignError"} <= set(pathalign.__all__)
    assert {"type1", "etype2", "fetype2", "doppler", "Reports"} <= set(pathalign.nr.__all__)
    assert set(PLUGIN.split()) <= set(plugin.__all__)
    for module in (pathalign, plugin):
        assert [name for name in module.__all__ if not getattr(module, name) or f"`{name}" not in MANUAL] == []


@pytest.mark.parametrize("name", FLAGS)
def test_commands_keep_their_flags_and_the_manual_has_them(name):
    flags = {flag for each in typer.main.get_command(app).commands[name].params for flag in each.opts}
    assert [flag for flag in FLAGS[name].split() if f"--{flag}" not in flags or f"--{flag}" not in MANUAL] == []


def test_routes():
    with served(small()) as (_, client):
        assert set(ROUTES.split()) <= set(client.get("/openapi.json").json()["paths"])


def test_the_manual_has_every_field_of_the_summary():
    summary = pathalign.run(small()).summary
    assert [key for key in [*summary, *summary["ms"][0], *summary["ledger"]] if f"`{key}`" not in MANUAL] == []


def test_the_readmes_python_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1], {})
    assert -11 < float(capsys.readouterr().out.split()[0]) < -8


def leads_somewhere(page, link):
    file, _, anchor = link.partition("#")
    target = (page.parent / file).resolve() if file else page
    if not anchor or not target.exists():
        return target.exists()
    headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
    return anchor in {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_in_the_manual_lead_somewhere():
    links = [(page, link) for page, text in PAGES.items() for link in re.findall(r"\]\(([^):]+)\)", text)]
    assert [(page.name, link) for page, link in links if not leads_somewhere(page, link)] == []

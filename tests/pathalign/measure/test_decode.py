import json
import shutil
from collections import Counter

import pytest

import pathalign
from pathalign.cli.results import decode
from pathalign.measure.dissect import setup_parts
from pathalign.play.decode import decoded
from pathalign.registry.lookup import BUILT_IN
from shared.errors import InputError
from tests.helpers import ROOT, SMALL, small

LOSSY = {"ul_loss": 0.3, "dl_loss": 0.3, "crc": True}


def cell_of(schemes, **settings):
    mobiles = [SMALL["ms"][0] | {"feedback": {"scheme": scheme}} for scheme in schemes]
    return pathalign.load_scenario(SMALL | {"ms": mobiles, "slots": 8}, settings)


def assert_whole(result, messages):
    """Every bit has a name, and the widths are the ledger's."""
    unnamed = {
        (message.ms is not None and result.summary["ms"][message.ms]["scheme"], message.kind, message.fate)
        for message in messages
        for field in message.fields
        if field.name.startswith(("not named", "a field"))
    }
    assert not unnamed
    widths = Counter()
    for message in messages:
        widths[message.ms, message.direction] += message.bits
    assert widths[None, "DL"] == result.summary["ledger"]["dl_broadcast"]["total"]
    for ms in result.summary["ms"]:
        for way in ("ul", "dl"):
            counted = ms[f"{way}_bits_per_slot"] * ms["slots"] + ms[f"{way}_setup_bits"]
            assert widths[ms["id"], way.upper()] == pytest.approx(counted)


def test_every_bit_of_every_scheme_is_named_and_counted_lost_or_not(stored):
    result = stored(cell_of(BUILT_IN, link=LOSSY, **{"cell.tones": 288, "cell.train_slots": 16}))
    messages = list(decoded(result.folder))
    assert_whole(result, messages)
    assert {(each.kind, each.fate) for each in messages} >= {(x, "lost") for x in ("setup", "control", "report")}


@pytest.mark.parametrize(
    ("settings", "seen"),
    [
        ({"uplink": {"budget_bits": 60, "policy": "equal"}, "link.control_delay_slots": 2}, ("grant", "lost")),
        ({"uplink": {"budget_bits": 60, "policy": "contention"}, "link.ul_loss": 0.1}, ("report", "collided")),
        ({"cell.statistics": "reported", "cell.train_slots": 16, "cell.tones": 384}, ("report", "arrived")),
    ],
)
def test_grants_contention_and_reported_statistics_are_named_and_counted(stored, settings, seen):
    schemes = ["smart-innovation", "smart", "smart" if "cell.statistics" in settings else "dumb-dft"]
    result = stored(cell_of(schemes, slots=14, link=LOSSY, **settings))
    messages = list(decoded(result.folder))
    assert_whole(result, messages)
    assert seen in {(each.kind, each.fate) for each in messages}


def test_the_bits_are_the_journals_and_the_meanings_what_was_sent(stored, capsys):
    folder = stored(small(slots=4, runs=3)).folder
    decode(folder, slot=0, ms=1, run=2, as_json=True)
    broadcast, setup, control, report = json.loads(capsys.readouterr().out)
    logged = next(x for x in map(json.loads, (folder / "messages.jsonl").read_text().splitlines()) if "ms" in x)["ms"][
        1
    ]
    for message, text in ((setup, logged["setup"]["hex"]), (report, logged["report"]["hex"][2])):
        bits = "".join(field["bits"] for field in message["fields"])
        assert bits == f"{int(text, 16):0{4 * len(text)}b}"[: logged[message["kind"]]["bits"]]
    assert {field["name"]: field["meaning"] for field in setup["fields"]}["the number of antennas"] == 16
    assert [field["width"] for field in control["fields"]] == [4] * 3 and broadcast["ms"] is None
    assert [field["meaning"] > 0 for field in report["fields"]] == [x["bits"][0] == "1" for x in report["fields"]]
    decode(folder, slot=1, ms=0)
    assert "Slot 1, MS 0: UL report, 24 bits" in capsys.readouterr().out


@pytest.mark.parametrize("option", [{"slot": 4}, {"ms": 2}, {"ms": -1}, {"run": 1}])
def test_what_a_folder_does_not_hold_is_refused(stored, option):
    with pytest.raises(InputError, match=f"--{next(iter(option))} is .*allowed"):
        decoded(stored(small(slots=4)).folder, **option)


def test_an_unfinished_journal_is_read_as_far_as_it_goes(stored):
    folder = stored(small(slots=4)).folder
    journal = folder / "messages.jsonl"
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:3]))
    assert [each.kind for each in decoded(folder, slot=1, ms=0)] == ["broadcast", "control", "report"]
    with pytest.raises(InputError, match="stops before slot 2"):
        list(decoded(folder, slot=3))


def test_a_format_1_folder_is_decoded(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format-1/every-scheme", tmp_path / "old")
    ledger = json.loads((folder / "summary.json").read_text())["ledger"]
    assert sum(each.bits for each in decoded(folder)) == ledger["ul_bits"]["total"] + ledger["dl_bits"]["total"]


def test_the_parts_of_a_set_up_sum_to_it():
    result = pathalign.run(small(slots=2, feedback__scheme="smart"))
    parts = setup_parts(result.scenario, 1, *result._measured.tally.first_setups[1])
    assert sum(parts.values()) == result.summary["ms"][1]["setup_bits"] and parts["Header"] == 4 * 16 + 8 + 4 * 16

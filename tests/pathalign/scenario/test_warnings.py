"""Keys that do nothing, keys that give way to an override, and drops."""

import pytest

import pathalign
from pathalign import InputError, load_scenario
from pathalign.scenario.loading import example_names, resolved
from pathalign.scenario.overrides import parse_settings
from pathalign.scenario.warnings import scenario_warnings, study_warnings
from tests.helpers import comparable, small

NR = {"feedback.scheme": "nr-type1", "cell.tones": 384}
IDLE = [
    ({}, "feedback.budget_bits", 28, "scheme dumb-dft reads only"),
    ({}, "ms.1.feedback.nr.mode", 2, "scheme dumb-dft reads only"),
    ({"ms.feedback.bits": 3}, "feedback.bits", 5, "own value replaces it"),
    ({}, "sounding.period_slots", 3, "is told the statistics"),
    ({}, "ms.0.max_taps", 3, "is told the statistics"),
    (NR, "cell.train_slots", 30, "needs no statistics"),
    (NR, "cell.statistics", "sounded", "needs no statistics"),
    (NR, "cell.delta_order", "random", "does not use the pilots"),
    (NR, "feedback.nr.combination", 2, "scheme nr-type1 reads only"),
    (NR | {"feedback.scheme": "nr-fetype2", "feedback.nr.ports": 8}, "cell.tracker", "plain", "its own statistics"),
    ({"radio.symbols_per_slot": 7}, "cell.tone_spacing_hz", 16e3, "given in samples"),
    ({}, "link.burst_slots", 3, "needs a link.ul_loss"),
    ({}, "link.code_rate", 0.5, "link.crc is off"),
    ({"ms.link.ul_loss": 0.0}, "link.ul_loss", 0.5, "own value replaces it"),
    ({}, "population.rho", 0.5, "generates no MS"),
    ({}, "uplink.policy", "max-min", "budget_bits is not set"),
    ({"uplink.budget_bits": 40, "feedback.scheme": "smart-innovation"}, "feedback.budget_bits", 9, "grants"),
    ({}, "ms.leave_slot", 99, "the run ends first"),
]


@pytest.mark.parametrize(("base", "key", "value", "why"), IDLE, ids=[case[1] for case in IDLE])
def test_a_key_that_is_called_idle_changes_nothing(base, key, value, why, capsys):
    scenario = small(base, slots=4)
    before, after = pathalign.run(scenario).summary, pathalign.run(scenario, {key: value}).summary
    (warning,) = set(after["warnings"]) - set(before["warnings"])
    assert warning.startswith(f"{key} has no effect") and why in warning and warning in capsys.readouterr().err
    after["warnings"].remove(warning)
    after["notices"].remove({"code": "no-effect", "level": "care", "text": warning, "ms": []})
    assert comparable(after) | {"delta_sequence": 0} == comparable(before) | {"delta_sequence": 0}


@pytest.mark.parametrize(
    "overrides",
    [
        {"feedback": {"scheme": "smart-innovation", "budget_bits": 20, "period_slots": 3}},
        {"ms.0.feedback.scheme": "dumb-schedule", "feedback.budget_bits": 20, "feedback.bits": 3},
        {"cell.statistics": "sounded", "sounding.snr_db": 3, "cell.max_taps": 3, "ms.0.train_slots": 50},
        {"link.ul_loss": 0.1, "link.burst_slots": 3, "cell.deltas": [7, 8], "cell.delta_order": "random"},
        {"population": {"rule": "random", "redraw": True, "last_tap": 9}, "runs": 2},
    ],
)
def test_keys_with_an_effect_get_no_warning(overrides):
    assert scenario_warnings(small(overrides)) == []


def test_the_record_of_given_keys_follows_later_overrides_and_is_no_part_of_a_scenario():
    idle = small(feedback__budget_bits=56)
    assert idle == small() != small(seed=2) and scenario_warnings(idle) == scenario_warnings(load_scenario(idle)) != []
    assert scenario_warnings(load_scenario(idle, {"feedback": {"bits": 3}})) == []


def test_in_a_study_a_key_is_idle_only_if_it_is_so_at_every_point():
    dft, schedule = (small(feedback__scheme=name) for name in ("dumb-dft", "dumb-schedule"))
    assert study_warnings([dft, schedule], ["feedback.budget_bits"]) == []
    assert len(study_warnings([dft, dft], ["feedback.budget_bits", "link.deadline_s", "seed"])) == 2


def test_made_up_mss_and_a_single_drop_are_named():
    (made_up,) = scenario_warnings(load_scenario("cdl", {"population.count": 6, "cell.deltas": None}))
    assert "makes up MSs 4 to 5" in made_up and not scenario_warnings(load_scenario("cdl", {"population.count": 2}))
    assert "one drop" in scenario_warnings(load_scenario(None, {"population.rule": "random", "runs": 4}))[0]


def test_each_run_has_its_own_drop_also_in_a_resolved_copy():
    settings = {"population.rule": "random", "runs": 3, "ms.1.rho": 0.5}
    fixed, drawn = load_scenario(None, settings), load_scenario(None, settings | {"population.redraw": True})
    assert fixed.of_run(2).mobiles == fixed.mobiles == drawn.of_run(0).mobiles
    assert len({tuple(ms.aods_deg) for run in range(3) for ms in drawn.of_run(run).mobiles}) == 24
    assert load_scenario(resolved(drawn)).of_run(2).mobiles == drawn.of_run(2).mobiles
    assert drawn.of_run(2).mobiles[1].rho == 0.5
    assert [len(ms.taps) for ms in load_scenario(drawn, {"population.taps": 2}).mobiles] == [2] * 8
    with pytest.raises(InputError, match=r"population\.redraw draws anew"):
        load_scenario(drawn, {"ms.0.taps": list(range(7))})


@pytest.mark.parametrize("name", example_names())
@pytest.mark.parametrize("setting", ["slots=50", "slots=1", "cell.antennas=256", "cell.antennas=16", "runs=4"])
def test_the_first_overrides_are_taken_by_every_example(name, setting):
    scenario = load_scenario(name, parse_settings([setting]))
    assert setting.partition("=")[2] in map(str, (scenario.slots, scenario.cell.antennas, scenario.runs))


def test_only_what_would_be_refused_gives_way_and_says_so():
    assert load_scenario(None, {"slots": 150}).warmup == 100
    assert load_scenario(None, {"cell.antennas": 64}).cell.deltas == [5, 6, 7, 8]
    short = load_scenario("lossy", {"slots": 40})
    assert (short.warmup, short.mobiles[2].join_slot, short.mobiles[3].leave_slot) == (20, 15, 30)
    own = scenario_warnings(load_scenario(resolved(load_scenario()), {"slots": 50, "cell.antennas": 256}))
    assert "warmup is 25, not 100" in own[0] and 'cell.deltas is "auto"' in own[1]
    for both in ({"slots": 50, "warmup": 100}, {"cell.antennas": 256, "cell.deltas": [8]}):
        with pytest.raises(InputError):
            load_scenario(None, both)


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        ("scheme", "feedback.scheme"),
        ("sheme", "feedback.scheme"),
        ("cell.ul_loss", "link.ul_loss"),
        ("snr", "cell.snr_db"),
        ("nr.mode", "feedback.nr"),
        ("ms.0.scheme", "ms.feedback.scheme"),
        ("doppler", "ms.doppler_hz"),
        ("slot", "slots"),
    ],
)
def test_a_wrong_key_gets_a_suggestion_from_the_whole_schema(key, meant):
    with pytest.raises(InputError, match=rf"did you mean {meant}\b"):
        load_scenario(None, {key: 1})

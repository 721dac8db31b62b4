import codecs
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pathalign import InputError, load_scenario
from pathalign.scenario.loading import example_names, example_text, resolved
from pathalign.scenario.overrides import parse_settings, parse_values

BAD = [
    ("cell.antenas=64", "unknown key cell.antenas (did you mean antennas?); allowed: antennas, "),
    ("ms.0.feedback.nr.colour=1", "unknown key ms[0].feedback.nr.colour; allowed: shape"),
    ("cell.deltas=[8,9]", "cell.deltas holds 9; allowed: 1 to 8"),
    ("cell.deltas=[]", "cell.deltas is []; allowed: a list of 1 to 256 values"),
    ("ms.0.taps=[1,2,3,4,5,6,1024]", "ms[0].taps holds 1024; allowed: 0 to cell.tones - 1 = 1023"),
    ("ms.0.taps=[1,2,3,4,5,6,-1]", "ms[0].taps holds -1"),
    ("ms.0.taps=[1,2,3,4,5,6,6]", "ms[0].taps holds 6 twice"),
    ("ms.0.taps=[1,2,3,4,5,6,200]", "cell.deltas holds 7; allowed: 1 to 6, 8"),
    ("ms[1].aods_deg=[0,1]", "ms[1].aods_deg has 2 values; allowed: 7"),
    ("ms.1.powers_db=[0]", "ms[1].powers_db has 1 value; allowed: 7"),
    ("ms.1.aods_deg=[0,0,0,0,0,0,91]", "ms[1].aods_deg[6] is 91; allowed: a finite number from -90 up to 90"),
    ("cell.snr_db=nan", "cell.snr_db is nan; allowed: a finite number from -30 up to 80"),
    ("ms.2.rho=1.5", "ms[2].rho is 1.5; allowed: a finite number from 0 up to 1"),
    ("ms.2.doppler_hz=900", "ms[2].doppler_hz is 900; allowed: 0 to 765"),
    ("cell.antennas=100000", "cell.antennas is 100000; allowed: a whole number from 1 up to 2048"),
    ("cell.antennas=2000", "cell.antennas is 2000; allowed: 1 to cell.tones = 1024"),
    ("cell.antennas=true", "cell.antennas is True"),
    ("warmup=200", "warmup is 200; allowed: 0 to slots - 1 = 199"),
    ("feedback.bits=17", "feedback.bits is 17; allowed: 1 to 16, or 32"),
    ("feedback.bits=four", "feedback.bits is the text 'four'; allowed: 1 to 16, or 32"),
    ("feedback.scheme=clever", "feedback.scheme is 'clever'; allowed: dumb-dft, "),
    ("feedback={scheme='dumb-schedule',budget_bits=3}", "feedback.budget_bits times period_slots is 3; allowed: 8"),
    ("feedback={scheme='nr-type1',nr={shape=[4,4]}}", "feedback.nr.shape [4, 4] has 32 ports"),
    ("cell.delta_order=best", "allowed: cyclic, random, optimised"),
    ("link={ul_loss=0.9,burst_slots=2}", "link.burst_slots is 2; allowed at a loss of 0.9: 9 or more"),
    ("ms.8.rho=0.5", "ms.8.rho names entry 8; allowed: 0 to 7"),
    ("ms.0.cdl=C", "ms[0] has taps and cdl; allowed: one of"),
    ("ms.0.layout=matlab", "ms[0].layout does not go with taps"),
    ("ms.0.join_slot=200", "ms[0].join_slot is 200"),
    ("ms=[]", "the scenario has no MS"),
    ("seed.x=1", "unknown key seed.x"),
    ("format=4", "from a newer pathalign"),
    ("slots", "is not of the form KEY=VALUE"),
]


@pytest.mark.parametrize(("setting", "message"), BAD)
def test_a_bad_key_is_named_with_what_is_allowed(setting, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_scenario(None, parse_settings([setting]))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"slots": 10**6, "population.count": 100}, "allowed with 100 MSs: up to 100000"),
        ({"cell.antennas": 2048, "cell.tones": 16384, "ms.spread_deg": 60}, "modes"),
        ({"cell.antennas": 2048, "cell.tones": 16384, "population.count": 1024}, "covariance values"),
    ],
)
def test_sizes_past_a_limit(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario(None, settings)


TEXT = "# Δ für alle\n" + example_text("paper")
FORMS = {
    "bom": codecs.BOM_UTF8 + TEXT.encode(),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "old mac": TEXT.replace("\n", "\r").encode(),
    "code page in a comment": TEXT.encode("cp1252", "replace"),
    "upper case": TEXT.upper().encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_reads_the_same_however_it_was_saved(form, tmp_path):
    (tmp_path / "s.toml").write_bytes(FORMS[form])
    assert resolved(load_scenario(tmp_path / "s.toml")) == resolved(load_scenario())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"slots = ", "not valid TOML"),
        ("slots\xa0= 5".encode(), r"line 1.*slots\\xa0= 5"),
        (b"slots = 5\nSlots = 6", "stands twice"),
        (b'[[ms]]\ntrace = "f\xfcr#.npz"', "line 2, is not UTF-8"),
        (b"#" * (5 << 20), "larger than the limit"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (None, "No such file"),
    ],
    ids=range(7),
)
def test_bad_files(content, message, tmp_path):
    if content is not None:
        (tmp_path / "s.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "s.toml")


KEYS = ["seed", "warmup", "cell", "cell.deltas", "cell.tones", "ms", "ms.0", "ms.taps", "ms.0.spread_deg", "versions"]
KEYS += ["ms.0.feedback", "feedback.options", "population", "population.taps", "population.count", "link.ul_loss"]
SCALARS = st.none() | st.booleans() | st.integers(-3, 40) | st.floats() | st.text(max_size=4)
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner))


@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2))
def test_any_value_loads_or_is_refused_cleanly(settings):
    try:
        scenario = load_scenario(None, settings)
    except InputError as error:
        assert str(error)
    else:
        assert resolved(load_scenario(resolved(scenario))) == resolved(scenario)


def test_values_on_the_command_line():
    assert parse_values('[5],[5,6], smart,"a,b",1e-3,True') == [[5], [5, 6], "smart", "a,b", 0.001, True]
    scenario = load_scenario(None, parse_settings(["Feedback.Scheme=SMART", "cell.deltas=8", "ms.doppler_hz=50"]))
    assert (scenario.feedback.scheme, scenario.cell.deltas, scenario.mobiles[7].rho) == ("smart", [8], None)
    assert load_scenario(None, {"cell.deltas": np.arange(5, 7), "seed": np.int64(4)}).cell.deltas == [5, 6]


def test_populations():
    listed = load_scenario().mobiles
    by_rule, longer = (load_scenario(None, {"population": {"rule": "paper", "count": n}}).mobiles for n in (8, 20))
    assert [ms.aods_deg for ms in by_rule] == [ms.aods_deg for ms in listed] and by_rule[0].taps == listed[0].taps
    assert longer[:8] == by_rule and load_scenario(None, {"population.count": 3}).mobiles == listed[:3]
    mixed = load_scenario(None, {"ms.rho": 0.5, "population.count": 10}).mobiles
    assert [ms.rho for ms in mixed] == [0.5] * 10 and mixed[1].taps == listed[1].taps
    assert len({tuple(ms.aods_deg) for ms in load_scenario(None, {"population.rule": "random"}).mobiles}) == 8


@pytest.mark.parametrize("name", example_names())
def test_examples_load(name):
    assert load_scenario(name).mobiles


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "cell = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", ' "a.\\"" ', "'a'"])
def test_a_key_of_very_many_parts_is_refused(form, part, tmp_path):
    key = ".".join([part] * 30_000)
    (tmp_path / "long.toml").write_text(f"slots = 4\n{form.format(key)}")
    with pytest.raises(InputError, match=r"a key has more than 32 parts \(at line 2\)"):
        load_scenario(tmp_path / "long.toml")
    with pytest.raises(InputError, match="parts; allowed: 32"):
        load_scenario(None, {key: 1})

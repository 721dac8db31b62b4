"""A sounder's records and memory, and the compact code at work."""

import numpy as np
import pytest

import pathalign
from bs_server.core.sources import Logged
from bs_server.sounding import sounder
from bs_server.sounding.history import History
from bs_server.sounding.records import read_record, record_of
from pathalign.air.ms_air import MsAir
from pathalign.play.sources import statistics_source
from shared.errors import DecodeError
from shared.memo import Memo
from shared.statistics.derived import Derived
from tests.helpers import dotted, small

MS = {"taps": [1, 6, 11], "aods_deg": [-30, 0, 20], "spread_deg": 3, "drift_deg_per_s": 400}
DRIFTING = {
    "ms": [MS],
    "cell.statistics": "sounded",
    "cell.antennas": 48,
    "cell.tones": 512,
    "cell.train_slots": 32,
    "sounding.refresh_slots": 20,
}
PANEL = {
    "slots": 30,
    "cell": {
        "antennas": 16,
        "tones": 288,
        "slot_s": 0.005,
        "train_slots": 32,
        "panel": {"columns": 4, "rows": 2, "polarisations": 2},
    },
    "sounding": {"period_slots": 1},
    "feedback": {"scheme": "smart-innovation", "budget_bits": 64, "covariance": "modes"},
    "ms": [{"cdl": "C", "antennas": 2, "doppler_hz": 30}],
}


@pytest.fixture(autouse=True)
def forgetful(monkeypatch):
    monkeypatch.setattr(sounder, "_MEMORY", Memo(0))


def source_of(scenario, logged=None):
    return statistics_source(scenario, [MsAir(scenario, scenario.mobiles[0], 0, range(1))], 0, range(1), logged)


def story(source, slots=range(90)):
    """The UL pilots of each slot, and its record if it brought new statistics."""
    return [(source.observe(slot), source.refresh() and source.record()) for slot in slots]


def deafen(monkeypatch):
    monkeypatch.setattr(History, "window", lambda *_: pytest.fail("it listened"))


@pytest.mark.parametrize("code", ["auto", "compact"])
def test_logged_statistics_are_played_back_unheard_and_a_resumed_sounder_goes_on_alike(code, monkeypatch):
    scenario = small(DRIFTING, sounding__code=code)
    live = source_of(scenario)
    first, model, told = live.record(), live.statistics.model(), story(live)
    later = {slot: record for slot, (_, record) in enumerate(told) if record}
    assert min(later) < 50 < max(later)
    assert story(source_of(scenario, Logged(first, later, until=50))) == told
    deafen(monkeypatch)
    replayed = source_of(scenario, Logged(first, later, until=90))
    again = replayed.statistics.model()
    assert story(replayed) == told and again.noise_var == model.noise_var
    np.testing.assert_array_equal(np.hstack(again.bases) * again.powers, np.hstack(model.bases) * model.powers)


def test_work_is_shared_between_schemes_but_never_between_channels(monkeypatch):
    monkeypatch.setattr(sounder, "_MEMORY", Memo(1 << 20))
    told = story(source_of(small(DRIFTING)))
    for other in ({"seed": 2}, {"sounding.snr_db": 0}, {"ms.rho": 0.9}, {"cell.max_taps": 2}):
        assert story(source_of(small(DRIFTING | other)), range(40)) != told[:40]
    deafen(monkeypatch)
    assert story(source_of(small(DRIFTING, feedback__scheme="smart", link__ul_loss=0.1))) == told


def test_a_choice_of_model_that_no_budget_would_change_is_shared_between_budgets(monkeypatch):
    monkeypatch.setattr(sounder, "_MEMORY", Memo(1 << 20))
    base = small(ms=[{"cdl": "D"}], cell__tones=256, feedback__scheme="smart-innovation")
    record = source_of(base).record()
    deafen(monkeypatch)
    assert source_of(pathalign.load_scenario(base, {"feedback.budget_bits": 8})).record() == record


def test_the_memory_forgets_what_was_used_least_lately():
    memory = Memo(3100)
    for key in "abac":
        if memory.recall(key) is None:
            memory.keep(key, key * 1000)
    assert [memory.recall(key) for key in "abc"] == ["a" * 1000, None, "c" * 1000]


def test_a_schemes_own_array_survives_its_record_and_damage_is_named():
    record = record_of(Derived(values := np.array([[1 + 2j, 3]], np.complex64)))
    assert read_record(record, 16, 128).values.tobytes() == values.tobytes()
    for damaged in (
        "",
        record[:-8],
        "learnt 0.1 AAAA",
        source_of(small(DRIFTING)).record().replace("learnt 0.0", "learnt 0.1"),
    ):
        with pytest.raises(DecodeError, match="damaged"):
            read_record(damaged, 48, 512)


def test_where_the_first_learner_was_right_its_statistics_are_kept():
    scenario = pathalign.load_scenario("cdl", {"population.count": 1})
    new, old = (source_of(each).statistics.model() for each in (scenario, scenario.changed(format=1)))
    assert new.taps == old.taps and np.array_equal(new.outside, old.outside)
    assert np.array_equal(new.powers, old.powers) and np.array_equal(new.dynamics.step, old.dynamics.step)


def test_the_compact_code_is_less_than_half_as_long_and_tracks_as_well():
    settings = {
        "population.count": 1,
        "slots": 30,
        "feedback.scheme": "smart-innovation",
        "feedback.covariance": "modes",
    }
    fixed, compact = (
        pathalign.run("cdl", settings | {"sounding.code": c}).summary["ms"][0] for c in ("auto", "compact")
    )
    assert compact["setup_bits"] < 0.5 * fixed["setup_bits"] and compact["nmse_db"] < fixed["nmse_db"] + 0.3


def on_the_panel(**settings):
    return pathalign.run(PANEL, dotted(settings)).summary["ms"][0]


@pytest.mark.parametrize("antennas", [1, 2])
def test_on_a_panel_the_uplink_teaches_nearly_as_much_as_the_dl_itself(antennas):
    sounded, reported = (on_the_panel(ms__antennas=antennas, cell__statistics=kind) for kind in ("sounded", "reported"))
    assert sounded["sgcs_subband"] == pytest.approx(reported["sgcs_subband"], abs=0.04)
    assert sounded["nmse_db"] == pytest.approx(sounded["predicted_nmse_db"], abs=1.5) and sounded["nmse_db"] < -5
    assert sounded["setup_bits"] < 4000 and sounded["ul_pilot_elements"] == antennas * 72 * (32 + 30)


def test_an_ms_that_reports_can_mix_its_correlated_antennas_and_gains_by_it():
    sounded, reported = (on_the_panel(ms__antennas=4, cell__statistics=kind) for kind in ("sounded", "reported"))
    assert 0.6 < sounded["sgcs_subband"] < reported["sgcs_subband"] - 0.02


def test_a_refresh_in_the_compact_code_is_a_difference_and_no_new_set_up():
    drifting = {"ms__cdl": "D", "ms__drift_deg_per_s": 80, "slots": 70, "warmup": 50}
    stale, fresh = (on_the_panel(sounding__refresh_slots=every, **drifting) for every in (0, 16))
    assert fresh["setups"] == 1 <= fresh["refreshes"] and fresh["nmse_db"] < stale["nmse_db"] - 2
    assert fresh["setup_bits"] - stale["setup_bits"] < fresh["refreshes"] * stale["setup_bits"]


@pytest.mark.parametrize("code", ["auto", "compact"])
def test_soundings_that_show_only_noise_are_warned_of(code):
    assert source_of(small(DRIFTING, sounding__code=code, sounding__snr_db=-10)).warnings() == []
    (warning,) = source_of(small(DRIFTING, sounding__code=code, sounding__snr_db=-30, cell__antennas=2)).warnings()
    assert "raise sounding.snr_db" in warning

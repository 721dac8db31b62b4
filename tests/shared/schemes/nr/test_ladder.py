"""The NR candidates of the frontier."""

import pytest

from shared.panel import Panel
from shared.schemes.ladder import LadderContext
from shared.schemes.nr.ladder import doppler_ladder, etype2_ladder, fetype2_ladder, type1_ladder
from shared.schemes.settings import Feedback

PANEL = Panel(columns=8, rows=2, polarisations=2)
LADDERS = {"nr-type1": type1_ladder, "nr-etype2": etype2_ladder, "nr-fetype2": fetype2_ladder}


def rungs(scheme, antennas=32, tones=624, panel=PANEL, budgets=(64,), max_rank=1):
    context = LadderContext(Feedback(scheme=scheme, max_rank=max_rank), antennas, tones, budgets, 1, panel, 2)
    return list(LADDERS.get(scheme, doppler_ladder)(context))


@pytest.mark.parametrize(("scheme", "count"), [("nr-type1", 6), ("nr-etype2", 22), ("nr-fetype2", 15)])
def test_a_panel_gets_a_short_ladder_of_its_own_shape(scheme, count):
    found = rungs(scheme)
    assert len(found) == count and all(rung.settings.get("nr.shape", [8, 2]) == [8, 2] for rung in found)


def test_a_long_line_gets_the_standard_shapes_and_its_own():
    found = {(*rung.settings["nr.shape"], rung.note) for rung in rungs("nr-etype2", 128, 1024, None)}
    assert found == {(16, 4, ""), (8, 8, ""), (64, 1, "not standard")}


def test_doppler_spends_a_budget_on_short_and_on_long_periods():
    keys = ("period_slots", "nr.intervals", "nr.combination")
    found = [(*(rung.settings[key] for key in keys), rung.report_bits) for rung in rungs("nr-doppler")]
    assert found == [(2, 1, 3, 114), (3, 1, 5, 172), (4, 1, 8, 248), (4, 4, 3, 206), (8, 8, 8, 469)]


def test_a_band_without_subbands_has_wideband_type_1_alone():
    assert [len(rungs(scheme, tones=128)) for scheme in (*LADDERS, "nr-doppler")] == [2, 0, 0, 0]


def test_port_selection_is_also_offered_with_prediction_and_with_fewer_pilots():
    keys, found = ("period_slots", "nr.ports", "nr.combination"), rungs("nr-fetype2")
    predicted = [(*(rung.settings[key] for key in keys), rung.report_bits) for rung in found[12:]]
    assert predicted == [(1, 16, 1, 63), (2, 32, 1, 125), (4, 32, 4, 231)]
    assert all(rung.settings["nr.predict"] for rung in found[12:]) and {"nr.density": 0.5} in found[0].savings


def test_a_rung_has_the_size_of_its_longest_rank():
    assert [rungs(scheme, max_rank=2)[0].report_bits for scheme in LADDERS] == [1 + 11, 1 + 3 + 113, 1 + 3 + 56]


@pytest.mark.parametrize("scheme", ["nr-type1", "nr-etype2", "nr-doppler"])
def test_for_a_rate_a_codebook_may_aim_at_each_prb_with_all_its_pilots_or_fewer(scheme):
    for rung in rungs(scheme):
        tried = {(each["nr.target"], each.get("nr.density", 1)) for each in rung.savings}
        assert tried == {("prbs", 1), ("prbs", 0.5)}

import json

import numpy as np
import pytest
from scipy import stats

import pathalign
from pathalign.cli.results import compare
from pathalign.measure.intervals import differences
from pathalign.measure.pairing import unshared
from tests.helpers import SMALL, small


def summary(**settings):
    return pathalign.run(small(**{"slots": 8} | settings)).summary


def test_overhead_is_the_ledger_in_resource_elements():
    found = summary(radio={"symbols_per_slot": 3, "ul_bits_per_element": 0.5, "dl_bits_per_element": 2})
    dl, ul = (128 + found["ledger"]["dl_bits"]["total"] / 8 / 2) / (3 * 128), 2 * 24 / 0.5 / (3 * 128)
    assert found["overhead"] == pytest.approx({"dl_share": dl, "ul_share": ul, "ul_reserved_share": None, "fits": True})
    for kind in ("", "_subband"):
        assert found[f"net_se{kind}"] == pytest.approx({x: found[f"sum_se{kind}"][x] * (1 - dl) for x in ("mf", "zf")})


@pytest.mark.parametrize(("radio", "way"), [({"symbols_per_slot": 1}, "DL"), ({"ul_bits_per_element": 0.01}, "UL")])
def test_signalling_that_does_not_fit_is_flagged_and_leaves_nothing(radio, way):
    found = summary(radio=radio)
    assert not found["overhead"]["fits"] and found["net_se"] == found["net_se_subband"] == {"mf": 0, "zf": 0}
    assert any("does not fit" in text and f"of the {way}'s" in text for text in found["warnings"])


@pytest.mark.parametrize(("radio", "warned"), [({"symbols_per_slot": 7}, True), ({"symbols_per_slot": 70}, False)])
def test_a_long_slot_with_the_symbols_of_a_short_one_gets_a_warning(radio, warned):
    found = summary(slots=2, cell__slot_s=0.005, radio=radio)
    assert any("about 70; set radio.symbols_per_slot" in text for text in found["warnings"]) == warned


def test_the_symbols_follow_the_slot_unless_they_are_stated():
    long = small(cell__slot_s=0.005)
    assert (small().radio.symbols_per_slot, long.radio.symbols_per_slot) == (7, 70)
    assert pathalign.load_scenario(long, {"cell.slot_s": 0.001}).radio.symbols_per_slot == 14


def test_further_data_snrs_leave_the_pilots_as_they_are():
    found = summary(population__count=1, score__data_snrs_db=[10, 40])
    own, high = found["sum_se_by_snr"]
    assert own == pytest.approx({"snr_db": 10, **found["sum_se"]})
    assert high["mf"] - own["mf"] == pytest.approx(np.log2(1000), abs=0.1)


@pytest.mark.parametrize(
    ("stay", "words"),
    [({"join_slot": 9}, "no warm-up"), ({"join_slot": 6}, "little warm-up"), ({"leave_slot": 8}, "not scored")],
)
def test_an_ms_that_misses_the_warm_up_or_all_else_gets_a_warning(stay, words):
    mobiles = [SMALL["ms"][0] | {"join_slot": 2}, SMALL["ms"][1] | stay]
    early, late = pathalign.run(SMALL | {"ms": mobiles, "slots": 16}).summary["ms"]
    assert any(words in text and "warmup" in text for text in late["warnings"])
    assert not any("warmup" in text for text in early["warnings"])


@pytest.mark.parametrize("max_taps", [1, 3])
def test_power_outside_the_taps_gets_a_warning_that_names_the_key(max_taps):
    (ms,) = summary(population__count=1, cell__statistics="sounded", cell__max_taps=max_taps, cell__snr_db=30)["ms"]
    assert any("raise cell.max_taps" in text for text in ms["warnings"]) == (max_taps == 1)
    assert 10 ** (ms["inside_nmse_db"] / 10) + ms["outside_power"] == pytest.approx(10 ** (ms["nmse_db"] / 10))


@pytest.mark.parametrize(("own", "scored", "words"), [(4, 4, None), (8, 4, "wider"), (4, 8, "inside a subband")])
def test_precoders_for_other_subbands_than_the_scores_get_a_warning(own, scored, words):
    feedback = {"scheme": "nr-type1", "nr": {"subband_prbs": own}}
    found = summary(slots=2, cell__tones=384, feedback=feedback, score__subband_prbs=scored)
    assert [words in text for text in found["warnings"] if "score.subband_prbs" in text] == [True] * bool(words)


def test_intervals_of_differences_are_students_paired_and_welchs():
    first, second = (summary(runs=12, feedback__bits=bits) for bits in (2, 6))
    runs = second["per_run"]["sum_se"]["zf"], first["per_run"]["sum_se"]["zf"]
    for paired, test in ((True, stats.ttest_rel(*runs)), (False, stats.ttest_ind(*runs, equal_var=False))):
        low, high = test.confidence_interval()
        assert differences(first, second, paired)["sum_se.zf"] == pytest.approx(((low + high) / 2, (high - low) / 2))
    # The jackknife knows nothing of the delta method.
    a, b = (np.array([each["per_run"]["error"], each["per_run"]["power"]]) for each in (first, second))
    left_out = [10 * np.log10(np.divide(*(x.sum(axis=1, keepdims=True) - x))) for x in (a, b)]
    expected = stats.t.ppf(0.975, 11) * np.sqrt(11) * np.std(left_out[1] - left_out[0])
    assert differences(first, second)["nmse_db"].ci95 == pytest.approx(expected, rel=0.1)
    assert differences(first, first)["nmse_db"] == (0, 0)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"feedback.scheme": "smart", "cell.snr_db": 0, "link.ul_loss": 0.1}, []),
        ({"seed": 2, "ms.rho": 0.9}, ["seed", "ms.rho"]),
        ({"population.count": 1}, ["the number of MSs"]),
    ],
)
def test_only_settings_of_the_channel_unpair_runs(settings, expected):
    assert unshared(small(), small(settings)) == expected


def test_compare_gives_the_settings_and_the_differences_and_warns_of_other_channels(stored, capsys):
    a, b, c = (
        stored(small(slots=8, runs=4, **settings), name)
        for name, settings in {"a": {}, "b": {"feedback__bits": 2}, "c": {"seed": 5}}.items()
    )
    (b.folder / "summary.json").write_text("{")
    compare(a.folder, b.folder, as_json=True)
    found = json.loads(capsys.readouterr().out)
    assert found["settings"] == [{"key": "feedback.bits", "first": 4, "second": 2}] and found["shared_channels"]
    assert found["results"]["nmse_db"]["difference"] == pytest.approx(b.nmse_db - a.nmse_db)
    assert found["results"]["ledger.ul_bits.per_slot"]["difference"] == -24
    compare(a.folder, c.folder)
    printed = capsys.readouterr()
    assert "do not share their channels, since they differ in seed" in printed.err and "±" in printed.out

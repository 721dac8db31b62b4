"""NR's codebooks in a whole run: two layers, predicted port selection, and CSI-RS of density 0.5."""

from itertools import product

import numpy as np
import pytest

import pathalign
from bs_server.core.ledger import uci_bits
from pathalign.air.receiver import noiseless
from shared.pilots import BeamPilots, Pilots, PortPilots
from shared.schemes.nr.etype2 import EType2
from tests.bs_server.schemes.nr.test_halves import PANEL, SCHEMES
from tests.helpers import Bench, comparable

#: The first MS has the SNR for two layers, and the second has not.
RICH = PANEL | {"ms": [PANEL["ms"][0] | {"cdl": "C", "snr_db": snr_db} for snr_db in (25, -8)]}


def two_layers(scheme, **nr):
    nr = {"ports": 16, "combination": 4} | nr if scheme == "nr-fetype2" else nr
    return {"feedback": {"scheme": scheme, "max_rank": 2, "period_slots": 2, "nr": nr}}


@pytest.mark.parametrize(
    ("scheme", "nr", "least"),
    [
        ("nr-type1", {}, 0.25),
        ("nr-etype2", {}, 0.8),
        ("nr-etype2", {"target": "prbs"}, 0.8),
        ("nr-fetype2", {}, 0.5),
        ("nr-fetype2", {"predict": True, "density": 0.5}, 0.5),
        ("nr-doppler", {}, 0.8),
    ],
)
def test_an_ms_reports_a_second_layer_if_it_has_the_snr(scheme, nr, least):
    strong, weak = pathalign.run(RICH, two_layers(scheme, **nr) | {"runs": 2}).summary["ms"]
    assert (strong["mean_rank"], weak["mean_rank"], weak["sgcs_layers"][1]) == (2, 1, None)
    assert min(strong["sgcs_layers"]) > least and strong["sgcs_layers"][0] == strong["sgcs_subband"]


@pytest.mark.parametrize("cqi_bits", [0, 8])
def test_each_rank_pays_its_own_part_2_and_each_part_its_own_crc(cqi_bits):
    """Combination 6 on (4,2) and 6 subbands has K0 = 12."""
    settings = two_layers("nr-etype2") | {"link.crc": True, "downlink.scheduler": "pf" if cqi_bits else "all"}
    found = [2 * ms["ul_bits_per_slot"] for ms in pathalign.run(RICH, settings).summary["ms"]]
    rank_2, rank_1 = 4 + 7 + 2 * (3 + 4 + 4 + 24) + 7 * 22, 4 + 7 + 4 + 4 + 4 + 24 + 7 * 11
    assert found == [uci_bits(1 + cqi_bits + 5) + size + 11 for size in (rank_2, rank_1)]


def test_what_is_sent_is_the_standards_report_and_it_is_unpacked_once(monkeypatch):
    bench, reads, read = Bench(pathalign.load_scenario(RICH, two_layers("nr-etype2"))), [], EType2.read
    sent = {k: bench.answer(k) for k in range(2)}
    codebook = bench.station.mobiles[0].half._codebook
    pmis = [codebook.unpack(pathalign.plugin.BitReader(sent[k].report)) for k in sent]
    monkeypatch.setattr(EType2, "read", lambda *given: reads.append(1) or read(*given))
    for k, uplink in sent.items():
        bench.cell.check(k, uplink)
    bench.cell.close(sent)
    assert len(reads) == 2 and list(map(len, pmis)) == [2, 1]
    np.testing.assert_allclose(bench.station.mobiles[0].estimate.gains[0].conj(), codebook.layers(pmis[0]))


def test_type1_sends_its_rank_indicator_itself_where_both_ranks_are_as_long():
    settings = two_layers("nr-type1", subband_prbs=0) | {
        "cell.antennas": 4,
        "cell.panel": {"columns": 2, "polarisations": 2},
    }
    strong, weak = pathalign.run(RICH, settings).summary["ms"]
    assert [(ms["mean_rank"], 2 * ms["ul_bits_per_slot"]) for ms in (strong, weak)] == [(2, 1 + 5), (1, 1 + 5)]


def test_two_layers_replay_under_loss_and_grants(tmp_path):
    ms = [RICH["ms"][0] | two_layers(scheme) for scheme in SCHEMES]
    link = {"ul_loss": 0.2, "dl_loss": 0.2, "delay_slots": 1, "crc": True}
    played = pathalign.run(RICH | {"ms": ms}, {"link": link, "uplink.budget_bits": 700}, out=tmp_path / "run").summary
    assert comparable(pathalign.replay(tmp_path / "run").summary) == comparable(played)
    assert min(each["mean_rank"] for each in played["ms"]) > 1.5


def test_predicted_port_selection_beats_the_same_report_on_the_present():
    fast = {"slots": 36, "warmup": 24, "ms.cdl": "C", "ms.doppler_hz": 200, "link.delay_slots": 2}
    held, predicted = (
        pathalign.run(PANEL, fast | {"feedback": {"scheme": "nr-fetype2", "period_slots": 2, "nr": nr}}).summary
        for nr in ({"combination": 4}, {"combination": 4, "predict": True})
    )
    assert predicted["sgcs_subband"] > held["sgcs_subband"] + 0.1
    assert predicted["ms"][0]["ul_bits_per_slot"] == held["ms"][0]["ul_bits_per_slot"]
    assert [each["ledger"]["dl_pilots"]["per_slot"] for each in (held, predicted)] == [24 * 32 / 2, 24 * 32]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_density_one_half_halves_the_pilots_and_loses_little(scheme):
    feedback = two_layers(scheme)["feedback"] | {"max_rank": 1}
    one = RICH | {"ms": RICH["ms"][:1], "feedback": feedback}
    full, half = (pathalign.run(one, {"feedback.nr.density": x}).summary for x in (1, 0.5))
    assert 2 * half["ledger"]["dl_pilots"]["total"] == full["ledger"]["dl_pilots"]["total"]
    assert half["sgcs_subband"] > full["sgcs_subband"] - 0.02


@pytest.mark.slow
def test_points_of_a_study_that_differ_in_density_or_rank_get_their_own_figures(tmp_path):
    settings = {"slots": 6, "feedback.scheme": "nr-type1"}
    vary = {"feedback.nr.density": [1, 0.5], "feedback.max_rank": [1, 2]}
    rows = pathalign.sweep(RICH, settings, vary=vary, out=tmp_path / "study", runs=1, jobs=1)
    found = [row["value"] for row in rows if (row["ms"], row["metric"]) == ("cell", "sgcs_subband")]
    alone = [pathalign.run(RICH, settings | dict(zip(vary, each, strict=True))) for each in product(*vary.values())]
    assert found == pytest.approx([each.summary["sgcs_subband"] for each in alone])


def test_sparse_pilots_are_the_even_prbs_of_dense_ones():
    gains, beams = (np.random.default_rng(1).normal(size=(*shape, 2)) @ [1, 1j] for shape in ((1, 2, 3, 4), (5, 6, 4)))
    for dense, sparse in ((PortPilots(), PortPilots(2)), (BeamPilots(beams), BeamPilots(beams, 2))):
        expected = noiseless(dense, gains, (0.5, 2.0, 7.0), 64)[:, :, ::2]
        for receive in (noiseless, noiseless.dispatch(Pilots)):
            np.testing.assert_allclose(receive(sparse, gains, (0.5, 2.0, 7.0), 64), expected)
        assert sparse.resource_elements(4, 64) == expected[0, 0].size


@pytest.mark.parametrize(
    ("nr", "message"), [({"density": 0.5, "ports": 8}, "16 ports or more"), ({"density": 2}, "1 or 0.5")]
)
def test_a_density_that_the_standard_lacks_is_refused(nr, message):
    with pytest.raises(pathalign.InputError, match=message):
        pathalign.load_scenario(PANEL, {"feedback": {"scheme": "nr-fetype2", "nr": nr}})

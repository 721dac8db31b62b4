"""NR's codebooks in a whole run."""

import numpy as np
import pytest

import pathalign
from shared.errors import DecodeError
from shared.schemes.halves import MsContext
from shared.schemes.nr.config import configured
from shared.schemes.nr.setup import SetupReader, write_setup
from shared.schemes.nr.timing import Timing
from shared.schemes.settings import Feedback
from shared.wire.bits import BitReader, BitWriter
from tests.helpers import WIDE, Bench, small

SCHEMES = ("nr-type1", "nr-etype2", "nr-fetype2", "nr-doppler")
#: A line of sight that dominates, on a small panel, for an MS with two antennas.
PANEL = {
    "slots": 12,
    "warmup": 4,
    "cell": {"antennas": 16, "tones": 288, "train_slots": 16, "panel": {"columns": 4, "rows": 2, "polarisations": 2}},
    "ms": [{"cdl": "D", "delay_spread_s": 1e-7, "doppler_hz": 10, "antennas": 2}],
}


@pytest.mark.parametrize(("scheme", "least"), [("nr-type1", 0.85), ("nr-etype2", 0.9)])
def test_nr_finds_a_single_ray_and_counts_its_pilots(scheme, least):
    ms = [{"taps": [3], "aods_deg": [22], "spread_deg": 0, "rho": 1, "snr_db": 30}]
    summary = pathalign.run(small(WIDE, ms=ms, feedback={"scheme": scheme, "period_slots": 4})).summary
    assert summary["sgcs"] > least and summary["nmse_db"] is None and summary["warnings"]
    assert summary["ledger"]["dl_pilots"]["per_slot"] == 16 * 32 / 4


def test_nr_labels_the_line_shape_and_pays_the_tables_bits():
    settings = {"slots": 2, "warmup": 0, "population.count": 1, "feedback.scheme": "nr-etype2"}
    standard, line = (
        pathalign.run(None, settings | shape).summary["ms"][0] for shape in ({}, {"feedback.nr.shape": [64, 1]})
    )
    assert (standard["details"]["standard"], standard["ul_bits_per_slot"]) == (True, 250 + 5)
    assert (line["details"]["standard"], line["ul_bits_per_slot"]) == (False, 248 + 5)


@pytest.mark.parametrize(
    ("scheme", "nr", "least"),
    [
        ("nr-type1", {}, 0.7),
        ("nr-etype2", {"filter": "delay"}, 0.9),
        ("nr-etype2", {"filter": "time", "target": "prbs"}, 0.9),
        ("nr-fetype2", {"ports": 24, "combination": 4}, 0.85),
        ("nr-doppler", {}, 0.9),
    ],
)
def test_every_codebook_serves_a_panel_and_two_ms_antennas(scheme, nr, least):
    summary = pathalign.run(PANEL, {"feedback": {"scheme": scheme, "period_slots": 4, "nr": nr}}).summary
    assert summary["sgcs_subband"] > least
    assert summary["ms"][0]["details"].get("shape", [4, 2]) == [4, 2]
    occasions = 1 if scheme == "nr-doppler" or nr.get("filter") == "time" else 1 / 4
    assert summary["ledger"]["dl_pilots"]["per_slot"] == 24 * nr.get("ports", 16) * occasions


def test_beamformed_pilots_are_counted_for_each_ms_and_new_ports_need_no_set_up():
    bench = Bench(small(WIDE, feedback={"scheme": "nr-fetype2", "nr": {"ports": 8}}))
    assert bench.station.pilot_elements() == 2 * 8 * 32
    served, before = bench.station.mobiles[0], bench.station.pilots(0)
    served.config.source.refresh = lambda: True
    bench.step()
    assert bench.station.pilots(0) is not before and served.standing.setup is None


def test_doppler_predicts_for_the_slots_that_use_its_report():
    fast = {"slots": 36, "warmup": 24, "ms.cdl": "C", "ms.doppler_hz": 200, "link.delay_slots": 2}

    def sgcs(scheme, **nr):
        feedback = {"scheme": scheme, "period_slots": 4, "nr": {"combination": 6 + (scheme == "nr-doppler"), **nr}}
        return pathalign.run(PANEL, fast | {"feedback": feedback}).summary["sgcs_subband"]

    held, one, several = sgcs("nr-etype2"), sgcs("nr-doppler", intervals=1), sgcs("nr-doppler")
    assert held + 0.2 < one < several - 0.03


def test_doppler_pilots_come_every_d_slots_and_with_a_set_up():
    feedback = {"scheme": "nr-doppler", "period_slots": 6, "offset_slots": 1, "nr": {"intervals": 2}}
    bench, sent = Bench(small(WIDE, feedback=feedback)), []
    for _ in range(8):
        sent.append(bench.station.pilot_elements() // (16 * 32))
        bench.step()
    assert sent == [1, 1, 0, 1, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("period", "delay", "expected"),
    [(1, 5, [0]), (4, 0, [0, 1, 2, 3, 3]), (4, 2, [0, 1, 2, 3, 3]), (4, 4, [1, 1, 2, 2, 3]), (10, 1, [0, 0, 1, 1, 2])],
)
def test_intervals_start_at_most_two_slots_after_the_report_and_the_last_is_held(period, delay, expected):
    assert Timing.covering(period, delay).interval_of(delay + np.arange(len(expected))).tolist() == expected


def test_all_codebooks_take_turns_under_loss_and_late_control():
    ray = {"taps": [3], "aods_deg": [22], "spread_deg": 0, "rho": 0.99, "snr_db": 30}
    nr = {"combination": 2, "ports": 8, "filter": "delay", "intervals": 2, "interval_slots": 3}
    link = {"ul_loss": 0.2, "dl_loss": 0.2, "control_delay_slots": 2, "delay_slots": 1}
    ms = [ray | {"feedback": {"scheme": scheme}} for scheme in SCHEMES]
    scenario = small(WIDE, ms=ms, link=link, feedback__nr=nr, uplink__budget_bits=120)
    assert min(ms["sgcs_subband"] for ms in pathalign.run(scenario).summary["ms"]) > 0.99


def test_a_lost_doppler_report_leaves_the_last_precoder_that_was_aimed_at():
    ray = {"taps": [3], "aods_deg": [22], "spread_deg": 0, "rho": 0.99, "snr_db": 30}
    feedback = {"scheme": "nr-doppler", "period_slots": 2, "nr": {"intervals": 8, "combination": 1}}
    assert pathalign.run(small(WIDE, ms=[ray], feedback=feedback, link__ul_loss=0.5)).summary["sgcs_subband"] > 0.99


@pytest.mark.parametrize(
    ("scheme", "nr", "layout", "bits"),
    [
        ("nr-type1", {"mode": 2}, SetupReader.type1_or_etype2, 12),
        ("nr-etype2", {"shape": [4, 2], "precoders_per_subband": 2}, SetupReader.type1_or_etype2, 15),
        ("nr-etype2", {"filter": "time"}, SetupReader.type1_or_etype2, 18),
        ("nr-fetype2", {"ports": 48, "window": 4, "subband_prbs": 8}, SetupReader.fetype2, 14),
        ("nr-doppler", {"combination": 7, "target": "prbs"}, SetupReader.doppler, 36),
    ],
)
def test_a_set_up_names_the_configuration_and_any_other_bits_are_refused_or_sound(scheme, nr, layout, bits):
    config, out = configured(Feedback(scheme=scheme, period_slots=20, nr=nr), 16, 384, None, 1, 200), BitWriter()
    write_setup(out, config)
    context = MsContext(16, 384, 1, (1,), 0)
    assert out.bits().shape == (1, bits) and SetupReader(BitReader(out.bits()), context).read(layout) == config
    for flipped in out.bits() ^ np.eye(bits, dtype=np.uint8):
        try:
            assert SetupReader(BitReader(flipped[None]), context).read(layout) != config
        except DecodeError:
            continue

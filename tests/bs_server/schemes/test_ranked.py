"""Two layers for the schemes that track the whole channel."""

import numpy as np
import pytest

import pathalign
from ms_client.schemes.rank import choose_rank
from pathalign.play.decode import decoded
from shared.pilots import middle_tones
from tests.helpers import Bench, close_to, dotted
from tests.pathalign.measure.test_decode import assert_whole

CELL = {
    "slots": 16,
    "cell": {"tones": 288, "train_slots": 16, "snr_db": 20, "panel": {"columns": 2, "polarisations": 2}},
    "feedback": {"max_rank": 2},
    "ms": [{"cdl": "C", "antennas": 2, "delay_spread_s": 1e-7}],
}


def cell(scheme, **settings):
    return pathalign.load_scenario(CELL, {"feedback.scheme": scheme, **dotted(settings)})


@pytest.mark.parametrize("scheme", ["dumb-dft", "smart-innovation"])
def test_a_second_layer_costs_one_bit_and_leaves_the_channel_as_it_was(scheme):
    one, two = (pathalign.run(cell(scheme, feedback__max_rank=rank)).summary for rank in (1, 2))
    more = {kind: two["ledger"][kind]["total"] - one["ledger"][kind]["total"] for kind in ("ul_report", "dl_setup")}
    assert more == {"ul_report": CELL["slots"], "dl_setup": 32}
    assert two["nmse_db"] == one["nmse_db"]
    assert two["sgcs_layers"][0] == pytest.approx(one["sgcs_subband"], abs=1e-4) and two["sgcs_layers"][1] > 0.7


@pytest.mark.parametrize("scheme", ["dumb-dft", "smart-innovation"])
def test_the_ms_picks_the_rank_that_the_rule_gives_on_the_true_channel(scheme):
    picked, true = [], []
    for snr_db in (-10, 2, 7, 25):
        scenario = cell(scheme, cell__snr_db=snr_db, slots=6, ms__doppler_hz=300)
        bench, channel = Bench(scenario), pathalign.channel(scenario, tone_step=1)[:, :, middle_tones(288)]
        true += choose_rank(channel, 2, 10 ** (-snr_db / 10)).tolist()
        for _ in channel:
            bench.step()
            picked += bench.station.mobiles[0].estimate.rank.tolist()
    assert picked[:6] == [1] * 6 and picked[-6:] == [2] * 6
    assert np.mean(np.equal(picked, true)) > 0.85


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "statistics"),
    [("dumb-schedule", "auto"), ("smart-innovation", "auto"), ("smart-innovation", "reported")],
)
def test_the_rank_fits_into_small_grants_on_a_bad_link_and_replays(scheme, statistics, tmp_path):
    link = {"ul_loss": 0.1, "dl_loss": 0.1, "control_delay_slots": 1}
    uplink = {"budget_bits": 16 if statistics == "auto" else 4000, "policy": "equal"}
    scenario = cell(scheme, link=link, uplink=uplink, cell__statistics=statistics, ms=CELL["ms"] * 2)
    summary = (result := pathalign.run(scenario, out=tmp_path / "run")).summary
    assert min(summary["sgcs_layers"]) > 0.3
    assert_whole(result, list(decoded(result.folder)))
    assert pathalign.replay(tmp_path / "run").summary == close_to(summary)

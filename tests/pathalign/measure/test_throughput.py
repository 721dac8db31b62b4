"""Throughput in whole runs: against the MCS table, on every link and uplink, and with users' own code."""

import shutil
from contextlib import ExitStack

import numpy as np
import pytest

import pathalign
from bs_server.downlink.fair import ProportionalFair
from bs_server.policies.turns import Equal
from pathalign.measure.blocks import combined_sinrs
from pathalign.measure.intervals import interval
from pathalign.measure.throughput import pooled_point
from pathalign.play.decode import decoded
from pathalign.play.network.bs_process import open_session
from pathalign.registry.lookup import BUILT_IN
from pathalign.registry.reference import scheduler_rows
from pathalign.registry.users.table import load_plugins
from shared.streams import complex_normal
from tests.fixtures import no_pages  # noqa: F401
from tests.helpers import ROOT, WIDE, Bench, close_to, comparable, small

PF = {"downlink.scheduler": "pf", "radio.ul_bits_per_element": 8, "radio.dl_bits_per_element": 8}
#: The Mbit/s of one bit on each data element of 128 tones: 120 of a PRB's 168 elements in a millisecond.
UNIT = 128 / 12 * 120 / 1000
BAD_LINK = {"link.ul_loss": 0.2, "link.dl_loss": 0.1, "link.delay_slots": 2, "link.control_delay_slots": 1}


def run(overrides=None, **settings):
    return pathalign.run(small(PF | (overrides or {}), **settings)).summary


def still(beam_snr_db, slots):
    """One MS on a flat channel that never changes, with this SNR on its own beam."""
    keys = {"ms": [{"taps": [0], "aods_deg": [20], "rho": 1}], "feedback.scheme": "ideal", "slots": slots}
    gain = np.linalg.norm(pathalign.channel(small(keys))[0, 0, 0]) ** 2
    return run(keys | {"warmup": 20, "cell.snr_db": beam_snr_db - 10 * np.log10(gain)})


def test_a_strong_still_channel_gives_the_highest_rate_of_the_table():
    summary = still(35, 40)
    found, top = summary["throughput"], 8 * 948 / 1024
    assert [found["perfect_cell_mbps"], found["fixed_beam_cell_mbps"]] == pytest.approx([top * UNIT] * 2)
    assert found["cell_mbps"] == pytest.approx(top * UNIT * (1 - summary["overhead"]["dl_share"] * 168 / 120))
    assert found["cell_mbps"] == found["mean_mbps"] == found["p5_mbps"] == summary["ms"][0]["throughput"]["mbps"]
    assert (found["bler"], found["layers"], found["ack_bits_per_slot"]) == (0, 1, 1)


@pytest.mark.parametrize(("snr_db", "efficiency"), [(2.3, 1.1758), (14.6, 4.2129)])
def test_at_a_threshold_of_the_table_nine_blocks_in_ten_arrive_at_its_rate(snr_db, efficiency):
    found = still(snr_db, 300)["throughput"]
    # After a failure the outer loop spends a few slots on the next lower rate.
    assert found["perfect_cell_mbps"] == pytest.approx(0.9 * efficiency * UNIT, rel=0.06)
    assert found["bler"] == pytest.approx(0.1, abs=0.03)


@pytest.mark.parametrize("scheme", ["dumb-dft", "nr-type1"])
def test_block_errors_settle_at_a_tenth_on_fading_channels(scheme):
    summary = run(WIDE, feedback__scheme=scheme, slots=250, warmup=50, link__delay_slots=2, ms__rho=0.99)
    assert [ms["throughput"]["bler"] for ms in summary["ms"]] == pytest.approx([0.1, 0.1], abs=0.03)
    assert 0 < summary["throughput"]["cell_mbps"] < summary["throughput"]["perfect_cell_mbps"]


def test_the_receiver_is_the_literal_mmse_irc():
    received = complex_normal([np.random.default_rng(0)], (5, 4, 6), 50)[0]
    for g, found in zip(received, combined_sinrs(received), strict=True):
        for own, sinr in zip(g.T, found, strict=True):
            unwanted = g @ g.conj().T - np.outer(own, own.conj()) + np.eye(4)
            assert sinr == pytest.approx(np.vdot(own, np.linalg.solve(unwanted, own)).real)


def test_every_scheme_pays_the_same_for_its_cqi_and_has_the_same_references():
    references = []
    for scheme in BUILT_IN:
        keys = WIDE | {"feedback.scheme": scheme, "slots": 4, "population.count": 1, "cell.train_slots": 16}
        scheduled, plain = run(keys), pathalign.run(small(keys)).summary
        assert scheduled["ms"][0]["ul_bits_per_slot"] == plain["ms"][0]["ul_bits_per_slot"] + 4, scheme
        assert scheduled["sgcs"] == plain["sgcs"] and plain["throughput"] is plain["ms"][0]["throughput"] is None
        references.append([scheduled["throughput"][f"{name}_cell_mbps"] for name in ("perfect", "fixed_beam")])
    assert references == [references[0]] * len(BUILT_IN)


def test_an_ms_whose_reports_never_arrive_gets_no_data():
    silent, other = (ms["throughput"] for ms in run({"ms.0.link.ul_loss": 1})["ms"])
    assert silent["mbps"] == silent["layers"] == 0 < silent["perfect_mbps"] and other["layers"] == 1


def test_a_second_layer_adds_to_a_lone_ms_unless_the_bs_allows_only_one():
    keys = {"slots": 30, "warmup": 15, "population.count": 1, "ms.snr_db": 25, "feedback": {"scheme": "nr-etype2"}}
    one, two, capped = (
        pathalign.run("uma", PF | keys | more).summary["throughput"]
        for more in ({}, {"feedback.max_rank": 2}, {"feedback.max_rank": 2, "downlink.max_layers": 1})
    )
    assert [each["layers"] for each in (one, two, capped)] == pytest.approx([1, 2, 1], abs=0.05)
    assert two["cell_mbps"] > 1.2 * one["cell_mbps"] and capped["perfect_cell_mbps"] == one["perfect_cell_mbps"]


def test_runs_give_the_same_figures_however_many_there_are():
    three, one = run(runs=3, slots=10), run(slots=10)
    cells = three["per_run"]["throughput"]["cell_mbps"]
    assert cells[0] == pytest.approx(one["throughput"]["cell_mbps"]) and len(set(cells)) == 3
    assert three["ci95"]["throughput"]["cell_mbps"] == pytest.approx(4.303 * np.std(cells, ddof=1) / 3**0.5, rel=1e-3)


def test_the_edge_is_that_of_all_runs_and_its_paired_interval_covers_the_difference():
    rng = np.random.default_rng(0)
    first = rng.gamma(4, size=(200, 12, 10))
    first[:, ::2, -3:] = np.nan
    second = 1.1 * first * rng.lognormal(0, 0.1, first.shape)
    ours, theirs = (np.array([pooled_point(study, 0.05) for study in each]) for each in (first, second))
    assert ours.mean(axis=1) == pytest.approx(np.nanquantile(first.reshape(200, -1), 0.05, axis=1))
    true = np.nanquantile(second, 0.05) - np.nanquantile(first, 0.05)
    assert np.mean([abs(each.mean() - true) < interval(each) for each in theirs - ours]) == pytest.approx(
        0.95, abs=0.04
    )


class Favouring(Equal):
    """Asks only the MS that has been served least."""

    def grant(self, slot, mobiles):
        ms = min(mobiles, key=lambda ms: (ms.served, -ms.waited))
        return {ms.id: ms.sizes[-1]}


@pytest.mark.parametrize(
    "keys",
    [
        {"uplink.budget_bits": 60, "uplink.policy": "favouring", "ms.1.join_slot": 3},
        {"uplink.budget_bits": 90, "uplink.policy": "contention", "ms.1.leave_slot": 15, "link.crc": True},
        WIDE | {"cell.statistics": "reported", "cell.train_slots": 16},
    ],
)
def test_a_bad_link_replays_resumes_and_decodes(keys, tmp_path):
    pathalign.register("favouring", Favouring)
    scenario = small(PF | BAD_LINK | keys, slots=24, warmup=4, feedback__scheme="smart-innovation")
    summary = pathalign.run(scenario, out=(folder := tmp_path / "run")).summary
    assert all(ms["throughput"]["mbps"] > 0 for ms in summary["ms"])
    assert pathalign.replay(folder).summary == summary
    reports = [message for message in decoded(folder) if message.kind == "report"]
    assert reports and all([len(x.bits) for x in each.fields if x.name == "the CQI"] == [4] for each in reports)
    (cut := shutil.copytree(folder, tmp_path / "cut")).joinpath("summary.json").unlink()
    lines = (cut / "messages.jsonl").read_text().splitlines(keepends=True)
    (cut / "messages.jsonl").write_text("".join(lines[:-9]))
    with ExitStack() as stack:
        resumed = open_session(scenario, cut, True, None, stack)[0]
    (unbroken := Bench(scenario)).step(16)
    assert [ms.served for ms in resumed.station.mobiles] == [ms.served for ms in unbroken.station.mobiles] != [0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("transport", ["http", "stream"])
def test_every_transport_gives_the_same_throughput(transport):
    pathalign.register("favouring", Favouring)
    scenario = small(PF | BAD_LINK | {"uplink.budget_bits": 60, "uplink.policy": "favouring"})
    remote, local = (comparable(pathalign.run(scenario, transport=each).summary) for each in (transport, "memory"))
    fields = ("digest", "throughput")
    assert [remote[name] for name in fields] == close_to([local[name] for name in fields])


def test_a_policy_sees_the_rate_that_arrived_up_to_the_slot_before_last():
    seen = []

    class Watching(Equal):
        def grant(self, slot, mobiles):
            seen.append(mobiles[0].served)
            return super().grant(slot, mobiles)

    pathalign.register("watching", Watching)
    bench = Bench(small(PF, uplink__budget_bits=200, uplink__policy="watching"))
    bench.step(20)
    arrived = bench.world.tally.delivered.rates[:19, 0]
    assert seen == pytest.approx([0, 0, *(np.cumsum(arrived) / np.arange(1, 20))]) and seen[-1] > 0


def test_a_users_scheduler_runs_as_ours_does():
    load_plugins([ROOT / "examples" / "take_turns.py"])
    pathalign.register("copy", type("Copy", (ProportionalFair,), {}))
    ours, copy, turns = (run(WIDE, downlink__scheduler=name)["throughput"] for name in ("pf", "copy", "take-turns"))
    assert copy == ours and turns["layers"] == pytest.approx(1) and 0 < turns["cell_mbps"] < ours["cell_mbps"]
    pathalign.register("broken", type("Broken", (pathalign.plugin.Scheduler,), {"schedule": lambda *_: 1 / 0}))
    with pytest.raises(pathalign.PathalignError, match=r"(?s)scheduler 'broken' failed.*ZeroDivisionError"):
        run(downlink__scheduler="broken")
    with pytest.raises(pathalign.InputError, match=r"downlink\.scheduler is 'fp'; allowed: all, pf"):
        run(downlink__scheduler="fp")
    assert [row["name"] for row in scheduler_rows()] == ["all", "pf", "take-turns", "copy", "broken"]


def test_the_flag_for_dask_is_not_taken_for_the_key(monkeypatch):
    monkeypatch.delattr("pathalign.play.pools.DaskPool")
    with pytest.raises(pathalign.InputError, match=r"--set downlink\.scheduler=pf"):
        pathalign.run(small(runs=2), scheduler="pf")


def test_a_users_codec_gets_a_cqi_without_writing_one():
    load_plugins([ROOT / "examples" / "strongest_beams.py"])
    keys = WIDE | {"feedback.scheme": "strongest-beams", "slots": 12}
    scheduled, plain = run(keys), pathalign.run(small(keys)).summary
    assert scheduled["ms"][0]["ul_bits_per_slot"] == plain["ms"][0]["ul_bits_per_slot"] + 4
    assert scheduled["throughput"]["layers"] >= 1


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({"downlink.scheduler": "all", "downlink.max_layers": 2}, "serves every MS at once"),
        ({"link.ul_loss": 1}, "no MS was served"),
        ({"downlink.options.x": 1}, "scheduler pf does not read it"),
        ({"cell.snr_db": -30, "ms.1.snr_db": -30, "slots": 80}, "100 % of the blocks failed"),
        ({"feedback.scheme": "nr-type1", "cell.antennas": 64, "cell.deltas": None}, "throughput is 0"),
    ],
)
def test_what_spoils_the_throughput_or_has_no_effect_is_noticed(keys, text):
    assert any(text in notice["text"] for notice in run(keys)["notices"])

"""A living cell: who comes when, what is held for them, and how their start is measured."""

import gc
from collections import Counter

import numpy as np
import pytest

import pathalign
from ms_client.core import MobileStation
from pathalign.air.channels import RingChannel
from pathalign.measure.tally import Tally
from pathalign.play.stepping import play
from pathalign.play.world import World
from pathalign.progress import Progress
from pathalign.scenario.arrivals import Traffic, most_at_once
from shared.errors import InputError
from shared.schemes.halves import BsHalf

SMALL = {
    "slots": 60,
    "warmup": 5,
    "population": {"rule": "random", "arrivals_per_s": 400, "stay_s": 0.006, "rho": [0.98, 0.999]}
    | {"taps": 2, "last_tap": 7},
    "cell": {"antennas": 8, "tones": 96},
    "feedback": {"scheme": "smart-innovation", "budget_bits": 16},
}
URBAN = {"slots": 12, "warmup": 1, "cell.train_slots": 16, "cell.tones": 288, "cell.panel.columns": 2}
URBAN |= {"population.count": 1, "population.arrivals_per_s": 90, "population.stay_s": 0.02}


def stays(scenario):
    return [stay for stay in map(scenario.slots_of, scenario.mobiles) if stay]


@pytest.mark.parametrize(("rate", "stay"), [(0.2, 30.0), (1.5, 0.8)])
def test_the_number_present_is_poisson_with_littles_mean_from_the_first_slot(rate, stay):
    runs = [Traffic(1, 200, rate, stay, None, 1024).stays(run) for run in range(1000)]
    for slot in (0, 1, 199):
        present = [np.sum((each[:, 0] <= slot) & (slot < each[:, 1])) for each in runs]
        assert np.mean(present) == pytest.approx(rate * stay, abs=4 * np.sqrt(rate * stay / 1000))
        assert np.var(present) == pytest.approx(rate * stay, rel=0.2)


@pytest.mark.slow
def test_the_mean_number_of_mobiles_that_are_played_follows_littles_law():
    summary = pathalign.run(SMALL, {"runs": 30, "feedback.scheme": "ideal"}).summary
    found, half = summary["arrivals"]["present"], summary["ci95"]["arrivals"]["present"]
    assert abs(found - 400 * 0.006) < half < 0.4
    assert sum(ms["slots"] for ms in summary["ms"]) / 60 == pytest.approx(found, abs=0.1)


def test_each_run_has_other_mobiles_and_more_runs_or_slots_only_add():
    few, many = (pathalign.load_scenario(SMALL, {"runs": runs}) for runs in (2, 20))
    assert stays(few.of_run(1)) == stays(many.of_run(1)) != stays(many.of_run(0))
    assert len({len(many.of_run(run).mobiles) for run in range(20)}) == 1
    longer = pathalign.load_scenario(SMALL, {"slots": 90})
    assert [stay.start for stay in stays(longer)][: len(stays(few))] == [stay.start for stay in stays(few)]
    rhos = [ms.rho for ms in many.of_run(3).mobiles]
    assert 0.98 <= min(rhos) < 0.985 and 0.994 < max(rhos) <= 0.999


def test_a_count_is_those_of_slot_0_and_keys_set_for_all_reach_later_arrivals():
    base = pathalign.load_scenario(SMALL, {"population.count": 3, "ms.snr_db": 3, "ms.1.drift_deg_per_s": 2})
    mobiles = pathalign.load_scenario(base, {"slots": 200, "runs": 2}).of_run(1).mobiles
    assert len(mobiles) > len(base.mobiles)
    assert [ms.join_slot > 0 for ms in mobiles[:4]] == [False, False, False, True]
    assert {ms.snr_db for ms in mobiles} == {3}
    assert [k for k, ms in enumerate(mobiles) if ms.drift_deg_per_s] == [1]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"population.arrivals_per_s": 1e6}, "more than 1024 MSs"),
        ({"population.stay_s": 86400}, "more than 1024 MSs"),
        ({"population.stay_s": 0}, "population.stay_s"),
        ({"population.rho": [0.9, 0.95, 0.99]}, "population.rho is .*or a list of two$"),
        ({"population.rho": 2}, "^population.rho is 2; allowed: a number from 0 up to 1"),
        ({"ms.0.join_slot": 3}, "draws anew"),
    ],
)
def test_bad_keys_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        pathalign.load_scenario(SMALL, keys)


@pytest.mark.parametrize("scheme", ["smart-innovation", "jiang"])
def test_only_the_mobiles_that_are_there_are_held(scheme):
    def held():
        gc.collect()
        found, kinds = Counter(map(type, gc.get_objects())), (BsHalf, MobileStation, RingChannel)
        return np.array([sum(count for each, count in found.items() if issubclass(each, kind)) for kind in kinds])

    scenario, before, counts = pathalign.load_scenario(SMALL, {"feedback.scheme": scheme, "slots": 100}), held(), []
    world = World(scenario, range(1), Tally(scenario))
    world.cell.after_close.append(lambda record, _: record.slot == 95 and counts.append(held() - before))
    play(world, Progress())
    there = sum(stay.start <= 96 and stay.stop > 95 for stay in stays(scenario))
    assert 0 < counts[0].max() <= there < len(scenario.mobiles) / 3


@pytest.mark.parametrize(
    ("statistics", "training"), [("known", 0), pytest.param("sounded", 16, marks=pytest.mark.slow)]
)
def test_the_wait_and_the_set_up_recompute_from_the_slots(statistics, training):
    keys = {"cell.statistics": statistics, "cell.train_slots": 16, "score.usable_sgcs": 0.97, "link.delay_slots": 4}
    result = pathalign.run(SMALL, keys)
    summary, sgcs, waits, unserved = result.summary, result.series()["sgcs_subband"], [], 0
    for k, stay in enumerate(stays(result.scenario)):
        usable = np.flatnonzero(sgcs[:, k] >= 0.97)
        if stay.start >= 5 and len(usable):
            waits.append(0.0005 * (usable[0] - stay.start + training))
        unserved += stay.start >= 5 and not len(usable) and stay.stop < 60
    found = summary["arrivals"]
    assert len(waits) > 2 and unserved
    assert (found["usable_s"], found["usable_p95_s"]) == pytest.approx((np.mean(waits), max(waits)))
    assert found["unserved_share"] == pytest.approx(unserved / (unserved + len(waits)))
    assert found["training_s"] == pytest.approx(0.0005 * training)
    assert found["setup_bits"] == pytest.approx(np.mean([ms["setup_bits"] for ms in summary["ms"]]))
    assert "no-warmup" not in {each["code"] for each in summary["notices"]}


def test_several_runs_add_up_as_each_was_alone():
    keys = {"uplink": {"budget_bits": 64, "policy": "contention"}, "slots": 30}
    one, two, five = (pathalign.run(SMALL, keys | {"runs": runs}) for runs in (1, 2, 5))
    assert len(one.summary["ms"]) < len(five.summary["ms"])
    for fewer in (one, two):
        runs = fewer.summary["per_run"]["sgcs_subband"]
        assert five.summary["per_run"]["sgcs_subband"][: len(runs)] == pytest.approx(runs)
    drops = [stays(five.scenario.of_run(run)) for run in range(5)]
    assert five.summary["mobiles"] == np.mean([len(each) for each in drops])
    assert sum(ms["slots"] for ms in five.summary["ms"]) == pytest.approx(sum(len(x) for y in drops for x in y) / 5)
    assert five.scenario.of_run(2).crowd == most_at_once(drops[2])
    assert most_at_once([range(3), range(3, 9), range(2, 4), range(5, 5)]) == 2


@pytest.mark.slow
def test_a_cell_to_which_nobody_comes_is_played_and_reported(tmp_path):
    summary = pathalign.run(SMALL, {"population.arrivals_per_s": 0.001, "runs": 2}, out=tmp_path / "run").summary
    assert (summary["mobiles"], summary["sgcs"], summary["arrivals"]["usable_s"]) == (0, None, None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "keys", "transport"),
    [(SMALL, {"uplink.budget_bits": 48, "link.ul_loss": 0.1, "slots": 40}, "stream"), ("uma", URBAN, "http")],
)
def test_every_transport_and_a_replay_give_the_digest_of_memory(source, keys, transport, tmp_path):
    memory = pathalign.run(source, keys)
    assert len(stays(memory.scenario)) > 2
    played = pathalign.run(source, keys, transport=transport, out=tmp_path / "run")
    assert played.digest == memory.digest == pathalign.replay(tmp_path / "run").digest
    assert played.summary["arrivals"] == pytest.approx(memory.summary["arrivals"])
    assert (tmp_path / "run" / "plots" / "drop.png").exists() == (source == "uma")

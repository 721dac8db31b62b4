"""A smart MS stays in step with the BS."""

import numpy as np
import pytest

import pathalign
from shared.schemes.smart import filters
from tests.helpers import Bench, close_to, comparable, small

BAD_LINK = {"ul_loss": 0.3, "dl_loss": 0.3, "burst_slots": 3}


@pytest.fixture
def apart(monkeypatch):
    """Each end works everything out for itself, as in two processes."""
    monkeypatch.setattr(filters.Filters, "once", lambda self, kind, work, *arguments: work(*arguments))


def assert_in_step(bench):
    """Gives how many reports MS 0 made. Each must rest on what the BS takes it to rest on."""
    reports = 0
    while not bench.station.done:
        sent = {k: bench.answer(k) for k in bench.station.active}
        assert sent[0].request is None
        if sent[0].report is not None:
            at_ms, at_bs = (half.draft.prior.tracker for half in (bench.mobiles[0].half, bench.station.mobiles[0].half))
            np.testing.assert_allclose(at_ms.mean, at_bs.mean, atol=1e-9)
            np.testing.assert_allclose(at_ms.covariance, at_bs.covariance, atol=1e-9)
            reports += 1
        bench.cell.close(sent)
    return reports


@pytest.mark.parametrize("scheme", ["smart", "smart-innovation"])
@pytest.mark.parametrize(("late", "period"), [(0, 1), (4, 1), (5, 2)])
def test_the_mirror_equals_the_bs_after_every_acknowledgement(scheme, late, period, apart):
    feedback, link = {"scheme": scheme, "period_slots": period}, BAD_LINK | {"control_delay_slots": late}
    assert (
        70 < period * assert_in_step(Bench(small(slots=150, population__count=1, feedback=feedback, link=link))) < 140
    )


@pytest.mark.parametrize("scheme", ["smart", "smart-innovation"])
def test_sharing_the_covariances_in_one_process_changes_nothing(scheme, request):
    scenario = small(feedback__scheme=scheme, link=BAD_LINK)
    shared = comparable(pathalign.run(scenario).summary)
    request.getfixturevalue("apart")
    assert comparable(pathalign.run(scenario).summary) == close_to(shared)


@pytest.mark.parametrize("scheme", ["dumb-dft", "dumb-joint", "smart", "smart-innovation"])
def test_late_control_cannot_depend_on_a_report_still_on_its_way(scheme):
    benches = [
        Bench(small(feedback__scheme=scheme, link__control_delay_slots=3, population__count=1)) for _ in range(2)
    ]
    differs = []
    for slot in range(16):
        differs.append(not np.array_equal(*(bench.station.mobiles[0].standing.control for bench in benches)))
        for number, bench in enumerate(benches):
            uplink = bench.answer(0)
            bench.cell.close({} if (number, slot) == (1, 8) else {0: uplink})
    assert differs.index(True) == 8 + 3 + 1


@pytest.mark.parametrize("scheme", ["dumb-dft", "dumb-schedule", "smart", "smart-innovation"])
@pytest.mark.parametrize("period", [1, 3])
def test_the_steady_error_is_about_what_the_filter_settles_at(scheme, period):
    feedback = {"scheme": scheme, "budget_bits": 18 // period, "bits": 3, "period_slots": period}
    bench = Bench(small(slots=120, population__count=1, cell__antennas=64, cell__tones=512, feedback=feedback))
    mobile = bench.station.mobiles[0]
    foreseen = 10 * np.log10(mobile.half.steady_error(sum(mobile.standing.report_parts), period))
    bench.step(120)
    assert foreseen == pytest.approx(bench.world.tally.nmse_db(slice(90, None))[1], abs=1.2)


@pytest.mark.parametrize(
    ("feedback", "late"), [({"scheme": "smart"}, 0), ({"scheme": "smart-innovation", "covariance": "modes"}, 3)]
)
def test_new_statistics_come_without_a_restart_through_losses(feedback, late, apart):
    settings = {
        "ms": [{"taps": [1, 6], "aods_deg": [-40, 0], "drift_deg_per_s": 700}],
        "cell.statistics": "sounded",
        "cell.train_slots": 16,
        "sounding": {"code": "compact", "refresh_slots": 16, "period_slots": 1},
        "link": {"ul_loss": 0.3, "dl_loss": 0.2, "control_delay_slots": late},
    }
    bench = Bench(small(settings, slots=120, feedback=feedback))
    first = bench.station.mobiles[0].half
    assert assert_in_step(bench) > 80
    assert bench.station.mobiles[0].half is first and bench.station.mobiles[0].refreshes >= 3
    assert first.mirror.slot > 110 and first.mirror.filters is not first._first

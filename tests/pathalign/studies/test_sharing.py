"""What the points of a study share changes no figure, with any number of workers."""

import pytest

import pathalign
from ms_client.schemes.nr import halves
from pathalign.air.channels import CdlChannel
from pathalign.measure import scoring
from pathalign.measure.blocks import DataAir
from pathalign.studies.workers import open_study
from shared.reuse import forget, reusing
from tests.helpers import comparable

SHORT = {"slots": 8, "warmup": 4, "runs": 2, "population.count": 2, "cell.train_slots": 16, "cell.tones": 288}
TYPE_2 = {"scheme": "nr-etype2", "nr": {"target": "eigenvector"}}
#: Each differs from the first in something that a careless key would miss.
POINTS = (
    {},
    {"link.delay_slots": 0},
    {"feedback.period_slots": 2},
    {"feedback.max_rank": 2},
    {"feedback.nr.filter": "time"},
    {"feedback.nr.density": 0.5},
    {"ms.snr_db": 0},
    {"score.tones": 3},
    {"score.subband_prbs": 8},
    {"downlink.max_layers": 1},
    {"slots": 10},
    {"warmup": 5},
    {"population.speed_kmh": 30},
    {"feedback.scheme": "nr-doppler"},
    {"feedback.scheme": "nr-doppler", "feedback.period_slots": 2},
    {"feedback": {"scheme": "nr-fetype2"}},
    {"feedback": {"scheme": "nr-fetype2"}, "link.delay_slots": 0},
    {"feedback": {"scheme": "nr-fetype2", "nr": {"density": 0.5}}},
    {"feedback": {"scheme": "nr-fetype2"}, "sounding.snr_db": 0},
    {"feedback": {"scheme": "smart-innovation", "covariance": "modes"}},
    {"feedback": {"scheme": "smart-precoder"}},
)


def scenarios(points):
    base = pathalign.load_scenario("uma", SHORT | {"feedback": TYPE_2})
    return [pathalign.load_scenario(base, keys).changed(given=[], adjusted=[]) for keys in points]


def study(folder, points, jobs):
    with open_study(folder, {}, points, jobs, None, False) as workers:
        return [comparable(each.summary) for each in workers.run("Points", points)]


@pytest.mark.slow
def test_neither_sharing_nor_jobs_change_a_figure(tmp_path):
    points = scenarios(POINTS)
    shared = study(tmp_path / "one", points, 1)
    for keys, point, summary in zip(POINTS, points, shared, strict=True):
        assert summary == comparable(pathalign.run(point).summary), keys
    assert study(tmp_path / "two", points[::-1], 2) == shared[::-1]


def test_a_second_point_makes_no_channel_report_true_direction_or_reference_again(tmp_path, monkeypatch):
    calls = []

    def count(owner, name):
        work = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments: calls.append(name) or work(*arguments))

    for place in ((CdlChannel, "_over"), (halves, "search"), (halves, "eigenvector_targets")):
        count(*place)
    count(scoring, "dominant")
    count(DataAir, "_serve_references")
    points = scenarios([{"runs": 1}, {"runs": 1, "link.crc": True}])
    study(tmp_path / "first", points[:1], 1)
    alone, calls[:] = list(calls), []
    study(tmp_path / "both", points, 1)
    assert calls == alone and len(set(alone)) == 5


def test_a_worker_serves_the_references_anew_once_a_users_scheduler_has_changed():
    def perfect(ms_id):
        pathalign.register("one", type("One", (pathalign.plugin.Scheduler,), {"schedule": schedule_of(ms_id)}))
        summary = pathalign.run(scenarios([{"runs": 1, "downlink.scheduler": "one"}])[0]).summary
        return [ms["throughput"]["perfect_mbps"] > 0 for ms in summary["ms"]]

    def schedule_of(ms_id):
        return lambda self, slot, mobiles: {each.id: 1 for each in mobiles if each.id == ms_id}

    with reusing("the scope of two studies on one cluster"):
        served = [perfect(0), perfect(1)]
    forget()
    assert served == [[True, False], [False, True]]

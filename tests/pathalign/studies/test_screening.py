import numpy as np
import pytest

import pathalign
from pathalign.studies.frontier.ladders import PERIOD, Configuration
from pathalign.studies.frontier.screening import Screening
from pathalign.studies.frontier.trials import Scores, Trials
from tests.helpers import small

BUDGETS = (4, 14, 28, 56, 112, 224)


class Model:
    """Stands in for the runs: a report fades by `rho` in each slot, and pilots cost `pilots` / period."""

    periods, longest = list(range(1, 41)), 40

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.rho, self.pilots, self.played = 1 - 10 ** rng.uniform(-3, -0.3), rng.uniform(0.1, 3, 30), set()
        sizes = rng.integers(20, 600, 30)
        self.quality = (1 - 3 / np.sqrt(sizes)) * rng.uniform(0.8, 1, 30)
        self.candidates = [Configuration({"seed": i}, report_bits=int(bits)) for i, bits in enumerate(sizes)]

    def scores(self, each):
        period = each.overrides[PERIOD]
        sgcs = self.quality[each.overrides["seed"]] * np.mean(self.rho ** np.arange(period))
        return Scores(sgcs, sgcs, self.pilots[each.overrides["seed"]] / period)

    def rank(self, candidates):
        yield from ()
        return [self.scores(each.changed({PERIOD: 1})) for each in candidates]

    def score(self, configurations, memory=True):
        yield from ()
        self.played |= {tuple(each.overrides.values()) for each in configurations}
        return list(map(self.scores, configurations))

    def every_pair(self, budget):
        pairs = ((each, period) for each in self.candidates for period in self.periods)
        return [self.scores(each.changed({PERIOD: p})) for each, p in pairs if each.report_bits <= budget * p]


def finding(plan):
    with pytest.raises(StopIteration) as end:
        next(plan)
    return end.value.value


@pytest.mark.parametrize("seed", range(6))
def test_screening_finds_what_trying_every_pair_would_with_few_trials(seed):
    model = Model(seed)
    screening = Screening(small(), model)
    finding(screening.rank(model.candidates))
    chosen = finding(screening.most_accurate(BUDGETS))[::-1]
    best = [max(each.sgcs_subband for each in model.every_pair(budget)) for budget in BUDGETS]
    assert [model.scores(each).sgcs_subband for each in chosen] == best
    assert len(model.played) <= 4 * len(BUDGETS)
    (efficient,) = finding(screening.most_efficient(56))
    most = max(each.net_se for each in model.every_pair(56))
    assert model.scores(efficient).net_se >= 0.99 * most


def test_pilots_are_saved_for_the_throughput_but_not_for_the_sgcs():
    class Sparse(Model):
        def score(self, configurations, memory=True):
            yield from ()
            halved = ["feedback.nr.density" in each.overrides for each in configurations]
            return [Scores(0.9 - 0.01 * x, 1, 0.1, cell_mbps=70 + 5 * x) for x in halved]

    screening, saving = Screening(pathalign.load_scenario("3gpp"), Sparse(0)), {"feedback.nr.density": 0.5}
    finding(screening.rank([candidate := Configuration({PERIOD: 1}, report_bits=50, savings=(saving,))]))
    assert finding(screening.most_accurate([56])) == [candidate]
    assert finding(screening.fastest()) == [candidate.changed(saving)]


@pytest.mark.parametrize(("runs", "tried"), [(1, 4), (40, 4), (41, 5), (240, 24)])
def test_trials_grow_with_the_study(runs, tried):
    (scenario,) = next(Trials(small(runs=runs)).score([Configuration({PERIOD: 1})]))
    assert scenario.runs == tried


def test_trials_of_a_living_cell_cover_as_many_mss_as_others_do():
    base = pathalign.load_scenario("living", {"population.arrivals_per_s": 30, "slots": 4000})
    (scenario,) = next(Trials(base).score([Configuration({PERIOD: 1})]))
    # Of the 60 or so that ever come, 30 × 0.05 are present, and a trial covers 8.
    assert len(base.mobiles) > 40 and scenario.runs == pytest.approx(8 / 1.5, abs=2)

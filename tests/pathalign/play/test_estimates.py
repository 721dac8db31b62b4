"""`Result.estimate` against `pathalign.channel`: the summary's figures follow from the two arrays."""

import numpy as np
import pytest

import pathalign
from tests.fixtures import no_pages  # noqa: F401
from tests.helpers import ROOT, small

EVERY_TONE = {"slots": 8, "runs": 2, "score.tones": 384, "cell.tones": 384}
CDL = [{"cdl": "C"}, {"cdl": "A", "antennas": 2}]
CASES = {
    "batched and late": {"link.delay_slots": 2},
    "lossy, with a late joiner": {"link.ul_loss": 0.2, "ms.1.join_slot": 5, "ms.1.feedback.scheme": "smart"},
    "a drop for each run": {"population": {"rule": "random", "redraw": True, "taps": 2, "last_tap": 9}},
    "precoders": {"ms": CDL, "feedback.scheme": "nr-type1"},
    "learnt": {"ms": CDL, "cell.train_slots": 16, "cell.max_taps": 3},
}


def best(rows):
    return np.linalg.svd(rows, full_matrices=False)[2][..., 0, :]


def sgcs(truth, estimate):
    return abs(np.vecdot(best(truth), best(estimate))) ** 2 * estimate.any(axis=(-1, -2))


@pytest.mark.parametrize("case", CASES)
def test_the_summary_follows_from_the_arrays(case):
    result = pathalign.run(small(EVERY_TONE | CASES[case]))
    figures, scored = result.summary["ms"][1], slice(max(4, result.scenario.mobiles[1].join_slot), None)
    truth = np.concatenate([pathalign.channel(result.scenario, ms=1, run=r, tone_step=1)[scored] for r in (0, 1)])
    estimate = np.concatenate([result.estimate(ms=1, run=r, tone_step=1)[scored] for r in (0, 1)])
    if case != "precoders":
        nmse = np.sum(abs(truth - estimate) ** 2) / np.sum(abs(truth) ** 2)
        assert figures["nmse_db"] == pytest.approx(10 * np.log10(nmse), abs=1e-6)
    by_tone = [each.swapaxes(1, 2) for each in (truth, estimate)]
    assert figures["sgcs"] == pytest.approx(sgcs(*by_tone).mean(), abs=1e-4)
    by_subband = [each.reshape(len(each), result.summary["subbands"]["count"], -1, 16) for each in by_tone]
    assert figures["sgcs_subband"] == pytest.approx(sgcs(*by_subband).mean(), abs=1e-4)


def test_a_folder_gives_the_same_estimates(tmp_path):
    scenario = small({"ms.1.leave_slot": 6}, slots=8, runs=3, link__dl_loss=0.2)
    pathalign.run(scenario, out=tmp_path)
    kept, stored = (each.estimate(1, 1) for each in (pathalign.run(scenario), pathalign.replay(tmp_path)))
    np.testing.assert_allclose(stored, kept)
    assert kept.shape == (8, 1, 11, 16) and np.isnan(kept[6:]).all() and np.isfinite(kept[:6]).all()


def test_a_folder_of_format_1_gives_its_estimates():
    result = pathalign.replay(ROOT / "tests" / "stored" / "format-1" / "batch")
    pairs = [(pathalign.channel(result.scenario, run=r, tone_step=1), result.estimate(0, r, 1)) for r in range(3)]
    truth, estimate = np.swapaxes(pairs, 0, 1)[:, :, 6:]
    nmse = np.sum(abs(truth - estimate) ** 2) / np.sum(abs(truth) ** 2)
    assert result.summary["ms"][0]["nmse_db"] == pytest.approx(10 * np.log10(nmse))


@pytest.mark.parametrize("named", [{"ms": 2}, {"run": -1}, {"tone_step": 0}, {"ms": 0.5}])
def test_bad_arguments(named):
    with pytest.raises(pathalign.InputError, match=f"{next(iter(named))} is"):
        pathalign.run(small(slots=2)).estimate(**named)

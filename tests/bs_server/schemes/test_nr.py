"""NR's codebooks in a whole run."""

import pytest

import pathalign
from tests.helpers import WIDE, small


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

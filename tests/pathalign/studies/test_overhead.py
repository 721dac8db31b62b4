import pytest

import pathalign
from tests.helpers import small


def test_csi_rs_grows_with_the_antennas_and_sounding_with_the_mss(tmp_path, table, figures):
    scenario = small(slots=12, cell__tones=288, cell__antennas=4, cell__train_slots=16)
    options = {"antennas": [4, 10], "counts": [1], "schemes": ["ideal", "nr-type1"], "runs": 1, "jobs": 1}
    points = pathalign.overhead(scenario, out=tmp_path, **options)["points"]
    assert [(point["antennas"], point["mobiles"], point["curve"]) for point in points] == [
        (4, 2, "ideal"),
        (4, 2, "nr-type1"),
        (10, 2, "ideal"),
        (10, 2, "nr-type1 (not standard)"),
        (4, 1, "ideal"),
        (4, 1, "nr-type1"),
    ]
    for point in points:
        nr = point["origin"] == "nr"
        assert point["dl_pilots_per_slot"] == pytest.approx(
            (24 * point["antennas"] if nr else 288) / point["period_slots"]
        )
        assert point["pilot_share"] == pytest.approx(point["antennas"] / (12 * 7) if nr else 1 / 7)
        assert (point["ul_pilots_per_slot"] == 0) == nr
        sent = point["mobiles"] * (point["ul_pilots_per_slot"] + point["ul_bits_per_slot"])
        assert point["ul_share"] == pytest.approx(sent / (288 * 7), abs=1e-3)
        assert point["net_se_zf_subband"] == pytest.approx(point["se_zf_subband"] * (1 - point["dl_share"]))
    assert len(table(tmp_path / "overhead.csv")) == 6 and len(figures["overhead"].axes) == 8

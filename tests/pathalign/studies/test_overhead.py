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


def test_a_living_cell_is_labelled_by_the_mss_present(tmp_path, figures):
    population = {"rule": "random", "arrivals_per_s": 400, "stay_s": 0.005, "taps": 2, "last_tap": 7}
    cell = {"antennas": 4, "tones": 288}
    scenario = {"slots": 30, "population": population, "cell": cell, "feedback": {"scheme": "ideal"}}
    options = {"schemes": ["ideal"], "runs": 1, "jobs": 1}
    summary = pathalign.run(scenario).summary
    present = round(summary["arrivals"]["present"], 1)
    assert present < len(summary["ms"]) / 2
    pathalign.frontier(scenario, out=tmp_path / "f", **options)
    assert f"{present} MS" in (tmp_path / "f" / "report.html").read_text()
    left, right = figures["frontier"].axes[0].get_xlim()
    assert right > 1.1 * left, "a frontier of one point has an axis too"
    scenario["cell"] |= {"statistics": "known"}
    points = pathalign.overhead(scenario, out=tmp_path / "o", antennas=[4], counts=[1], **options)["points"]
    assert points[0]["mobiles"] == present

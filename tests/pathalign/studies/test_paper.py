import numpy as np
import pytest

import pathalign
from pathalign.studies.paper.verdicts import Check


@pytest.mark.parametrize(
    ("figures", "threshold", "verdict", "cause"),
    [
        ([2.1, 9], {"above": 1}, "holds", ""),
        ([0.4, -3], {"above": 1}, "fails", ""),
        ([0.4], {"at_most": 1}, "holds", ""),
        ([2.1], {"at_most": 1}, "fails", ""),
        ([0.01], {"above": 0}, "holds", ""),
        ([1.3], {"at_most": 1}, "depends", "Our threshold: 1.30 dB is within a factor of 2 of 1.00 dB."),
        ([0.3, 4.1], {"above": 1}, "depends", "The SNR: it holds at 1 (4.10 dB), and fails at 0 (0.30 dB)."),
        ([3, 1.5], {"above": 1}, "depends", "The SNR and our threshold together: at 1, 1.50 dB is within a factor"),
    ],
)
def test_a_verdict_must_stand_under_every_reading_and_threshold(figures, threshold, verdict, cause):
    readings = {f"at {place}": figure for place, figure in enumerate(figures)}
    claim = Check("claim", "test", "measured", readings, "the SNR", **threshold).judged()
    assert claim.verdict == verdict and claim.depends_on.startswith(cause) and bool(claim.depends_on) == bool(cause)


def test_paper_computes_its_verdicts(tmp_path, table, figures):
    mobiles = [{"taps": [0, 5, 6], "aods_deg": [0, 0, 30]}]
    cell = {"antennas": 32, "tones": 256, "deltas": [5, 7]}
    claims = pathalign.paper({"ms": mobiles, "cell": cell, "slots": 60, "warmup": 30}, out=tmp_path, runs=4, jobs=1)
    verdicts = {claim["claim"]: claim["verdict"] for claim in claims}
    # Here the taps at one angle collide under Δ = 5 and not under 7, so Δ matters, and staying at 7 beats varying it.
    assert verdicts["Accuracy depends strongly on the value of Δ."] == "holds"
    assert verdicts["Varying Δ gives a dumb MS the lowest NMSE."] == "fails"
    assert claims[-1]["verdict"] == "depends" and "holds for the overhead (0.00 dB)" in claims[-1]["depends_on"]
    results = table(tmp_path / "results.csv")
    assert table(tmp_path / "claims.csv") == claims and len(results) == 22
    whole, *parts = (10 ** (float(results[0][key]) / 10) for key in ("nmse_db", "selectivity_db", "rest_db"))
    assert results[0]["scheme"] == "jiang" and sum(parts) == pytest.approx(whole)
    assert [int(row["delta"]) for row in table(tmp_path / "fixed_deltas.csv")] == 2 * list(range(1, 9))
    scaling = [row for row in table(tmp_path / "scalability.csv") if row["scheme"] == "smart"]
    assert [(row["antennas"], row["dl_pilots_per_slot"]) for row in scaling] == [(str(8 << i), "256") for i in range(4)]
    ideal = [row for row in table(tmp_path / "data_snr.csv") if (row["scheme"], row["delta"]) == ("ideal", "varying")]
    snrs, rates = np.array(sorted((float(row["data_snr_db"]), float(row["se_zf_perfect"])) for row in ideal)).T
    # One MS with perfect CSI is far above the noise, so it gains one bit for each 3 dB.
    assert list(snrs) == [0, 5, 10, 20] and np.diff(rates) == pytest.approx(np.diff(snrs) / 3.01, rel=0.05)
    page = (tmp_path / "report.html").read_text()
    assert "Jiang-style" in page and page.count("<img") == len(figures) == 8

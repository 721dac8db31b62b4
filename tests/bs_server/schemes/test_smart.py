"""A smart MS stays in step with the BS."""

import numpy as np
import pytest

from tests.helpers import Bench, small


@pytest.mark.parametrize("scheme", ["smart", "smart-innovation"])
def test_the_mirror_equals_the_bs_after_every_acknowledgement(scheme):
    bench = Bench(small(slots=150, feedback__scheme=scheme, link={"ul_loss": 0.3, "dl_loss": 0.3, "burst_slots": 3}))
    compared = 0
    while not bench.station.done:
        uplink = bench.answer(0)
        if uplink.report is not None:
            at_ms, at_bs = bench.mobiles[0]._half.draft.prior.tracker, bench.station.mobiles[0].half.tracker
            np.testing.assert_allclose(at_ms.mean, at_bs.mean, atol=1e-9)
            np.testing.assert_allclose(at_ms.covariance, at_bs.covariance, atol=1e-9)
            compared += 1
        bench.cell.close({0: uplink})
    assert 70 < compared < 140

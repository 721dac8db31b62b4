"""Seeded damage to the bits of cells in mid-run, with the messages that test_wire's plain cells lack."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from ms_client.core import MobileStation
from pathalign.registry.lookup import ms_half
from shared.errors import DecodeError
from shared.wire.signalling import SILENCE
from tests.helpers import WIDE, Bench, small
from tests.shared.test_wire import damaged

TWO = {"ms": [{"cdl": "D", "antennas": 2, "max_taps": 2}], "cell.train_slots": 20}
QUICK = {"cell.antennas": 8, "ms.rho": 0.9}
CELLS = {
    "grants": QUICK | {"uplink.budget_bits": 40, "feedback.scheme": "smart-innovation", "link.control_delay_slots": 2},
    "a granted schedule": QUICK | {"uplink.budget_bits": 40, "feedback.scheme": "dumb-schedule"},
    "contention": {"uplink": {"budget_bits": 90, "policy": "contention"}},
    "a CQI": {"downlink.scheduler": "pf"},
    "two antennas": TWO,
    "reported statistics": WIDE | {"cell.statistics": "reported", "cell.train_slots": 16, "feedback.scheme": "smart"},
    **{
        f"{scheme} at rank 2": WIDE | TWO | {"feedback.scheme": scheme, "feedback.max_rank": 2}
        for scheme in ("nr-type1", "nr-etype2", "nr-fetype2", "smart-precoder")
    },
}


@pytest.mark.parametrize("cell", CELLS)
def test_both_ends_refuse_damaged_bits_cleanly_or_play_on(cell):
    bench, rng = Bench(small(CELLS[cell], slots=40)), np.random.default_rng(3)
    # The BS hears the sound MS, through damage. The other gets only damaged messages, and is heard by nobody.
    other, setup, outcomes = MobileStation(ms_half), None, set()
    while not bench.station.done:
        slot, heard, sent = bench.station.slot, bench.cell.heard(0), {}
        if heard is not None:
            setup = setup if heard.setup is None else heard.setup
            for field in ("setup", "broadcast", "control", "grant"):
                good = replace(heard, setup=setup) if field == "setup" or other.half is None else heard
                bits = damaged(getattr(good, field), rng)
                if bits is not None or field != "broadcast":
                    try:
                        other.step(slot, replace(good, **{field: bits}), partial(bench.hear, 0))
                        outcomes.add("answered")
                    except DecodeError:
                        other = MobileStation(ms_half)
                        outcomes.add("unread")
        for k in bench.station.active:
            try:
                uplink = bench.answer(k)
                sent[k] = replace(uplink, report=damaged(uplink.report, rng)) if rng.random() < 0.6 else uplink
                bench.cell.check(k, sent[k])
                outcomes.add("taken")
            except DecodeError:
                sent[k] = SILENCE
                outcomes.add("refused")
        bench.cell.close(sent)
        assert all(np.isfinite(each.gains).all() for each in bench.world.tally.last_estimates.values())
    assert outcomes == {"answered", "unread", "taken", "refused"}

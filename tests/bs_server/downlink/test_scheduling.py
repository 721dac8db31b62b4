"""The scheduler and the precoder against literal forms, and what a scheduler may decide."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bs_server.downlink.data import DataLink
from bs_server.downlink.fair import ProportionalFair, expected_rate, greedy
from bs_server.downlink.interface import Scheduler, SchedulerContext
from bs_server.downlink.precoding import transmission
from bs_server.downlink.reported import ReportedChannel
from shared.errors import InputError
from shared.mcs import EFFICIENCIES, THRESHOLDS_DB
from shared.pilots import BeamPilots, PortPilots
from shared.schemes.halves import Estimate
from shared.streams import complex_normal
from shared.wire.cqi import CqiFormat

SHARES = np.array([0.4, 0.4, 0.2])


def literal_greedy(h, weights, follows, most):
    def rates(chosen):
        found = np.zeros(len(h))
        inverse = np.linalg.inv(h[chosen] @ h[chosen].conj().T + np.eye(len(chosen)))
        found[chosen] = expected_rate(1 / inverse.diagonal().real, len(chosen))
        return found

    chosen, best = [], np.zeros(len(h))
    while len(chosen) < min(most, len(h)):
        free = [i for i in range(len(h)) if i not in chosen and (not follows[i] or i - 1 in chosen)]
        new = max(free, key=lambda i: weights @ rates([*chosen, i]))
        if weights @ rates([*chosen, new]) <= weights @ best:
            break
        best = rates(chosen := [*chosen, new])
    return best


@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 6), st.integers(-10, 30))
def test_the_greedy_choice_is_the_literal_one(seed, count, most, snr_db):
    rng = np.random.default_rng(seed)
    h, weights = complex_normal([rng], (3, count, 6), 10 ** (snr_db / 10))[0], rng.random(count) + 0.1
    follows = (np.arange(count) % 2 == 1) & (rng.random(count) < 0.7)
    literal = [literal_greedy(each, weights, follows, most) for each in h]
    assert greedy(h, weights, follows, most) == pytest.approx(np.array(literal), abs=1e-7)


def test_precoders_are_regularised_zero_forcing_with_unit_power():
    h = complex_normal([np.random.default_rng(0)], (3, 4, 5), 30)[0]
    chosen = np.array([[1, 1, 0, 1], [0, 0, 0, 0], [0, 0, 0, 1]], bool)
    sent = transmission([7, 8, 9], h, np.array([0, 0, 1, 2]), chosen, SHARES)
    rows = h[0, chosen[0]]
    literal = np.linalg.solve(rows.conj().T @ rows + 3 * np.eye(5), rows.conj().T)
    assert sent.precoders[0] == pytest.approx(literal / np.linalg.norm(literal, axis=0) / np.sqrt(3))
    assert np.linalg.norm(sent.precoders, axis=(1, 2)) == pytest.approx([1, 0, 1])
    assert sent.ids == [7, 9] and sent.blocks.tolist() == [[0, 0, 1], [-1, -1, -1], [1, -1, -1]]
    assert sent.rates == pytest.approx(EFFICIENCIES[sent.mcs] * [0.8, 0.6])


def link_of(kind, air, most=2):
    return DataLink("mine", kind, SchedulerContext(SHARES, most, np.random.default_rng(0)), (0, 2, 4, 5), air)


def flat(*vector):
    return np.tile(np.array(vector, complex), (3, 1, 1))


def test_mobiles_in_one_direction_share_the_time_equally_even_if_one_never_receives():
    turns = []

    def air(slot, sent):
        turns.extend(sent.ids)
        return np.array(sent.ids) != 2

    link = link_of(ProportionalFair, air, most=1)
    for slot in range(600):
        link.serve(slot, {0: flat(30, 0), 1: flat(3, 0), 2: flat(10, 0)})
    assert np.bincount(turns[-150:]) / 150 == pytest.approx(1 / 3, abs=0.04)
    assert link.loops[0].served == pytest.approx(EFFICIENCIES[-1] / 3, rel=0.1) and link.loops[2].served == 0


@pytest.mark.parametrize("error_db", [-6, 0, 15])
def test_the_outer_loop_finds_the_error_of_the_cqi(error_db):
    failed = []

    def air(slot, sent):
        failed.append(THRESHOLDS_DB[sent.mcs[0]] > 10.4)
        return ~np.array(failed[-1:])

    link = link_of(ProportionalFair, air)
    for slot in range(300):
        link.serve(slot, {0: flat(10 ** ((10.4 + error_db) / 20))})
    assert np.mean(failed[100:]) == pytest.approx(0.1, abs=0.006)
    assert link.loops[0].offset_db == pytest.approx(error_db, abs=1)


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        ([1], "a list"),
        ({5: 1}, r"layers to MS 5 in slot 0; allowed: the candidates, \[0, 1, 2\]"),
        ({0: 2}, "MS 0 2 layers .* from 0 to 1"),
        ({1: 0.5}, "MS 1 0.5 layers"),
        ({1: None}, "MS 1 nan layers"),
        ({0: [1, 0]}, "3, one for each subband"),
        ({0: "all"}, "MS 0 'all'"),
        ({0: 1, 1: True, 2: [0, 0, 1]}, "a subband 3 layers"),
    ],
)
def test_a_scheduler_is_held_to_what_can_be_sent(answer, complaint):
    link = link_of(type("Mine", (Scheduler,), {"schedule": lambda *_: answer}), None)
    with pytest.raises(InputError, match=f"scheduler mine gave .*{complaint}"):
        link.serve(0, dict.fromkeys(range(3), flat(1, 0)))


def test_a_cqi_waits_out_the_delay_and_beamformed_pilots_earn_no_array_gain():
    estimate, cqi = Estimate(np.ones((1, 1, 4)), edges=(0, 24), direction_only=True), np.array([[1, 0, 0, 0]], np.uint8)
    for pilots, gain in ((PortPilots(), 4), (BeamPilots(np.full((2, 1, 4), 0.5)), 1)):
        reported = ReportedChannel(CqiFormat(1, 1, 1.0), delay_slots=1)
        reported.take(cqi, pilots, estimate)
        assert reported.channels(estimate, (0, 24)) is None
        for _ in range(2):
            reported.hold()
            assert np.linalg.norm(reported.channels(estimate, (0, 24))) ** 2 == pytest.approx(gain * 10**1.285)

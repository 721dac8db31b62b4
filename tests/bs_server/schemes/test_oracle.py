"""The reduced-rank code against the dense equations, on the same received pilots."""

import numpy as np
import pytest

from shared.pilots import base_sequence
from shared.schemes.dumb.codebooks import unpack_vectors
from shared.wire.bits import unpack_uints
from tests import dense
from tests.helpers import Bench, small

M, N, TAPS, AODS = 16, 100, [1, 6, 11, 21], [-33, 12, 17, 12]
POWERS = np.array([1, 0.5, 1, 0.25]) / 2.75
COVARIANCES = [dense.one_ring(M, aod, 8, power) for aod, power in zip(AODS, POWERS, strict=True)]
NOISE = M / (N * 10)


def slots(scheme, **feedback):
    """For each slot: the bench, the dense Δ, X, and a function that closes the slot and gives the estimate."""
    ms = {"taps": TAPS, "aods_deg": AODS, "spread_deg": 8, "powers_db": (10 * np.log10(POWERS)).tolist(), "rho": 0.98}
    cell = {"antennas": M, "tones": N, "deltas": [3, 4, 5]}
    bench = Bench(small(ms=[ms], cell=cell, feedback={"scheme": scheme, "bits": 32, **feedback}))
    for _ in range(25):
        aligned = dense.Aligned(M, N, TAPS, bench.station.delta, NOISE)
        samples = aligned.sampler @ dense.H(dense.dft(N)) @ (base_sequence(N).conj() * bench.hear(0)[0])
        yield bench.station.mobiles[0], aligned, samples, lambda: bench.station.close({0: bench.answer(0)})[0]


def assert_same(estimate, gains, nmse):
    # What is left comes from the modes that the reduced form drops.
    assert np.linalg.norm(estimate.gains.ravel() - gains.ravel()) < 0.02 * np.linalg.norm(gains)
    assert estimate.predicted_nmse == pytest.approx(nmse, rel=3e-3)


def error_after(filter_, aligned, Q):
    trial = dense.Algorithm3(COVARIANCES, 0.98)
    trial.M = filter_.M
    trial.correct(aligned, Q, np.zeros(Q.shape[1]))
    return trial.nmse()


def block_columns(aligned, columns, scalars):
    groups = np.repeat(np.arange(len(aligned.groups)), [scalars * len(group) for group in aligned.groups])
    return np.array([np.kron(np.eye(len(aligned.groups))[g], q) for g, q in zip(groups, columns, strict=True)]).T


def test_ideal_is_algorithm_3_on_the_whole_tac():
    literal = dense.Algorithm3(COVARIANCES, 0.98)
    for _, aligned, samples, close in slots("ideal"):
        literal.predict()
        literal.correct(aligned, np.eye(len(samples)), samples)
        assert_same(close(), literal.H, literal.nmse())


@pytest.mark.parametrize(
    ("scheme", "scalars", "covariance"),
    [("dumb-dft", 1, "full"), ("dumb-dft", 2, "full"), ("dumb-dft", 1, "block"), ("dumb-householder", 1, "full")],
)
def test_codebook_schemes_are_steps_1_to_4(scheme, scalars, covariance):
    literal, codebook = dense.Algorithm3(COVARIANCES, 0.98), dense.dft(M)
    for mobile, aligned, samples, close in slots(scheme, scalars_per_tap=scalars, covariance=covariance):
        if scheme == "dumb-householder" and mobile.standing.setup is not None:
            v = unpack_vectors(mobile.standing.setup[:, -32 * M :], 1, M).T
            codebook = np.eye(M) - 2 * v @ dense.H(v) / np.linalg.norm(v) ** 2
        literal.predict()
        Q = block_columns(aligned, codebook.T[unpack_uints(mobile.standing.control, 4 * scalars, 4)[0]], scalars)
        greedy = literal.pick_columns(aligned, codebook, scalars)
        assert error_after(literal, aligned, Q) < 1.01 * error_after(literal, aligned, greedy)
        literal.correct(aligned, Q, dense.H(Q) @ samples)
        if covariance == "block":
            literal.keep_tap_blocks()
        assert_same(close(), literal.H, literal.nmse())


@pytest.mark.parametrize("scheme", ["dumb-joint", "dumb-group"])
def test_the_q_that_is_sent_is_that_of_propositions_4_and_5(scheme):
    literal = dense.Algorithm3(COVARIANCES, 0.98)
    for mobile, aligned, samples, close in slots(scheme):
        literal.predict()
        if scheme == "dumb-joint":
            Q, best = unpack_vectors(mobile.standing.control, 4, len(samples)).T, literal.proposition_4(aligned, 4)
        else:
            Q, best = (
                block_columns(aligned, unpack_vectors(mobile.standing.control, 4, M), 1),
                literal.proposition_5(aligned, 1),
            )
        assert error_after(literal, aligned, Q) == pytest.approx(error_after(literal, aligned, best), rel=2e-3)
        literal.correct(aligned, Q, dense.H(Q) @ samples)
        assert_same(close(), literal.H, literal.nmse())


@pytest.mark.parametrize("scalars", [1, 2])
def test_smart_is_algorithms_1_and_2_with_proposition_3(scalars):
    following, free = (dense.Algorithms1And2(COVARIANCES, 0.98) for _ in range(2))
    for mobile, aligned, samples, close in slots("smart", scalars_per_tap=scalars):
        model, rows = mobile.half.tracker.model, mobile.half.draft.layout.rows
        Z = [model.bases[p] @ dense.H(rows[p * scalars : (p + 1) * scalars, model.spans[p]]) for p in range(4)]
        following.step(aligned, following.measurement_matrix(aligned), samples, scalars, Z)
        free.step(aligned, free.measurement_matrix(aligned), samples, scalars)
        estimate = close()
        assert_same(estimate, following.estimate(), following.nmse())
        assert estimate.predicted_nmse == pytest.approx(free.nmse(), rel=0.01)

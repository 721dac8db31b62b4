"""The port selection search.

The ports are the BS's basis for the channel over the whole band, orthonormal as a whole but not within a subband. The
MS does not know them, so it cannot tell how long a precoder is at the antennas in any one subband. It can still project
onto them: with a unit receive combiner u_t in subband t, the best coefficients are

    c[d] = sum over t of (u_t . x_t) exp(-j 2π t d / N3)

for the targets x_t, (MS antennas, ports), scaled to equal strength. The search alternates between c and the u_t.
The layers of a report are successive fits.
"""

import numpy as np

from ms_client.schemes.linalg import TINY, dominant, leaders, unit
from ms_client.schemes.nr.search.quantise import Rounded, roundings
from shared.arrays import Array
from shared.schemes.nr.coefficients import dft_columns
from shared.schemes.nr.fetype2 import FeType2, FeType2Report

_STEPS = 4


def search_fetype2(codebook: FeType2, x: Array) -> list[tuple[FeType2Report, ...]]:
    """A good PMI for each run of the targets x, (runs, layers, N3, MS antennas, ports).

    The targets of several slots may follow each other along N3. Each slot then counts by its strength.
    """
    (runs, rank, size, _, ports), n3 = x.shape, codebook.num_precoders
    strength = np.sqrt(np.linalg.eigvalsh(x.conj() @ x.mT)[..., -1].clip(TINY))
    by_slot = strength.reshape(runs, rank, -1, n3).sum(axis=3) ** 2
    x = x / (strength * np.repeat(by_slot.max(axis=2, keepdims=True) / by_slot, n3, axis=2))[..., None, None]
    # Any two delays within the window will do, since a common delay only turns the phase of each precoder.
    pairs = [(first, first + gap) for gap in range(1, codebook.last_tap + 1) for first in (0, -gap)]
    tap_sets: list[tuple[int, ...]] = [*pairs] or [(0,)]
    starts = _starts(x.reshape(-1, *x.shape[2:])).reshape(runs, rank, -1, size, ports).swapaxes(1, 2)
    basis = np.array([dft_columns(n3, taps) for taps in tap_sets for _ in range(starts.shape[1] * rank)] * runs)
    basis = np.tile(basis, (size // n3, 1))
    aims = np.repeat(starts[:, None], len(tap_sets), axis=1).reshape(-1, size, ports)
    x = np.repeat(x, len(tap_sets) * starts.shape[1], axis=0).reshape(-1, *x.shape[2:])

    fits = np.arange(len(x))[:, None]
    for _ in range(_STEPS):
        dense = basis.conj().mT @ _combined(x, aims)
        chosen, tap, row, port = _support(codebook, dense)
        c = np.zeros_like(dense)
        c[fits, tap, port] = dense[fits, tap, port]
        aims = basis @ c

    winners = leaders(_gain(x, aims[:, None]).reshape(-1, rank).sum(axis=1), runs, 1)
    best = (rank * winners[:, None] + np.arange(rank)).ravel()
    fits = fits[: len(best)]
    x, basis, chosen, tap, row, port = (each[best] for each in (x, basis, chosen, tap, row, port))
    rounded = _fitting(codebook, c[best][fits, tap, port], 2 * row // codebook.num_rows)
    trials = rounded.reference.shape[1]
    decoded = np.zeros((len(best), trials, *c.shape[1:]), complex)
    decoded[fits, :, tap, port] = rounded.values.swapaxes(1, 2)
    layers = []
    for fit, trial in enumerate(leaders(_gain(x, basis[:, None] @ decoded), len(best), 1) % trials):
        taps = tap_sets[winners[fit // rank] // starts.shape[1] % len(tap_sets)]
        layers.append(
            FeType2Report(
                ports=tuple(chosen[fit].tolist()),
                taps=tuple(delay - taps[0] for delay in taps),
                strongest=(int(row[fit, 0]), int(tap[fit, 0])),
                reference=int(rounded.reference[fit, trial]),
                coefficients=rounded.coefficients(fit, trial, row[fit], tap[fit]),
            )
        )
    return [tuple(layers[at : at + rank]) for at in range(0, len(layers), rank)]


def _starts(x: Array) -> Array:
    """First precoders, (runs, 2, N3, ports).

    One is the eigenvector of the band's mean, which suits a measured channel. The other is that of the covariance,
    which needs no common phase between the subbands.
    """
    groups = (x.sum(axis=1), x.reshape(len(x), -1, x.shape[-1]))
    vectors = np.stack([dominant(rows.mT @ rows.conj()) for rows in groups], axis=1)
    return np.repeat(vectors[:, :, None], x.shape[1], axis=2)


def _combined(x: Array, w: Array) -> Array:
    """Each subband's targets, through the combiner that receives the precoder w_t best: (fits, N3, ports)."""
    return (unit(np.vecdot(x, w[:, :, None]))[:, :, None] @ x)[:, :, 0]


def _gain(x: Array, w: Array) -> Array:
    """The squared length of the projection onto each trial's precoders w, (fits, trials, N3, ports): (fits, trials)."""
    received = np.linalg.norm(w.swapaxes(1, 2) @ x.conj().mT, axis=3).sum(axis=1)
    return received**2 / (np.vecdot(w, w).real.sum(axis=2) + TINY)


def _support(codebook: FeType2, c: Array) -> tuple[Array, Array, Array, Array]:
    """Where c, (fits, M, ports), is largest, within what a report can carry.

    Returns the L chosen ports of a half (fits, L), and the tap numbers, the rows and the ports of the K0 largest values
    on them, largest first (fits, K0).
    """
    fits, half, size = np.arange(len(c))[:, None], codebook.ports // 2, codebook.num_rows
    power = c.real**2 + c.imag**2
    of_all_layers = power.reshape(len(c) // codebook.rank, -1, half).sum(axis=1)
    chosen = np.sort(of_all_layers.argsort(axis=1)[:, -(size // 2) :], axis=1).repeat(codebook.rank, axis=0)
    ports = np.hstack([chosen, chosen + half])
    inside = np.take_along_axis(power, ports[:, None], axis=2).reshape(len(c), -1)
    tap, row = np.divmod((-inside).argsort(axis=1)[:, : codebook.max_coefficients], size)
    return chosen, tap, row, ports[fits, row]


def _fitting(codebook: FeType2, values: Array, half: Array) -> Rounded:
    """Roundings that fit the grant. Leaving out a few of a full set brings in the bitmap, which takes more bits."""
    rounded = roundings(values, half)
    counts = (rounded.amplitude >= 0).sum(axis=2) + (codebook.rank - 1) * codebook.max_coefficients
    too_long = np.vectorize(codebook.part2_bits)(counts) > codebook.own_parts[1]
    if too_long.any():
        for mine, full in zip(rounded, roundings(values, half, keep_all=True), strict=True):
            mine[too_long] = full[too_long]
    return rounded

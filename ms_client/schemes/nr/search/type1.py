"""The exhaustive Type I search."""

import numpy as np

from ms_client.schemes.nr.search.grid import coarse_responses, interpolate, summed_power
from shared.arrays import Array
from shared.schemes.nr.type1 import Type1, Type1Report


def search_type1(codebook: Type1, x: Array) -> list[tuple[Type1Report, ...]]:
    """The best PMI for each run of the targets x, (runs, layers, precoders, targets of each, ports)."""
    first, second = codebook.i1_choices
    i11, i12 = np.divmod(np.arange(first * second), second)
    members, width = np.arange(codebook.beams_per_group)[:, None], codebook.shape.n1 * codebook.shape.o1
    positions = [codebook.beam_position(i11, i12, members, i13) for i13 in range(len(codebook.offsets))]
    # Places on the flattened grid, (members, groups), for each i1,3.
    groups = [along_2 * width + along_1 for along_1, along_2 in positions]
    found = []
    # One run at a time stays in the processor's cache, which is faster than a batch.
    for targets in x:
        terms = [_terms(codebook, layer) for layer in targets]
        i13, group, i2 = _best_beam(terms[0], groups[0]) if codebook.rank == 1 else _best_pair(terms, groups)
        found.append(codebook.pmi(int(i11[group]), int(i12[group]), i13, i2.tolist()))
    return found


def _terms(codebook: Type1, x: Array) -> Array:
    """|a|² + |b|², and the real and imaginary parts of 2 conj(a) b: (3, precoders, beams).

    With a and b the responses of the two halves to a beam, co-phase j^n gains |a|² + |b|² + 2 Re(j^-n conj(a) b).
    """
    shape, count = codebook.shape, len(x)
    responses = coarse_responses(shape, x.reshape(count, -1, 2, shape.ports // 2))
    cross = 2 * (responses[:, :, 0].conj() * responses[:, :, 1]).sum(axis=1)
    products = np.stack([summed_power(responses), cross.real, cross.imag])
    return interpolate(shape, products).reshape(3, count, -1)


def _best_beam(terms: Array, groups: Array) -> tuple[int, int, Array]:
    """i1,3, the best column of `groups`, and each i2 for it, at rank 1."""
    gain = terms[0] + np.maximum(np.abs(terms[1]), np.abs(terms[2]))
    group = int(gain.take(groups, axis=1).max(axis=1).sum(axis=0).argmax())
    power, real, imag = terms[..., groups[:, group]]
    by_i2 = power[..., None] + np.stack([real, imag, -real, -imag], axis=-1)
    return 0, group, by_i2.reshape(len(power), -1).argmax(axis=1)


def _best_pair(terms: list[Array], groups: list[Array]) -> tuple[int, int, Array]:
    """The same at rank 2, where the second layer has the opposite co-phase."""
    first, second = terms[0][0] + terms[0][1:], terms[1][0] - terms[1][1:]
    # (n, precoders, i1,3, members, groups)
    gain = first.take(groups[0], axis=2)[:, :, None] + second.take(groups, axis=2)
    i13, group = divmod(int(gain.max(axis=(0, 3)).sum(axis=0).round(9).argmax()), gain.shape[-1])
    return i13, group, gain[:, :, i13, :, group].transpose(1, 2, 0).reshape(gain.shape[1], -1).argmax(axis=1)

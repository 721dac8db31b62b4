"""The exhaustive Type I search."""

import numpy as np

from ms_client.schemes.nr.search.grid import coarse_responses, interpolate, summed_power
from shared.arrays import Array
from shared.schemes.nr.type1 import Type1, Type1Report


def search_type1(codebook: Type1, x: Array) -> list[Type1Report]:
    """The best report for each run of the targets x, (runs, precoders, targets of each, ports)."""
    first, second = codebook.i1_choices
    i11, i12 = np.divmod(np.arange(first * second), second)
    along_1, along_2 = codebook.beam_position(i11, i12, np.arange(codebook.beams_per_group)[:, None])
    groups = along_2 * codebook.shape.n1 * codebook.shape.o1 + along_1
    reports = []
    # One run at a time stays in the processor's cache, which is faster than a batch.
    for targets in x:
        group, i2 = _best_group(codebook, targets, groups)
        reports.append(Type1Report(int(i11[group]), int(i12[group]), tuple(i2.tolist())))
    return reports


def _best_group(codebook: Type1, x: Array, groups: Array) -> tuple[int, Array]:
    """The best column of `groups`, (members, groups) places on the flattened grid, and each i2 for it.

    With a and b the responses of the two halves to a beam, co-phase j^n gains
    |a|² + |b|² + 2 Re(j^-n conj(a) b), so the best n adds the larger of |Re| and |Im| of 2 conj(a) b.
    """
    shape, count = codebook.shape, len(x)
    responses = coarse_responses(shape, x.reshape(count, -1, 2, shape.ports // 2))
    cross = 2 * (responses[:, :, 0].conj() * responses[:, :, 1]).sum(axis=1)
    products = np.stack([summed_power(responses), cross.real, cross.imag])
    power, real, imag = interpolate(shape, products).reshape(3, count, -1)
    gain = power + np.maximum(np.abs(real), np.abs(imag))
    group = int(gain.take(groups, axis=1).max(axis=1).sum(axis=0).argmax())
    power, real, imag = (values[:, groups[:, group]] for values in (power, real, imag))
    by_i2 = power[..., None] + np.stack([real, imag, -real, -imag], axis=-1)
    return group, by_i2.reshape(count, -1).argmax(axis=1)

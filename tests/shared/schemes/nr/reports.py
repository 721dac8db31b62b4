"""Codebooks on a band, and reports to try them with."""

import numpy as np

from shared.schemes.nr.config import enhanced
from shared.schemes.nr.etype2 import EType2Report
from shared.schemes.nr.subbands import Band
from shared.schemes.nr.type1 import Type1
from shared.wire.bits import BitReader


def type1(shape, prbs, subband_prbs, mode):
    return Type1(shape, Band(prbs, subband_prbs).num_precoders, mode)


def etype2(shape, prbs, subband_prbs, combination, precoders_per_subband):
    return enhanced(shape, Band(prbs, subband_prbs, precoders_per_subband), combination)


def bits(text):
    return np.array([[int(digit) for digit in text.replace(" ", "")]], np.uint8)


def decode(codebook, message):
    reader = BitReader(message)
    layers = codebook.unpack(reader)
    reader.end()
    return layers if len(layers) > 1 else layers[0]


def random_report(codebook, rng):
    def subset(population, count):
        return sorted(rng.permutation(population)[:count].tolist())

    shape, n3, m = codebook.shape, codebook.num_precoders, codebook.num_taps
    rows = 2 * codebook.num_beams
    start = -int(rng.integers(2 * m)) if n3 > 19 else 0
    allowed = {(start + i) % n3 for i in range(2 * m)} if n3 > 19 else set(range(n3))
    columns, strongest = m * codebook.num_bins, int(rng.integers(rows * codebook.num_bins))
    first = (strongest % rows, strongest // rows * m)
    free = [cell for cell in range(rows * columns) if divmod(cell, columns) != first]
    others = [
        (*divmod(cell, columns), int(rng.integers(8)), int(rng.integers(16)))
        for cell in subset(free, rng.integers(codebook.max_coefficients))
    ]
    return EType2Report(
        rotation=(int(rng.integers(shape.o1)), int(rng.integers(shape.o2))),
        beams=tuple(subset(shape.n1 * shape.n2, codebook.num_beams)),
        taps=(0, *subset(sorted(allowed - {0}), m - 1)),
        window_start=start,
        strongest=strongest,
        reference=int(rng.integers(1, 16)),
        coefficients=tuple(sorted([(*first, 7, 0), *others])),
        doppler=int(rng.integers(1, codebook.intervals)) if codebook.intervals > 1 else 0,
    )

"""From a Type II report's bits to its precoders, by the standard's own symbols and sums. No code is shared."""

from itertools import combinations, product
from math import ceil, comb, log2

import numpy as np


def width(n):
    return ceil(log2(n))


class Fields:
    def __init__(self, bits):
        self.bits = "".join(map(str, bits))

    def __call__(self, size, count=None):
        if count is not None:
            return [self(size) for _ in range(count)]
        assert len(self.bits) >= size
        value, self.bits = self.bits[:size], self.bits[size:]
        return int(value or "0", 2)


def subset(index, size, count):
    return next(
        n
        for n in combinations(range(size), count)
        if sum(comb(size - 1 - n[i], count - i) for i in range(count)) == index
    )


def beam(shape, l, m):  # noqa: E741
    N1, N2 = shape
    return np.exp(2j * np.pi * np.array([l * a / (4 * N1) + m * b / (4 * N2) for a in range(N1) for b in range(N2)]))


def groups(read, K, v, entries, bitmap=True):
    """The entries that are not zero, in order, and the values sent."""
    values, flags = [], []
    for count, marks in ((max(0, ceil(K / 2) - v), len(entries) - K // 2), (min(K - v, K // 2), K // 2)):
        values += zip(read(3, count), read(4, count), strict=True)
        flags += read(1, marks) if bitmap else [1] * marks
    assert sum(flags) == K and "1" not in read.bits
    return [entry for entry, flag in zip(entries, flags, strict=True) if flag], iter(values)


def summed(marked, values, strongest, references, term):
    """Unit precoders. Entries are (layer, half, ...), and `term` gives one's (precoders, ports of a half)."""
    W = np.zeros((len(strongest), 2, *term(*marked[0]).shape), complex)
    for entry in marked:
        layer, half = entry[:2]
        k, c = (7, 0) if entry == strongest[layer] else next(values)
        p1 = 1 if half == strongest[layer][1] else 2 ** (-(15 - references[layer]) / 4)
        W[layer, half] += p1 * 2 ** (-(7 - k) / 2) * np.exp(2j * np.pi * c / 16) * term(*entry)
    W = np.concatenate([W[:, 0], W[:, 1]], axis=-1)
    return W / np.linalg.norm(W, axis=-1, keepdims=True)


def etype2(bits, shape, N3, R, L, p, beta, limit, N4=1):
    """`p` is that of ranks 1 and 2, and that of ranks 3 and 4. Gives (layers, N4 N3, ports)."""
    read, (N1, N2), Q = Fields(bits), shape, min(N4, 2)
    v, K0 = 1 + read(min(2, width(limit))), ceil(2 * beta * L * ceil(p[0] * N3 / R) * Q)
    M, K = ceil(p[v > 2] * N3 / R), 1 + read(width(K0 if limit == 1 else 2 * K0))
    q1, q2 = read(2), read(2 * (N2 > 1))
    n = subset(read(width(comb(N1 * N2, L))), N1 * N2, L)
    i18, i23 = read(width(K if v == 1 else 2 * L * Q), v), read(4, v)
    span = 2 * M if N3 > 19 else N3
    i15 = read(width(span)) if N3 > 19 else 0
    last = (i15 - span if i15 else 0) + span - 1
    e = [[1 + x for x in subset(i16, span - 1, M - 1)] for i16 in read(width(comb(span - 1, M - 1)), v)]
    d = [[0, *(x if x <= last else x + N3 - span for x in own)] for own in e]
    bins = [(0, 1 + i110) for i110 in read(width(max(N4 - 1, 1)), v)]

    def priority(entry):
        layer, half, i, f, s = entry
        turn = M * s + f if N4 > 1 else min(2 * d[layer][f], 2 * (N3 - d[layer][f]) - 1)
        return 2 * L * v * turn + v * (L * half + i) + layer

    def term(layer, half, i, f, s):
        turns = [t * d[layer][f] / N3 + u * bins[layer][s] / N4 for u in range(N4) for t in range(N3)]
        return np.outer(np.exp(2j * np.pi * np.array(turns)), beam(shape, 4 * (n[i] % N1) + q1, 4 * (n[i] // N1) + q2))

    marked, values = groups(read, K, v, sorted(product(*map(range, (v, 2, L, M, Q))), key=priority))
    assert K <= 2 * K0 and all(sum(entry[0] == layer for entry in marked) <= K0 for layer in range(v))
    strongest = [(layer, x // L % 2, x % L, 0, x // (2 * L)) for layer, x in enumerate(i18)] if v > 1 else None
    return summed(marked, values, strongest or [[x for x in marked if x[3] == 0][i18[0]]], i23, term)


def fetype2(bits, P, N3, M, alpha, beta, N, limit):
    read, K1 = Fields(bits), int(alpha * P)
    L, v = K1 // 2, 1 + read(width(limit))
    K = 1 + read(width(limit * ceil(beta * K1 * M)))
    m = subset(read(width(comb(P // 2, L))), P // 2, L)
    d = (0, 1 + read(2 * (M == 2 and N == 4)))
    i18, i23 = read(width(K1 * M), v), read(4, v)

    def term(layer, half, i, f):
        return np.outer(np.exp(2j * np.pi * np.arange(N3) * d[f] / N3), np.eye(P // 2)[m[i]])

    entries = sorted(product(*map(range, (v, 2, L, M))), key=lambda x: K1 * v * x[3] + v * (L * x[1] + x[2]) + x[0])
    marked, values = groups(read, K, v, entries, bitmap=v * K1 * M > K)
    return summed(marked, values, [(layer, x // L % 2, x % L, x // K1) for layer, x in enumerate(i18)], i23, term)


def type1_rank_2(shape, mode, i11, i12, i13, i2):
    """(layers, ports) of one subband."""
    N1, N2 = shape
    last = (0, 4, 8, 12) if N2 == 1 else (0, 4, 0, 4 if N1 == N2 else 8)
    k1, k2 = last[i13], 0 if N2 == 1 else (0, 0, 4, 4 * (N1 == N2))[i13]
    s, n = divmod(i2, 2)
    l, m = (i11, i12) if mode == 1 else (2 * i11 + s, 0) if N2 == 1 else (2 * i11 + s % 2, 2 * i12 + s // 2)  # noqa: E741
    b, other = beam(shape, l, m), beam(shape, l + k1, m + k2)
    return np.array([[*b, *(1j**n * b)], [*other, *(-(1j**n) * other)]]) / np.sqrt(2 * N1 * N2)

"""A tail-biting trellis quantiser for complex Gaussian values, at 1 to MAX_RATE bits each.

The message is read as a ring. A value that brings b new bits is reproduced as table_b[the last `memory` bits],
so every bit helps to describe several values. The encoder is a Viterbi search; the decoder is a look-up.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby

import numpy as np

from shared.arrays import Array
from shared.canonical import tie_breakers
from shared.kernels import compiled
from shared.wire.bits import Bits

MAX_RATE = 6
_MEMORY = 9
_STARTS = 4


def memory_for(length: int) -> int:
    """A short ring cannot use a long memory."""
    return min(_MEMORY, max(min(length, 4), length // 4 + 1))


def top_rate(length: int) -> int:
    """The most bits that one value can bring to a message of `length` bits."""
    return min(MAX_RATE, memory_for(length))


@lru_cache(maxsize=128)
def _table(memory: int, rate: int) -> Array:
    """Points of Gaussian density, in an order that puts the branches of a state, and into one, far apart."""
    states = np.arange(1 << memory)
    turn_bits = min(rate, 2)
    # The oldest bits turn the point too, where the memory is long enough to spare them.
    twice = memory >= min(8, 2 * rate + turn_bits)
    inner_bits = memory - turn_bits * (1 + twice)
    count = 1 << inner_bits
    order = np.random.Generator(np.random.PCG64(memory * 16 + rate)).random(count).argsort()
    radii = np.sqrt(-np.log1p(-(np.arange(count) + 0.5) / count))
    # At a low rate a flatter spread of radii quantises better than the source's own.
    radii **= 1 - 0.5**rate
    points = (radii * np.exp(2j * np.pi * tie_breakers(count) / (1 << turn_bits)))[order]
    turns = states + (states >> (memory - turn_bits) if twice else 0)
    table = points[(states >> turn_bits) % count] * np.exp(2j * np.pi * (turns % 4) / (1 << turn_bits))
    return table * np.sqrt((1 - 2 ** (-0.88 * rate)) / np.mean(radii**2))


@lru_cache(maxsize=16)
def _reversal(width: int) -> Array:
    """Each number of `width` bits, read backwards."""
    numbers = np.arange(1 << width)
    return sum(((numbers >> bit & 1) << (width - 1 - bit) for bit in range(width)), 0 * numbers)


@lru_cache(maxsize=128)
def _metric(memory: int, rate: int, reverse: bool) -> Array:
    """|x - c|² - |x|² is [Re x, Im x, 1] times this. With `reverse`, the states' bits are read backwards."""
    table = _table(memory, rate)[_reversal(memory) if reverse else slice(None)]
    return np.stack([-2 * table.real, -2 * table.imag, np.abs(table) ** 2])


@lru_cache(maxsize=16)
def _tables(memory: int) -> Array:
    return np.stack([_table(memory, rate) for rate in range(1, min(MAX_RATE, memory) + 1)])


@lru_cache(maxsize=16)
def _metrics(memory: int) -> Array:
    return np.stack([_metric(memory, rate, False) for rate in range(1, min(MAX_RATE, memory) + 1)])


def decode(message: Bits, rates: Array) -> Array:
    """Reproductions (runs, len(rates)) of a message of sum(rates) bits."""
    memory = memory_for(message.shape[1])
    # Places before the first bit count from the end, which closes the ring.
    windows = rates.cumsum()[:, None] + np.arange(-memory, 0)
    return _tables(memory)[rates - 1, message[:, windows] @ (1 << np.arange(memory - 1, -1, -1))]


def encode(values: Array, rates: Array) -> Bits:
    """The message that about minimises Σ |values - reproduction|², for CN(0, 1) values (runs, count).

    A first pass across the seam of the ring finds likely states there; a second tries the best few of them.
    """
    length = int(rates.sum())
    memory = memory_for(length)
    reach = min(len(rates), 3 * memory)
    if (viterbi := compiled("viterbi")) is None:
        return _search(values, rates, memory, reach)
    messages = np.empty((len(values), length), np.uint8)
    values, rates = np.ascontiguousarray(values, complex), np.ascontiguousarray(rates, np.int64)
    viterbi.search(messages, values, rates, _metrics(memory), reach, _STARTS)
    return messages


def _search(values: Array, rates: Array, memory: int, reach: int) -> Bits:
    """Forward passes number the states by their bits read backwards, which keeps NumPy's inner loops long."""
    steps, runs, count = rates.tolist(), *values.shape
    terms = np.ones((count, runs, 3))
    terms[..., 0], terms[..., 1] = values.real.T, values.imag.T
    branches = _branches(terms, steps, memory, reverse=True)
    seam_order = _reversal(memory - steps[0])

    before = _forward(np.zeros((runs, 1, 1 << (memory - steps[-reach])), np.float32), branches[-reach:], steps[-reach:])
    # Going backwards over the states in their own order takes the same steps, each with the rate of the last.
    backwards = [memory, *steps[reach - 1 : 0 : -1]]
    after = _forward(
        np.zeros((runs, 1, 1), np.float32), _branches(terms[:reach], steps[:reach], memory, False)[::-1], backwards
    )
    likely = _least(before[-1], steps[0]).reshape(runs, -1)[:, seam_order] + _least(after[-1], steps[0]).reshape(
        runs, -1
    )
    starts = seam_order[likely.argsort(kind="stable")[:, :_STARTS]]

    opening = np.where(np.arange(len(seam_order)) == starts[..., None], np.float32(0), np.float32(np.inf))
    costs = _forward(opening, branches, steps)
    closing = _least(costs[-1], steps[0])[opening.ravel() == 0].reshape(starts.shape)
    best = closing.argmin(axis=1).tolist()
    states = np.array([_trace_back(costs[:, run, k], int(starts[run, k]), steps, memory) for run, k in enumerate(best)])
    owner = np.repeat(np.arange(count), rates)
    return (states[:, owner] >> (memory - rates.cumsum()[owner] + np.arange(len(owner))) & 1).astype(np.uint8)


def _branches(terms: Array, rates: list[int], memory: int, reverse: bool) -> Array:
    """The cost of each state at each step: (steps, runs, states)."""
    out = np.empty((*terms.shape[:2], 1 << memory), np.float32)
    for rate, start, stop in _stretches(rates):
        out[start:stop].reshape(-1, 1 << memory)[:] = terms[start:stop].reshape(-1, 3) @ _metric(memory, rate, reverse)
    return out


def _least(costs: Array, rate: int) -> Array:
    """The least of each 2^rate neighbours, flattened."""
    flat = costs.ravel()
    for _ in range(rate):
        flat = np.minimum(flat[0::2], flat[1::2])
    return flat


def _forward(opening: Array, branches: Array, rates: list[int]) -> Array:
    """The cheapest way into each state after each step: (steps, runs, starts, states)."""
    runs, starts, _ = opening.shape
    costs = np.empty((len(rates), runs, starts, branches.shape[2]), np.float32)
    # The best way into each state of the last step, less the bits that this step forgets.
    kept, minimum, add = opening, np.minimum, np.add
    for rate, start, stop in _stretches(rates):
        if start:
            kept = _least(costs[start - 1], rate).reshape(runs, starts, -1)
        kept = kept.reshape(runs, starts, 1, -1).copy()
        split = costs[start:stop].reshape(stop - start, runs, starts, 1 << rate, -1)
        adding = branches[start:stop].reshape(stop - start, runs, 1, 1 << rate, -1)
        flat, into = costs[start:stop].reshape(stop - start, -1), kept.reshape(-1)
        for cost, branch, even, odd in zip(split, adding, flat[:, 0::2], flat[:, 1::2], strict=True):
            add(kept, branch, cost)
            if rate == 1:
                minimum(even, odd, out=into)
            elif stop - start > 1:
                into[:] = _least(minimum(even, odd), rate - 1)
    return costs


def _stretches(rates: list[int]) -> Iterator[tuple[int, int, int]]:
    """Each stretch of steps at one rate: the rate, its first step, and the step after its last."""
    start = 0
    for rate, same in groupby(rates):
        yield rate, start, (start := start + len(list(same)))


def _trace_back(costs: Array, end: int, rates: list[int], memory: int) -> list[int]:
    """The states of the cheapest path through `costs` (steps, states) that closes the ring on `end`."""
    states, following = [], rates[0]
    for step in reversed(range(len(rates))):
        first = end << following
        if following == 1:
            state = first + (costs.item(step, first + 1) < costs.item(step, first))
        else:
            order = _reversal(following)
            state = first + int(order[costs[step, first : first + len(order)][order].argmin()])
        states.append(state)
        following = rates[step]
        end = state % (1 << (memory - following))
    return states[::-1]


@lru_cache(maxsize=256)
def performance(length: int, rate: int) -> tuple[float, float]:
    """(gain, distortion) in a message of about `length` bits: reproduction = gain x + noise, and the MMSE of x.

    Measured on seeded Gaussian values. Only the BS needs it, and it signals the rounded result.
    """
    count = -(-min(length, 128) // rate)
    while memory_for(count * rate) < memory_for(length):
        count += 1
    draws = np.random.Generator(np.random.PCG64(rate)).standard_normal((-(-12000 // (count * rate)), count, 2))
    values, rates = draws.view(complex)[..., 0] / np.sqrt(2), np.full(count, rate)
    values /= np.sqrt(np.mean(np.abs(values) ** 2))
    out = decode(encode(values, rates), rates)
    gain = float(np.mean(values.conj() * out).real)
    return gain, 1 - gain**2 / float(np.mean(np.abs(out) ** 2))

"""A tail-biting trellis quantiser for complex Gaussian values, at 1 to MAX_RATE bits each.

The message is read as a ring. A value that brings b new bits is reproduced as table_b[the last `memory` bits],
so every bit helps to describe several values. The encoder is a Viterbi search; the decoder is a look-up.
"""

from functools import lru_cache

import numpy as np

from shared.arrays import Array
from shared.canonical import tie_breakers
from shared.wire.bits import Bits

MAX_RATE = 6
_MEMORY = 9
_STARTS = 4


def memory_for(length: int) -> int:
    """A short ring cannot use a long memory."""
    return min(_MEMORY, max(min(length, 4), length // 4 + 1))


def top_rate(length: int) -> int:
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


@lru_cache(maxsize=128)
def _metric(memory: int, rate: int) -> Array:
    """|x - c|² - |x|² is [Re x, Im x, 1] times this."""
    table = _table(memory, rate)
    return np.stack([-2 * table.real, -2 * table.imag, np.abs(table) ** 2])


def decode(message: Bits, rates: Array) -> Array:
    """Reproductions (runs, len(rates)) of a message of sum(rates) bits."""
    length = message.shape[1]
    memory = memory_for(length)
    windows = (np.cumsum(rates)[:, None] - memory + np.arange(memory)) % length
    states = message[:, windows] @ (1 << np.arange(memory - 1, -1, -1))
    out = np.empty(states.shape, complex)
    for rate in np.unique(rates).tolist():
        out[:, rates == rate] = _table(memory, rate)[states[:, rates == rate]]
    return out


def encode(values: Array, rates: Array) -> Bits:
    """The message that about minimises Σ |values - reproduction|², for CN(0, 1) values (runs, count).

    A first pass across the seam of the ring finds likely states there; a second tries the best few of them.
    """
    memory, runs, count = memory_for(int(rates.sum())), *values.shape
    terms = np.stack([values.real, values.imag, np.ones(values.shape)], axis=-1)
    steps = [(terms[:, i] @ _metric(memory, rate), rate) for i, rate in enumerate(rates.tolist())]
    steps = [(branches.astype(np.float32), rate) for branches, rate in steps]
    reach = min(count, 3 * memory)

    seam = 1 << (memory - steps[0][1])
    before = _forward(np.zeros((runs, 1, 1), np.float32), steps[-reach:])[-1][:, 0]
    after = np.zeros((runs, 1), np.float32)
    for branches, rate in reversed(steps[:reach]):
        total = branches.reshape(runs, -1, after.shape[1]) + after[:, None]
        after = total.reshape(runs, -1, 1 << rate).min(axis=2)
    starts = np.argsort(before.reshape(runs, -1, seam).min(axis=1) + after, kind="stable")[:, :_STARTS]

    opening = np.where(np.arange(seam) == starts[..., None], np.float32(0), np.float32(np.inf))
    costs = _forward(opening, steps)
    closing = np.take_along_axis(costs[-1].reshape(*starts.shape, -1, seam).min(axis=2), starts[..., None], 2)
    rows, best = np.arange(runs), closing[..., 0].argmin(axis=1)

    states = np.empty((runs, count), np.int64)
    low, kept = starts[rows, best], seam
    for i in reversed(range(count)):
        states[:, i] = costs[i].reshape(*starts.shape, -1, kept)[rows, best, :, low].argmin(axis=1) * kept + low
        low, kept = states[:, i] >> steps[i][1], 1 << (memory - steps[i][1])
    owner = np.repeat(np.arange(count), rates)
    shifts = np.cumsum(rates)[owner] - 1 - np.arange(len(owner))
    return (states[:, owner] >> shifts & 1).astype(np.uint8)


def _forward(cost: Array, steps: list[tuple[Array, int]]) -> list[Array]:
    """The cheapest way into each state after each step: (runs, starts, states)."""
    costs = []
    for branches, rate in steps:
        kept = branches.shape[1] >> rate
        if cost.shape[2] > kept:
            cost = cost.reshape(*cost.shape[:2], -1, kept).min(axis=2)
        cost = np.repeat(cost, branches.shape[1] // cost.shape[2], axis=2)
        cost += branches[:, None]
        costs.append(cost)
    return costs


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

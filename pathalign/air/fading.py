"""Gauss-Markov fading, which can be asked for any slots in any order."""

from collections import deque
from typing import Any

import numpy as np

from shared.arrays import Array
from shared.streams import complex_normal

#: Going back costs at most _MARK_SLOTS draws, as far back as the longest training reaches.
_MARK_SLOTS, _MARKS = 512, 5


class GaussMarkov:
    """f(n) = ρ f(n - 1) + CN(0, 1 - ρ²), of variance 1, for `size` independent values in each run.

    The draws begin at `first_slot`. The process looks the same backwards, so earlier slots are drawn that way from
    streams of their own, and asking for them changes no later one.
    """

    def __init__(self, rngs: list[np.random.Generator], size: int, rho: float, first_slot: int) -> None:
        self._rngs, self._size, self._rho = rngs, size, rho
        self._at, self._value = first_slot, complex_normal(rngs, (size,))
        self._origin = self._mark()
        self._marks = deque([self._origin], maxlen=_MARKS)
        self._past, self._past_rngs = [self._value], list[np.random.Generator]()

    def over(self, slots: range) -> Array:
        """(slots, runs, size) for consecutive slots."""
        first_slot = self._origin[0]
        early = [self._before(first_slot - slot) for slot in slots[: max(0, first_slot + 1 - slots.start)]]
        late = slots[len(early) :]
        if not late:
            return np.array(early)
        self._seek(late.start - 1)
        values = self._advance(len(late))
        return np.concatenate([early, values]) if early else values

    def _before(self, back: int) -> Array:
        while len(self._past) <= back:
            self._past_rngs = self._past_rngs or [rng.spawn(1)[0] for rng in self._rngs]
            news = complex_normal(self._past_rngs, (self._size,), 1 - self._rho**2)
            self._past.append(self._rho * self._past[-1] + news)
        return self._past[back]

    def _mark(self) -> tuple[int, Array, list[Any]]:
        return self._at, self._value, [rng.bit_generator.state for rng in self._rngs]

    def _seek(self, slot: int) -> None:
        if slot < self._at:
            self._at, self._value, states = next((m for m in reversed(self._marks) if m[0] <= slot), self._origin)
            for rng, state in zip(self._rngs, states, strict=True):
                rng.bit_generator.state = state
        while self._at < slot:
            self._advance(min(slot - self._at, 64))

    def _advance(self, count: int) -> Array:
        values = complex_normal(self._rngs, (count, self._size), 1 - self._rho**2).swapaxes(0, 1)
        last = self._value
        for value in values:
            value += self._rho * last
            last = value
        self._at, self._value = self._at + count, last.copy()
        if self._at >= self._marks[-1][0] + _MARK_SLOTS:
            self._marks.append(self._mark())
        return values

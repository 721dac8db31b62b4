"""Blocks of modes whose errors stay uncorrelated.

Two taps' errors become correlated only through a measurement that sees both. So the error covariance is exactly
block diagonal over the sets of taps that never share their samples, and each block can be kept alone.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shared.arrays import Array
from shared.statistics.dynamics import Dynamics
from shared.statistics.model import Model

#: Small blocks are kept together up to this size of state, where one call costs more than its arithmetic.
_SMALL_STATE = 100
Index = Array | slice


def compact(positions: Array) -> Index:
    """A slice where ascending `positions` leave no gap, since it indexes without a copy."""
    first, count = int(positions[0]), len(positions)
    return slice(first, first + count) if np.array_equal(positions, np.arange(first, first + count)) else positions


@dataclass(frozen=True, eq=False)
class Block:
    #: Where its modes, and all their entries, lie in the whole state.
    modes: Array
    state: Index
    dynamics: Dynamics
    #: The tap, by its number, that each of its entries belongs to.
    taps: Array

    @cached_property
    def per_mode(self) -> Array:
        """Where each mode's own covariance lies in its flattened covariance: (order, order, modes)."""
        entries = np.arange(len(self.taps)).reshape(-1, len(self.modes))
        return entries[:, None] * len(self.taps) + entries

    @cached_property
    def same_tap(self) -> Array:
        """Mask of the per-tap diagonal blocks of its covariance."""
        return self.taps[:, None] == self.taps


@dataclass(frozen=True, eq=False)
class Piece:
    """The values of a measurement that see one block: y[at] = rows f[modes] + v, with v ~ CN(0, noise)."""

    block: int
    at: Index
    #: The modes that it sees, as places in the whole state and in the block.
    modes: Index
    places: Index
    #: (values, modes). None is the identity: each value is one mode.
    rows: Array | None
    #: (values, values).
    noise: Array


#: A measurement without its values. The pieces' noises are independent.
Reading = Sequence[Piece]


class Partition:
    """`links` are sets of taps, by their numbers, that some measurement sees together. None links them all."""

    def __init__(self, model: Model, links: Iterable[Sequence[int]] | None, dynamics: Dynamics | None = None) -> None:
        self.dynamics = dynamics = dynamics or model.dynamics
        sizes = np.array([basis.shape[1] for basis in model.bases])
        labels = np.zeros(len(sizes), int) if links is None else _labels(links, sizes * dynamics.order)
        taps = np.repeat(np.arange(len(sizes)), sizes)
        self.block_of, self._place = labels[taps], np.empty(model.modes, int)
        self.blocks = []
        for label in range(labels.max() + 1):
            modes = np.flatnonzero(self.block_of == label)
            self._place[modes] = np.arange(len(modes))
            state = np.add.outer(model.modes * np.arange(dynamics.order), modes).ravel()
            self.blocks.append(
                Block(modes, compact(state), dynamics.of_modes(modes), np.tile(taps[modes], dynamics.order))
            )

    @cached_property
    def in_order(self) -> Array:
        """Brings the modes of all blocks, end to end, into the order of the state."""
        return np.argsort(np.concatenate([block.modes for block in self.blocks]))

    def places(self, modes: Array) -> Array:
        """Where modes of the whole state lie in their blocks."""
        return self._place[modes]

    def piece(self, at: Index, modes: Array, rows: Array | None, noise: Array) -> Piece:
        """For values that see only `modes`, which lie in one block."""
        return Piece(int(self.block_of[modes[0]]), at, compact(modes), compact(self._place[modes]), rows, noise)

    def of_rows(self, rows: Array, noise: Array) -> Reading:
        """For y = rows f + v, with `rows` (values, all modes), each of which sees one block."""
        if len(self.blocks) == 1:
            modes = slice(rows.shape[1])
            return (Piece(0, slice(None), modes, modes, rows, noise),)
        owners, pieces = self.block_of[np.abs(rows).argmax(axis=1)], []
        for number in sorted(set(owners.tolist())):
            at, own = np.flatnonzero(owners == number), self.blocks[number].modes
            pieces.append(Piece(number, at, own, slice(len(own)), rows[at[:, None], own], noise[at[:, None], at]))
        return pieces

    def of_modes(self, modes: Array, noise: Array) -> Reading:
        """For y = f[modes] + v, where the entries of v are independent and have the variances `noise`."""
        if len(self.blocks) == 1:
            return (Piece(0, slice(None), modes, modes, None, np.diag(noise)),)
        owners = self.block_of[modes]
        parts = ((number, np.flatnonzero(owners == number)) for number in range(len(self.blocks)))
        return [
            Piece(number, at, modes[at], self._place[modes[at]], None, np.diag(noise[at]))
            for number, at in parts
            if len(at)
        ]


def _labels(links: Iterable[Sequence[int]], sizes: Array) -> Array:
    """The block of each tap, given the size of each tap's state."""
    component = np.arange(len(sizes))
    for link in links:
        component[np.isin(component, component[list(link)])] = component[link[0]]
    labels, label, filled = np.empty(len(sizes), int), 0, 0
    for name in dict.fromkeys(component.tolist()):
        size = sizes[component == name].sum()
        if filled and filled + size > _SMALL_STATE:
            label, filled = label + 1, 0
        labels[component == name], filled = label, filled + size
    return labels

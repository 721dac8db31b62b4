"""What every codebook does with the rank (TS 38.212, 6.3.1.1.2 and 6.3.2.1.2).

A PMI is a tuple with one record for each layer. A report is the rank indicator, the rest of CSI Part 1 that the PMI
needs, and then the whole of Part 2. All ranks up to the limit are allowed.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from shared.arrays import Array
from shared.errors import InputError
from shared.schemes.nr.coefficients import read_choice
from shared.wire.bits import BitReader, Bits, BitWriter, width_of


@dataclass(frozen=True)
class Ranked(ABC):
    """A codebook that allows the ranks 1 to `max_rank`. Its other properties are those of a report of `rank`."""

    max_rank: int = field(default=1, kw_only=True)
    rank: int = field(default=1, kw_only=True)

    NAME: ClassVar[str]
    #: The highest rank that is built here. The standard goes further.
    HIGHEST_RANK: ClassVar = 2

    def __post_init__(self) -> None:
        if not 1 <= self.max_rank <= self.HIGHEST_RANK:
            raise InputError(f"{self.NAME} has {self.max_rank} layers, allowed: 1 to {self.HIGHEST_RANK}")

    @cached_property
    def ranks(self) -> tuple[Self, ...]:
        """This codebook at each rank that it allows."""
        return tuple(replace(self, rank=rank) for rank in range(1, self.max_rank + 1))

    @property
    def rank_bits(self) -> int:
        return width_of(self.max_rank)

    @property
    @abstractmethod
    def own_parts(self) -> tuple[int, int]:
        """The sizes of Part 1 without the rank indicator, and of the longest Part 2 of this rank."""

    @cached_property
    def lengths(self) -> tuple[int, ...]:
        """The longest report of each rank, without the rank indicator."""
        return tuple(sum(each.own_parts) for each in self.ranks)

    @property
    def rank_by_length(self) -> bool:
        """Whether there are several ranks, and each has a length of its own."""
        return len(set(self.lengths)) == self.max_rank > 1

    @property
    def max_bits(self) -> int:
        """The longest report of any rank. That need not be the highest."""
        return self.rank_bits + max(self.lengths)

    @property
    def parts(self) -> tuple[int, ...]:
        """The sizes of its Part 1 and Part 2, which are coded separately."""
        first = self.rank_bits + self.own_parts[0]
        return first, self.max_bits - first

    @abstractmethod
    def precoders(self, report: Any) -> Array:
        """(precoders, ports) for one layer of this rank, with unit norm. The standard divides them by √rank."""

    def pack(self, *layers: Any) -> Bits:
        out = BitWriter()
        out.uint(len(layers) - 1, self.rank_bits)
        self.ranks[len(layers) - 1].write(out, layers)
        return out.bits()

    def unpack(self, source: BitReader) -> tuple[Any, ...]:
        """The inverse of `pack`. It leaves any padding unread."""
        index = self.rank_bits and read_choice(source, self.max_rank, "rank indicator", lambda i: f"rank {i + 1}")
        return self.ranks[index].read(source)

    def layers(self, pmi: tuple[Any, ...]) -> list[Array]:
        """The precoders of each layer."""
        return [self.ranks[len(pmi) - 1].precoders(layer) for layer in pmi]

    @abstractmethod
    def write(self, out: BitWriter, layers: tuple[Any, ...]) -> None:
        """What follows the rank indicator in a report of this rank."""

    @abstractmethod
    def read(self, source: BitReader) -> tuple[Any, ...]:
        """The inverse of `write`."""

    @property
    def _of_layers(self) -> list[str]:
        """What to add to the name of a field that each layer has."""
        return [f" of layer {layer}" for layer in range(1, self.rank + 1)] if self.rank > 1 else [""]

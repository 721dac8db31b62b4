"""A codec's functions, and how they are called."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from pathalign.hashes import file_hash
from shared.arrays import Array
from shared.errors import InputError
from shared.pilots import PRB_TONES
from shared.schemes.halves import BsContext, MsContext
from shared.wire.bits import Bits

_MOST_BITS = 1 << 24


def checked_fields(layout: Any) -> dict[str, int]:
    fields = dict(layout) if isinstance(layout, Mapping) else {"the report": layout}
    whole = all(isinstance(width, int | np.integer) and width >= 0 for width in fields.values())
    if not whole or not 1 <= sum(fields.values()) <= _MOST_BITS:
        raise InputError(f"bits is {layout!r:.80}; allowed: 1 to {_MOST_BITS}, or a dict of names and such widths")
    return {str(name): int(width) for name, width in fields.items() if width}


@dataclass(frozen=True)
class Function:
    """A user's function, and the names of the further arguments that it asks for."""

    call: Callable[..., Any]
    wants: tuple[str, ...]

    @classmethod
    def of(cls, call: Any, role: str, positional: int, offered: list[str]) -> "Function":
        if not callable(call):
            raise InputError(f"{role} is {call!r:.60}; allowed: a function")
        try:
            parameters = list(inspect.signature(call).parameters.values())
        except ValueError:  # Compiled code may not tell.
            parameters = []
        named = [each for each in parameters[positional:] if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        for each in named:
            if each.name not in offered and each.default is each.empty:
                raise InputError(f"{role} has a parameter {each.name!r}; allowed: {', '.join(offered)}")
        return cls(call, tuple(each.name for each in named if each.name in offered))

    def __call__(self, *arguments: Any, **offered: Any) -> Any:
        return self.call(*arguments, **{name: offered[name] for name in self.wants})


@dataclass(frozen=True)
class Codec:
    encode: Function
    decode: Function
    bits: Function | dict[str, int]
    precoders: bool
    load: Callable[[Path], Any]
    #: Of the bits that `decode` gets, and of the parts of h. None: uint8, and float64.
    dtype: np.dtype | None
    #: The functions are told the rank.
    ranked: bool

    @property
    def mirrors(self) -> bool:
        """Both ends keep a state, which a lost report would part."""
        return "state" in self.encode.wants and "state" in self.decode.wants

    def arguments(self, context: BsContext | MsContext) -> dict[str, Any]:
        loaded = {name: _loaded(self.load, path, file_hash(path, name)) for name, path in context.weights.items()}
        return {**context.options, **loaded, "antennas": context.antennas, "prbs": context.tones // PRB_TONES}

    def at_rank(self, arguments: dict[str, Any], rank: int) -> dict[str, Any]:
        return arguments | {"rank": int(rank)} if self.ranked else arguments

    def layouts(self, arguments: dict[str, Any], max_rank: int) -> "Layouts":
        if isinstance(self.bits, dict):
            return Layouts([self.bits] * max_rank)
        return Layouts([checked_fields(self.bits(**self.at_rank(arguments, 1 + i))) for i in range(max_rank)])


class Layouts:
    """The fields of a report of each rank. The rank costs one bit: that of the length, or else one at the front."""

    def __init__(self, fields: list[dict[str, int]]) -> None:
        self.fields, self.sizes = fields, [sum(each.values()) for each in fields]
        #: For `report_lengths`.
        self.lengths = self.sizes if len(set(self.sizes)) > 1 else []
        self.front = int(len(fields) > 1 and not self.lengths)

    def ranks(self, report: Bits) -> Array:
        """Of each run."""
        if self.lengths:
            return np.full(len(report), 1 + self.lengths.index(report.shape[1]))
        return 1 + report[:, : self.front].sum(axis=1, dtype=int)


@lru_cache(maxsize=16)
def _loaded(load: Callable[[Path], Any], path: Path, content: str) -> Any:
    """One copy serves all MSs of a process."""
    return load(path)


def as_array(value: Any) -> Array:
    """A tensor of PyTorch gives its values only once it is detached."""
    return np.array(value.detach().cpu().resolve_conj().numpy() if hasattr(value, "resolve_conj") else value)

"""`codec`: a whole scheme from two plain functions, on NR's CSI-RS. It uses only the interface that users get."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pathalign.hashes import file_hash
from shared.arrays import Array
from shared.errors import DecodeError, InputError
from shared.pilots import PRB_TONES, Pilots, PortPilots
from shared.schemes.halves import BsContext, BsHalf, Estimate, MsContext, MsHalf
from shared.schemes.ladder import LadderContext, Rung
from shared.schemes.scheme import Scheme
from shared.schemes.settings import whole_prbs
from shared.wire.bits import BitReader, Bits, BitWriter

Layout = int | Mapping[str, int]
#: What any of the functions may ask for, and what `encode` and `decode` may ask for as well.
_SHAPE, _RUNNING = ("antennas", "prbs", "ms_antennas"), ("slot", "state")
_MOST_BITS = 1 << 24


def load_arrays(path: Path) -> Any:
    """The array of a .npy file, the arrays of a .npz file by name, and the path of any other file."""
    if path.suffix.lower() not in (".npy", ".npz"):
        return path
    loaded = np.load(path, allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return loaded
    with loaded:
        return dict(loaded)


def codec(
    encode: Callable[..., Any],
    decode: Callable[..., Any],
    *,
    bits: Layout | Callable[..., Layout],
    precoders: bool = False,
    options: Mapping[str, Any] | None = None,
    weights: Mapping[str, str | PathLike[str]] | None = None,
    load: Callable[[Path], Any] = load_arrays,
    ladder: Iterable[Mapping[str, Any]] | None = None,
    description: str = "",
) -> Scheme:
    """A scheme in which the MS calls `encode` for each report, and the BS calls `decode` and holds what it gives.

    encode(h): h is complex [MS antenna, PRB, port], the channel plus noise on each PRB's middle tone, in the scale
        and convention of `pathalign.channel`. It gives `bits` zeros and ones.
    decode(bits): it gives the channel [MS antenna, part, port], or [part, port] for the one layer that the MS is to
        be sent. The parts are PRBs or subbands. With `precoders`, it gives a precoder w [part, port] instead: the MS
        receives h @ w, and there is no NMSE.
    bits: the size of a report; or its fields' names and widths, which `pathalign decode` shows; or a function that
        gives one of these.
    options: the keys of `feedback.options` that it reads, with their defaults.
    weights: files that both ends hold, by name. `load` turns a path into what the functions get.
    ladder: the options of each point on the frontier, with `period_slots` if that is to differ too.

    Each function also gets whichever of these it has a parameter for: any option, any weights, `antennas`, `prbs`
    and `ms_antennas`. `encode` and `decode` can also have `slot`, and `state`: a dict of that end's own for this MS,
    emptied at each set-up. If both have a state, one DL bit acknowledges each report, and the MS's state is put back
    after a lost one, so that the two stay in step.
    """
    options, weights = dict(options or {}), dict(weights or {})
    offered = [*options, *weights, *_SHAPE]
    if twice := {name for name in offered if [*offered, *_RUNNING, "period_slots"].count(name) > 1}:
        raise InputError(f"{min(twice)!r} cannot name an option or weights, since it already names something else")
    rungs = None if ladder is None else [_rung(settings, options) for settings in ladder]
    made = _Codec(
        _Function.of(encode, "encode", 1, [*offered, *_RUNNING]),
        _Function.of(decode, "decode", 1, [*offered, *_RUNNING]),
        _Function.of(bits, "bits", 0, offered) if callable(bits) else _fields(bits),
        precoders,
        load,
    )
    return Scheme(
        partial(_Bs, made),
        partial(_Ms, made),
        batched=True,
        needs_statistics=False,
        check=whole_prbs,
        description=description,
        pilots=PortPilots,
        keys=(),
        multi_antenna=True,
        ladder=partial(_ladder, rungs) if rungs else None,
        options=options,
        weights=weights,
    )


def _rung(settings: Mapping[str, Any], options: Mapping[str, Any]) -> Rung:
    if not isinstance(settings, Mapping) or not set(settings) <= {*options, "period_slots"}:
        raise InputError(f"ladder holds {settings!r}; allowed: dicts of {', '.join([*options, 'period_slots'])}")
    return Rung({f"options.{key}" if key in options else key: value for key, value in settings.items()})


def _ladder(rungs: list[Rung], context: LadderContext) -> Iterator[Rung]:
    return iter(rungs)


def _fields(layout: Any) -> dict[str, int]:
    fields = dict(layout) if isinstance(layout, Mapping) else {"the report": layout}
    whole = all(isinstance(width, int | np.integer) and width >= 0 for width in fields.values())
    if not whole or not 1 <= sum(fields.values()) <= _MOST_BITS:
        raise InputError(f"bits is {layout!r:.80}; allowed: 1 to {_MOST_BITS}, or a dict of names and such widths")
    return {str(name): int(width) for name, width in fields.items() if width}


@dataclass(frozen=True)
class _Function:
    """A user's function, and the names of the further arguments that it asks for."""

    call: Callable[..., Any]
    wants: tuple[str, ...]

    @classmethod
    def of(cls, call: Any, role: str, positional: int, offered: list[str]) -> "_Function":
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
class _Codec:
    encode: _Function
    decode: _Function
    bits: _Function | dict[str, int]
    precoders: bool
    load: Callable[[Path], Any]

    @property
    def mirrors(self) -> bool:
        """Both ends keep a state, which a lost report would part."""
        return "state" in self.encode.wants and "state" in self.decode.wants

    def arguments(self, context: BsContext | MsContext) -> dict[str, Any]:
        loaded = {name: _loaded(self.load, path, file_hash(path, name)) for name, path in context.weights.items()}
        return {**context.options, **loaded, "antennas": context.antennas, "prbs": context.tones // PRB_TONES}

    def fields(self, arguments: dict[str, Any]) -> dict[str, int]:
        return self.bits if isinstance(self.bits, dict) else _fields(self.bits(**arguments))


@lru_cache(maxsize=16)
def _loaded(load: Callable[[Path], Any], path: Path, content: str) -> Any:
    """One copy serves all MSs of a process."""
    return load(path)


def _as_array(value: Any) -> Array:
    """A tensor of PyTorch gives its values only once it is detached."""
    return np.array(value.detach().cpu().resolve_conj().numpy() if hasattr(value, "resolve_conj") else value)


def part_edges(parts: int, tones: int) -> tuple[int, ...] | None:
    """The first tone of each part, and `tones`: equal parts, or subbands of 2^n PRBs with a shorter last one."""
    prbs = tones // PRB_TONES
    sizes = (prbs // parts,) if parts and prbs % parts == 0 else (2, 4, 8, 16, 32)
    size = next((size for size in sizes if -(-prbs // size) == parts), None)
    return None if size is None else (*range(0, prbs * PRB_TONES, size * PRB_TONES), tones)


class _Bs(BsHalf):
    def __init__(self, made: _Codec, context: BsContext) -> None:
        super().__init__(context)
        self._codec, self._arguments = made, made.arguments(context) | {"ms_antennas": context.ms_antennas}
        self._fields, self._slot = made.fields(self._arguments), context.first_slot
        nothing = np.zeros((context.runs, 1, context.antennas), complex)
        self._held = Estimate(nothing, edges=(0, context.tones), direction_only=made.precoders)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._states: list[dict[str, Any]] = [{} for _ in range(self.context.runs)]
        self._arrived = 0

    def pilots(self, delta: int) -> Pilots:
        return PortPilots()

    def setup(self, out: BitWriter) -> None:
        self._start_afresh()

    def advance(self, slot: int, delta: int) -> None:
        self._slot = slot

    def control(self) -> Bits | None:
        return np.array([[self._arrived % 2]], np.uint8) if self._codec.mirrors else None

    def report_parts(self) -> tuple[int, ...]:
        return (sum(self._fields.values()),)

    def check(self, report: Bits) -> None:
        """Any bits are valid. Reading the fields names them."""
        source = BitReader(report)
        for name, width in self._fields.items():
            (source.uint if width <= 32 else source.take)(width, name)

    def update(self, control: Bits | None, report: Bits) -> None:
        decode, context, rows = self._codec.decode, self.context, zip(report, self._states, strict=True)
        decoded = [decode(row.copy(), **self._arguments, slot=self._slot, state=state) for row, state in rows]
        gains = np.stack([_as_array(each) for each in decoded]).astype(complex)
        shape, edges = gains.shape[1:], None
        if len(shape) in (2, 3) and shape[-1] == context.antennas:
            edges = part_edges(shape[-2], context.tones)
        if edges is None or shape[:-2] not in ((), (1,), () if self._codec.precoders else (context.ms_antennas,)):
            prbs, lead = self._arguments["prbs"], "" if self._codec.precoders else f"[{context.ms_antennas},] "
            raise ValueError(
                f"decode gave shape {shape}, where ({lead}parts, {context.antennas}) is due. The {prbs} PRBs must "
                "fall into equal parts, or into subbands of 2, 4, 8, 16 or 32"
            )
        gains = gains[:, 0] if shape[:-2] == (1,) else gains
        # The MS receives h^T w, so the channel that a precoder stands for is its conjugate.
        self._held = Estimate(
            gains.conj() if self._codec.precoders else gains, edges=edges, direction_only=self._codec.precoders
        )
        self._arrived += 1

    def estimate(self, ahead: int) -> Estimate:
        return self._held

    def details(self) -> dict[str, Any]:
        return {"options": dict(self.context.options)} if self.context.options else {}


class _Ms(MsHalf):
    def __init__(self, made: _Codec, context: MsContext, setup: BitReader) -> None:
        super().__init__(context, setup)
        self._codec, self._arguments = made, made.arguments(context)
        self._states: list[dict[str, Any]] = [{} for _ in range(context.runs)]
        self._before, self._sent = self._states, 0

    def report(self, slot: int, delta: int, control: Bits | None, received: Array) -> Bits:
        context = self.context
        if self._codec.mirrors:
            self._follow_the_bs(control)
        channels = received[:, None] if received.ndim == 3 else received
        self.expect_pilots(channels, channels.shape[1], self._arguments["prbs"], context.antennas)
        arguments = self._arguments | {"ms_antennas": channels.shape[1]}
        size, rows = sum(self._codec.fields(arguments).values()), []
        for h, state in zip(channels * np.sqrt(context.tones / context.antennas), self._states, strict=True):
            rows.append(row := _as_array(self._codec.encode(h, **arguments, slot=slot, state=state)).ravel())
            if not np.isin(row, (0, 1)).all():
                raise ValueError(f"encode gave {row!r:.80}, where zeros and ones are due")
            if len(row) != size:
                raise ValueError(f"encode gave {len(row)} bits, but `bits` says {size}")
        return np.real(rows).astype(np.uint8)

    def _follow_the_bs(self, control: Bits | None) -> None:
        """Undo the last report's change of state if it did not arrive, and keep the state for undoing the next."""
        if control is None or control.shape[1] != 1:
            raise DecodeError("the control is not the one bit that acknowledges a report")
        if BitReader(control).uint(1, "reports that arrived, mod 2") != self._sent % 2:
            self._states, self._sent = self._before, self._sent - 1
        self._before, self._sent = deepcopy(self._states), self._sent + 1

"""The two halves that call a codec's functions."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from ms_client.schemes.rank import choose_rank
from pathalign.adapter import doubts
from pathalign.adapter.functions import Codec, as_array
from shared.arrays import Array
from shared.errors import DecodeError
from shared.limits import MAX_MS_ANTENNAS
from shared.notices import Code
from shared.pilots import PRB_TONES, Pilots, PortPilots
from shared.schemes.halves import BsContext, BsHalf, Estimate, MsContext, MsHalf
from shared.wire.bits import BitReader, Bits, BitWriter, width_of

_ANTENNA_BITS = width_of(MAX_MS_ANTENNAS)


def part_edges(parts: int, tones: int) -> tuple[int, ...] | None:
    """The first tone of each part, and `tones`: equal parts, or subbands of 2^n PRBs with a shorter last one."""
    prbs = tones // PRB_TONES
    sizes = (prbs // parts,) if parts and prbs % parts == 0 else (2, 4, 8, 16, 32)
    size = next((size for size in sizes if -(-prbs // size) == parts), None)
    return None if size is None else (*range(0, prbs * PRB_TONES, size * PRB_TONES), tones)


class CodecBs(BsHalf):
    def __init__(self, made: Codec, context: BsContext) -> None:
        super().__init__(context)
        self._codec, self._arguments = made, made.arguments(context) | {"ms_antennas": context.ms_antennas}
        self._layouts, self._slot = made.layouts(self._arguments, context.max_rank), context.first_slot
        nothing = np.zeros((context.runs, 1, context.antennas), complex)
        self._held = Estimate(nothing, edges=(0, context.tones), direction_only=made.precoders)
        self._notices: dict[str, None] = {}
        #: Whether `decode` is yet to be tried for a slip with uint8, on a report that has a zero.
        self._untried = made.dtype is None
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._states: list[dict[str, Any]] = [{} for _ in range(self.context.runs)]
        self._arrived = 0

    def pilots(self, delta: int) -> Pilots:
        return PortPilots()

    def setup(self, out: BitWriter) -> None:
        self._start_afresh()
        if self.context.max_rank > 1:
            out.uint(self.context.ms_antennas - 1, _ANTENNA_BITS)

    def advance(self, slot: int, delta: int) -> None:
        self._slot = slot

    def control(self) -> Bits | None:
        return np.array([[self._arrived % 2]], np.uint8) if self._codec.mirrors else None

    def report_parts(self) -> tuple[int, ...]:
        return (self._layouts.front + max(self._layouts.sizes),)

    def report_lengths(self) -> Sequence[int]:
        return self._layouts.lengths

    def check(self, report: Bits) -> None:
        """Any bits are valid. Reading the fields names them."""
        source, layouts = BitReader(report), self._layouts
        for name, width in ({"the rank, less 1": layouts.front} | layouts.fields[layouts.ranks(report)[0] - 1]).items():
            if width:
                (source.uint if width <= 32 else source.take)(width, name)

    def update(self, control: Bits | None, report: Bits) -> None:
        context, precoders, ranks = self.context, self._codec.precoders, self._layouts.ranks(report)
        rows = zip(report[:, self._layouts.front :], ranks, self._states, strict=True)
        gains = np.stack([self._checked(self._decoded(row, rank, state), rank) for row, rank, state in rows])
        edges, rank = part_edges(gains.shape[2], context.tones), None
        if context.max_rank > 1:
            rank = np.minimum(ranks, gains.shape[1])
            if gains.shape[1] == 1:
                self._notices[Code.NO_EFFECT("feedback.max_rank has no effect: decode gives one layer")] = None
        gains = gains[:, 0] if gains.shape[1] == 1 else gains
        if precoders:
            # The MS receives h^T w, so the channel that a precoder stands for is its conjugate.
            self._held = Estimate(gains.conj(), edges=edges, direction_only=True, rank=rank)
        else:
            # The values are those of each part's middle tone, and the offset turns them on the others.
            bounds, offset = np.minimum(edges or (), self._arguments["prbs"] * PRB_TONES), context.timing_offset
            back = np.exp(1j * np.pi * offset / context.tones * (bounds[:-1] + bounds[1:]))
            self._held = Estimate(gains * back[:, None], edges=edges, rank=rank, delay=offset)
        self._arrived += 1

    def _decoded(self, bits: Bits, rank: int, state: dict[str, Any]) -> Array:
        made = self._codec

        def decode(kind: Any, state: dict[str, Any]) -> Array:
            arguments = made.at_rank(self._arguments, rank)
            return as_array(made.decode(bits.astype(kind), **arguments, slot=self._slot, state=state))

        decoded = decode(made.dtype or np.uint8, state)
        if self._untried and not bits.all():
            self._untried = False
            if doubts.may_wrap(made.decode.call, decoded):
                self._notices |= dict.fromkeys(doubts.wrapped(lambda kind: decode(kind, {})))
        return decoded

    def _checked(self, decoded: Array, rank: int) -> Array:
        """(MS antennas or layers, parts, M), with zeros for the layers past the rank."""
        context, precoders, shape = self.context, self._codec.precoders, decoded.shape
        rows, slips = rank if precoders else context.ms_antennas, list(doubts.real_parts(decoded))
        leads = [(rows,)] if precoders and rank > 1 else [(), (1,), (rows,)]
        if len(shape) < 2 or shape[:-2] not in leads or shape[-1] != context.antennas or not self._fits(shape[-2]):
            lead = f"[{rows},] " if not precoders else f"{rows}, " if rank > 1 else ""
            raise ValueError(
                f"decode gave shape {shape}, where ({lead}parts, {context.antennas}) is due. The "
                f"{self._arguments['prbs']} PRBs must fall into equal parts, or into subbands of 2, 4, 8, 16 or 32"
                + "".join(f"; {each}" for each in slips)
            )
        self._notices |= dict.fromkeys(slips)
        gains = decoded.astype(complex).reshape(-1, *shape[-2:])
        return np.pad(gains, ((0, context.max_rank - rank), (0, 0), (0, 0))) if precoders else gains

    def _fits(self, parts: int) -> bool:
        return part_edges(parts, self.context.tones) is not None

    def estimate(self, ahead: int) -> Estimate:
        return self._held

    def warnings(self) -> list[str]:
        return list(self._notices)

    def details(self) -> dict[str, Any]:
        return {"options": dict(self.context.options)} if self.context.options else {}


class CodecMs(MsHalf):
    def __init__(self, made: Codec, context: MsContext, setup: BitReader) -> None:
        super().__init__(context, setup)
        self._codec, self._arguments = made, made.arguments(context)
        self._max_rank, self._lengths = 1, list[int]()
        if setup.remaining:
            antennas = 1 + setup.uint(_ANTENNA_BITS, "the antennas of an MS that may ask for two layers, less 1")
            self._max_rank, self._lengths = 2, made.layouts(self._arguments | {"ms_antennas": antennas}, 2).lengths
        self._states: list[dict[str, Any]] = [{} for _ in range(context.runs)]
        self._before, self._sent = self._states, 0

    def report_lengths(self) -> Sequence[int]:
        return self._lengths

    def report(self, slot: int, delta: int, control: Bits | None, received: Array) -> Bits:
        context, made = self.context, self._codec
        if made.mirrors:
            self._follow_the_bs(control)
        channels = received[:, None] if received.ndim == 3 else received
        self.expect_pilots(channels, channels.shape[1], self._arguments["prbs"], context.antennas)
        arguments = self._arguments | {"ms_antennas": channels.shape[1]}
        layouts, ranks, rows = made.layouts(arguments, self._max_rank), choose_rank(channels, self._max_rank), []
        channels = channels * np.sqrt(context.tones / context.antennas)
        if made.dtype == np.float32:
            channels = channels.astype(np.complex64)
        for h, rank, state in zip(channels, ranks, self._states, strict=True):
            row = as_array(made.encode(h, **made.at_rank(arguments, rank), slot=slot, state=state)).ravel()
            if not np.isin(row, (0, 1)).all():
                raise ValueError(f"encode gave {row!r:.80}, where zeros and ones are due")
            if len(row) != layouts.sizes[rank - 1]:
                raise ValueError(f"encode gave {len(row)} bits, but `bits` says {layouts.sizes[rank - 1]}")
            rows.append(np.r_[[rank - 1] * layouts.front, row])
        return np.real(rows).astype(np.uint8)

    def _follow_the_bs(self, control: Bits | None) -> None:
        """Undo the last report's change of state if it did not arrive, and keep the state for undoing the next."""
        if control is None or control.shape[1] != 1:
            raise DecodeError("the control is not the one bit that acknowledges a report")
        if BitReader(control).uint(1, "reports that arrived, mod 2") != self._sent % 2:
            self._states, self._sent = self._before, self._sent - 1
        self._before, self._sent = deepcopy(self._states), self._sent + 1

"""The public names for writing a feedback scheme. See docs/schemes.md."""

from shared.aligning import Alignment, DeltaPlan, read_taps, write_taps
from shared.errors import DecodeError, InputError, OutOfStep
from shared.pilots import aggregate_channel
from shared.quantisers.scalar import dequantise, quantise
from shared.schemes.halves import BsContext, BsHalf, Estimate, MsContext, MsHalf
from shared.schemes.ladder import LadderContext, Rung
from shared.schemes.scheme import Look, Scheme
from shared.schemes.settings import Feedback
from shared.wire.bits import BitReader, Bits, BitWriter, pack_uints, unpack_uints

__all__ = [
    "Alignment",
    "BitReader",
    "BitWriter",
    "Bits",
    "BsContext",
    "BsHalf",
    "DecodeError",
    "DeltaPlan",
    "Estimate",
    "Feedback",
    "InputError",
    "LadderContext",
    "Look",
    "MsContext",
    "MsHalf",
    "OutOfStep",
    "Rung",
    "Scheme",
    "aggregate_channel",
    "dequantise",
    "pack_uints",
    "quantise",
    "read_taps",
    "unpack_uints",
    "write_taps",
]

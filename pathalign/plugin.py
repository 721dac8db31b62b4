"""The public names for writing a feedback scheme. See docs/schemes.md."""

from shared.aligning import Alignment, DeltaPlan, read_taps, write_taps
from shared.bits import BitReader, Bits, BitWriter, pack_uints, unpack_uints
from shared.errors import DecodeError, InputError, OutOfStep
from shared.pilots import aggregate_channel
from shared.quantiser import dequantise, quantise
from shared.scheme import BsContext, BsHalf, Estimate, MsContext, MsHalf, Scheme
from shared.settings import Feedback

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
    "MsContext",
    "MsHalf",
    "OutOfStep",
    "Scheme",
    "aggregate_channel",
    "dequantise",
    "pack_uints",
    "quantise",
    "read_taps",
    "unpack_uints",
    "write_taps",
]

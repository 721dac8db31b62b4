"""The public names for writing a feedback scheme, a policy or a scheduler. See docs/reference/plugins.md."""

from bs_server.downlink.interface import Candidate, Scheduler, SchedulerContext
from bs_server.policies.interface import MsView, Policy, PolicyContext, Resources
from pathalign.adapter import codec
from shared.aligning import Alignment, DeltaPlan, read_taps, write_taps
from shared.errors import DecodeError, InputError, OutOfStep
from shared.pilots import BeamPilots, BlockPilots, FftPilots, Pilots, PortPilots, aggregate_channel
from shared.quantisers.scalar import dequantise, quantise, unit_step
from shared.schemes.halves import BsContext, BsHalf, Estimate, MsContext, MsHalf
from shared.schemes.ladder import LadderContext, Rung
from shared.schemes.scheme import Look, Scheme
from shared.schemes.settings import Feedback
from shared.statistics.paths import PathStatistics
from shared.wire.bits import BitReader, Bits, BitWriter, pack_uints, unpack_uints

__all__ = [
    "Alignment",
    "BeamPilots",
    "BitReader",
    "BitWriter",
    "Bits",
    "BlockPilots",
    "BsContext",
    "BsHalf",
    "Candidate",
    "DecodeError",
    "DeltaPlan",
    "Estimate",
    "Feedback",
    "FftPilots",
    "InputError",
    "LadderContext",
    "Look",
    "MsContext",
    "MsHalf",
    "MsView",
    "OutOfStep",
    "PathStatistics",
    "Pilots",
    "Policy",
    "PolicyContext",
    "PortPilots",
    "Resources",
    "Rung",
    "Scheduler",
    "SchedulerContext",
    "Scheme",
    "aggregate_channel",
    "codec",
    "dequantise",
    "pack_uints",
    "quantise",
    "read_taps",
    "unit_step",
    "unpack_uints",
    "write_taps",
]

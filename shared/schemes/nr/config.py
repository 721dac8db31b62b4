"""From a scenario's settings to an NR codebook, and the set-up bits that name it to the MS."""

from shared.errors import DecodeError, InputError
from shared.pilots import PRB_TONES
from shared.schemes.nr.etype2 import EType2
from shared.schemes.nr.shapes import Shape, standard_shapes
from shared.schemes.nr.subbands import subband_sizes
from shared.schemes.nr.type1 import Type1
from shared.schemes.settings import Feedback, whole_prbs
from shared.wire.bits import BitReader, BitWriter

Codebook = Type1 | EType2
_MOST_STANDARD_PRBS = 275


def configured_codebook(feedback: Feedback, antennas: int, tones: int) -> Codebook:
    settings, prbs = feedback.nr, whole_prbs(feedback, antennas, tones)
    if settings.shape is not None:
        shape = Shape(*settings.shape)
        if shape.ports != antennas:
            raise InputError(f"nr.shape {settings.shape} has {shape.ports} ports; allowed: 2 N1 N2 = {antennas}")
    elif shapes := standard_shapes(antennas):
        shape = max(shapes, key=lambda each: each.n1)
    else:
        raise InputError(
            f"the standard has no shape with {antennas} ports; for an even number from 4, set nr.shape to "
            "[antennas / 2, 1], which is not standard"
        )
    subband = min(subband_sizes(prbs), default=0) if settings.subband_prbs is None else settings.subband_prbs
    if feedback.scheme == "nr-type1":
        return Type1(shape, prbs, subband, settings.mode)
    return EType2(shape, prbs, subband, settings.combination, settings.precoders_per_subband)


def is_standard(codebook: Codebook) -> bool:
    return codebook.shape.standard and codebook.prbs <= _MOST_STANDARD_PRBS


def write_codebook(out: BitWriter, codebook: Codebook) -> None:
    out.uint(codebook.shape.n2, 4)
    out.uint(codebook.subband_prbs, 6)
    out.uint(isinstance(codebook, EType2), 1)
    if isinstance(codebook, EType2):
        out.uint(codebook.combination - 1, 3)
        out.uint(codebook.precoders_per_subband - 1, 1)
    else:
        out.uint(codebook.mode - 1, 1)


def read_codebook(source: BitReader, antennas: int, tones: int) -> Codebook:
    n2, subband, prbs = source.uint(4, "N2", low=1), source.uint(6, "the subband size"), tones // PRB_TONES
    try:
        if antennas % (2 * n2) or prbs < 1:
            raise InputError(f"N2 = {n2} does not fit {antennas} antennas and {tones} tones")
        shape = Shape(antennas // (2 * n2), n2)
        if source.uint(1, "the codebook type"):
            return EType2(shape, prbs, subband, source.uint(3, "the combination") + 1, source.uint(1, "R") + 1)
        return Type1(shape, prbs, subband, source.uint(1, "the mode") + 1)
    except InputError as error:
        raise DecodeError(f"set-up names no codebook: {error}") from None

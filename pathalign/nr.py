"""5G NR's codebooks as calls on arrays, with no scenario.

Every call takes `eigenvectors`, the vectors that the precoders should match, with the axes [sample, subband, port].
For a channel H (MS antennas, ports) that is received as H w, each is the dominant eigenvector of Σ H^H H over its
subband. With one MS antenna it is conj(h). Length and phase do not matter. Ports are in NR's order: for the shape
(N1, N2), column a and row b of polarisation p is port N1 N2 p + N2 a + b.

An axis of layers before the ports, strongest first, gives reports of that rank: up to 4 in `etype2`, and 2 otherwise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ms_client.schemes.nr.search import search
from pathalign.air.traces.doubts import of_eigenvectors
from pathalign.progress import shown, warn
from shared.arrays import Array
from shared.errors import InputError
from shared.notices import Code
from shared.schemes.nr.etype2 import Doppler, EType2
from shared.schemes.nr.fetype2 import FeType2
from shared.schemes.nr.shapes import Shape, offered_shape
from shared.schemes.nr.subbands import MAX_SUBBANDS
from shared.schemes.nr.type1 import Type1
from shared.wire.bits import BitReader

__all__ = ["Reports", "doppler", "etype2", "fetype2", "type1"]

_AXES = ("sample", "subband", "port")
_CHUNK = 64
_BAR_FROM_SAMPLES = 1000
#: Two layers of a sound input have an SGCS of 0, and those of a decoded report stay well below this.
_MOST_OVERLAP = 0.1


@dataclass(frozen=True, eq=False)
class Reports:
    """One report for each sample, packed into bits and decoded again."""

    #: What the BS decodes, with the input's axes and convention. Each has unit norm, or is zero where taps cancel.
    precoders: Array = field(repr=False)
    #: (samples,): each report's length. It counts the PMI, the rank indicator and Type II's field K; no CQI or CRC.
    bits: Array
    #: (samples,[ layers]): the mean over subbands of |w^H v|² / (||w||² ||v||²), for precoders w and eigenvectors v.
    sgcs: Array
    #: The longest report of any rank up to the given one, for which an uplink grant would be sized.
    max_bits: int
    #: (samples, max_bits) zeros and ones in sending order. Zeros follow a shorter report.
    payloads: Array = field(repr=False)


def type1(eigenvectors: ArrayLike, *, shape: Sequence[int], mode: int = 1, progress: bool | None = None) -> Reports:
    """Type I: one beam, and a phase between the polarisations for each subband. The search is exhaustive.

    `shape` is (N1, N2), and `mode` is 1 or 2. One subband gives a wideband report. `progress` shows a bar on standard
    error; left out, there is one from 1000 samples.
    """
    v, layered = _checked(eigenvectors, _AXES)
    return _reports(Type1(_shape(shape, v), _subbands(v), _whole("mode", mode)), v, layered, progress)


def etype2(
    eigenvectors: ArrayLike,
    *,
    shape: Sequence[int],
    combination: int,
    precoders_per_subband: int = 1,
    progress: bool | None = None,
) -> Reports:
    """Rel-16 enhanced Type II: a sparse mix of beams and delays.

    `combination` is the standard's paramCombination, 1 to 8. With `precoders_per_subband` = 2, the second axis counts
    half subbands. The subbands must be evenly spaced and in order of frequency. The rest is as in `type1`.
    """
    v, layered = _checked(eigenvectors, _AXES)
    r = _whole("precoders_per_subband", precoders_per_subband)
    codebook = EType2(_shape(shape, v), _subbands(v, r), _whole("combination", combination), r)
    return _reports(codebook, v, layered, progress)


def fetype2(eigenvectors: ArrayLike, *, combination: int, window: int = 2, progress: bool | None = None) -> Reports:
    """Rel-17 port selection, for eigenvectors at ports that you have beamformed already.

    `combination` is 1 to 8, and `window` is N, 2 or 4. The SGCS is taken at these ports, so it leaves out what the
    beamforming lost: for a fair figure, take the precoders back to the antennas.
    """
    v, layered = _checked(eigenvectors, _AXES)
    codebook = FeType2(v.shape[-1], _subbands(v), _whole("combination", combination), _whole("window", window))
    return _reports(codebook, v, layered, progress)


def doppler(
    eigenvectors: ArrayLike,
    *,
    shape: Sequence[int],
    combination: int,
    precoders_per_subband: int = 1,
    progress: bool | None = None,
) -> Reports:
    """Rel-18 Doppler eType II, for [sample, interval, subband, port] with 1, 2, 4 or 8 evenly spaced intervals of time.

    It compresses what it is given and predicts nothing, so the true future eigenvectors give an upper bound.
    `combination` is 1 to 9, numbered as in Rel-18. The SGCS is also a mean over the intervals.
    """
    v, layered = _checked(eigenvectors, (_AXES[0], "interval", *_AXES[1:]))
    r = _whole("precoders_per_subband", precoders_per_subband)
    codebook = Doppler(_shape(shape, v), _subbands(v, r), _whole("combination", combination), r, v.shape[1])
    return _reports(codebook, v, layered, progress)


def _reports(codebook: Any, v: Array, layered: bool, progress: bool | None) -> Reports:
    """`v` has an axis of layers, which the result keeps if the input was `layered`."""
    count, rank = len(v), v.shape[-2]
    codebook = replace(codebook, max_rank=rank)
    size = codebook.max_bits
    warn(_doubts(v, getattr(codebook, "shape", None)))
    precoders = np.empty(v.shape, np.complex64 if v.dtype in (np.complex64, np.float32) else complex)
    lengths, sgcs, payloads = np.empty(count, int), np.empty((count, rank)), np.zeros((count, size), np.uint8)
    with shown(count >= _BAR_FROM_SAMPLES if progress is None else progress) as bar:
        bar.start("Samples", count)
        for first in range(0, count, _CHUNK):
            chunk = _unit(v[first : first + _CHUNK])
            chunk = chunk.reshape(len(chunk), -1, *v.shape[-2:]).swapaxes(1, 2)
            for i, (unit, pmi) in enumerate(zip(chunk, search(codebook, chunk[..., None, :]), strict=True), first):
                bits = codebook.pack(*pmi)
                w = np.array(codebook.layers(codebook.unpack(BitReader(bits))))
                lengths[i], payloads[i, : bits.size] = bits.size, bits[0]
                sgcs[i] = np.mean(np.abs(np.vecdot(w, unit)) ** 2, axis=1)
                precoders[i] = w.swapaxes(0, 1).reshape(v.shape[1:])
            bar.advance(len(chunk))
    if not layered:
        precoders, sgcs = precoders[..., 0, :], sgcs[:, 0]
    return Reports(precoders, lengths, sgcs, size, payloads)


def _doubts(v: Array, shape: Shape | None) -> list[str]:
    """Signs that the input is not what it is taken for."""
    found: list[str] = [*of_eigenvectors(v[..., 0, :], (shape.n1, shape.n2) if shape else None)]
    first, *others = np.moveaxis(_unit(v[:: -(-len(v) // _CHUNK)]), -2, 0)
    if others and (overlap := np.mean(np.abs(np.vecdot(first, others[0])) ** 2)) > _MOST_OVERLAP:
        found.append(
            Code.TRACE_MISREAD(
                f"eigenvectors: its first two layers have an SGCS of {overlap:.2f}, so they are not eigenvectors. "
                "If the axis before the ports holds MS antennas, decompose the channel first"
            )
        )
    return found


def _unit(v: Array) -> Array:
    v = v.astype(complex)
    # By the largest entry first, so that no square overflows or vanishes.
    v /= np.abs(v).max(axis=-1, keepdims=True)
    return v / np.linalg.norm(v, axis=-1, keepdims=True)


def _checked(eigenvectors: ArrayLike, axes: tuple[str, ...]) -> tuple[Array, bool]:
    """The input, not copied, once all of it is known to be usable: with an axis of layers, and whether it had one."""
    try:
        v = np.asarray(eigenvectors)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"eigenvectors is not an array: {error}") from None
    if v.dtype.kind not in "iufc":
        raise InputError(f"eigenvectors holds {v.dtype.name} values; allowed: numbers")
    layered = v.ndim == len(axes) + 1 and v.shape[-2] <= EType2.HIGHEST_RANK
    if v.ndim != len(axes) + layered or not v.size:
        hint = ""
        if v.ndim == len(axes) - 1:
            hint = ". For one sample, pass eigenvectors[None]"
        elif v.dtype.kind != "c" and 2 in v.shape:
            hint = ". If one axis holds real and imaginary parts, join them into complex numbers"
        raise InputError(
            f"eigenvectors has shape {v.shape}; allowed: [{', '.join(axes)}], none of them empty, "
            f"or with up to {EType2.HIGHEST_RANK} layers before the ports{hint}"
        )
    for first in range(0, len(v), _CHUNK):
        chunk = v[first : first + _CHUNK]
        for fault, sound in (("has NaN or infinity", np.isfinite(chunk).all(-1)), ("is zero", chunk.any(-1))):
            if not sound.all():
                sample, *rest = np.argwhere(~sound)[0].tolist()
                raise InputError(f"eigenvectors{[first + sample, *rest]} {fault}, so it has no direction")
    return (v if layered else v[..., None, :]), layered


def _whole(name: str, value: object) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise InputError(f"{name} is {value!r}; allowed: a whole number")
    return int(value)


def _shape(sides: Any, v: Array) -> Shape:
    try:
        n1, n2 = (_whole("shape", side) for side in sides)
    except (InputError, TypeError, ValueError):
        raise InputError(f"shape is {sides!r}; allowed: (N1, N2), the columns and rows of one polarisation") from None
    shape = offered_shape(n1, n2)
    if shape.ports != v.shape[-1]:
        hint = ". If its last two axes are [port, subband], swap them" if shape.ports == v.shape[-3] else ""
        raise InputError(f"shape {shape} has 2 N1 N2 = {shape.ports} ports, but eigenvectors has {v.shape[-1]}{hint}")
    return shape


def _subbands(v: Array, precoders_per_subband: int = 1) -> int:
    """N3."""
    if v.shape[-3] > MAX_SUBBANDS * max(precoders_per_subband, 1):
        raise InputError(
            f"eigenvectors has {v.shape[-3]} subbands; allowed: up to {MAX_SUBBANDS}, or in `etype2` and `doppler` "
            f"up to {2 * MAX_SUBBANDS} half subbands with precoders_per_subband=2"
        )
    return v.shape[-3]

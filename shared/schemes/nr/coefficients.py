"""The sparse coefficients that all Type II codebooks send alike (TS 38.214, 5.2.2.2.5 and 5.2.3).

They fill a matrix. Its rows are beams or ports, first those of one half of the array and then those of the other. Its
columns are delay taps, and with Doppler the same taps again. A cell of it is (row, column). Each layer has a
matrix of its own, and a place is (layer, row, column).
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from shared.arrays import Array
from shared.errors import DecodeError
from shared.wire.bits import BitReader, BitWriter, width_of

Cell = tuple[int, int]
Place = tuple[int, int, int]
#: Ascending (row, column, index into AMPLITUDES, index into PHASES), the strongest included.
Coefficients = tuple[tuple[int, int, int, int], ...]

# Values by index, Tables 5.2.2.2.5-2 and -3. Reference index 0 is reserved.
REFERENCES = 2.0 ** ((np.arange(16) - 15) / 4)
AMPLITUDES = 2.0 ** ((np.arange(8) - 7) / 2)
PHASES = np.exp(2j * np.pi * np.arange(16) / 16)
REFERENCE_BITS, AMPLITUDE_BITS, PHASE_BITS = 4, 3, 4

# Terms that cancel leave round-off near 1e-16, and the smallest coefficient is 2^-7.
_CANCELLED = 1e-10


def value_bits(count: int, rank: int) -> int:
    """The bits of the reference amplitudes and of K = `count` coefficients. Each layer's strongest is not sent."""
    return REFERENCE_BITS * rank + (AMPLITUDE_BITS + PHASE_BITS) * (count - rank)


def count_bits(most: int, max_rank: int) -> int:
    """The width of K in Part 1, for K0 = `most`. Part 1 has one size, so the rank's limit sets it."""
    return width_of(most * min(max_rank, 2))


def row_weights(coefficients: Coefficients, strongest_row: int, reference: int, rows: int, basis: Array) -> Array:
    """g_i(t) = A_i Σ_f a[i, f] φ[i, f] basis[t, f], for `basis` (precoders, columns): (precoders, rows).

    A_i is 1 in the half that holds the strongest coefficient, and REFERENCES[reference] in the other. Each
    precoder's weights have unit norm, or are zero where the terms cancel.
    """
    row, column, amplitude, phase = np.array(coefficients).T
    scale = np.where(2 * row // rows == 2 * strongest_row // rows, 1.0, REFERENCES[reference])
    c = np.zeros((basis.shape[1], rows), complex)
    c[column, row] = scale * AMPLITUDES[amplitude] * PHASES[phase]
    g = basis @ c
    norm = np.linalg.norm(g, axis=1, keepdims=True)
    return g / np.where(norm > _CANCELLED, norm, np.inf)


def dft_columns(size: int, bins: Sequence[int]) -> Array:
    """exp(j 2π t bin / size) for t < `size`: (size, len(bins))."""
    return np.exp(2j * np.pi / size * (np.outer(np.arange(size), bins) % size))


def write_groups(
    out: BitWriter,
    layers: Sequence[Coefficients],
    places: Sequence[Place],
    strongest: Sequence[Place],
    bitmap: bool = True,
) -> None:
    """Amplitudes, phases and bitmap of group 1, then those of group 2. `places` are all, in sending order."""
    values = {(layer, *each[:2]): each[2:] for layer, coefficients in enumerate(layers) for each in coefficients}
    flags = _joined([place in values for place in places], 1)
    sent = [values[place] for place in places if place in values and place not in strongest]
    late = len(values) // 2
    early = max(len(sent) - late, 0)
    for group, part, width in (
        (sent[:early], flags >> late, len(places) - late),
        (sent[early:], flags % (1 << late), late),
    ):
        out.uint(_joined([amplitude for amplitude, _ in group], AMPLITUDE_BITS), AMPLITUDE_BITS * len(group))
        out.uint(_joined([phase for _, phase in group], PHASE_BITS), PHASE_BITS * len(group))
        if bitmap:
            out.uint(part, width)


def read_groups(
    source: BitReader, count: int, rank: int, places: Sequence[Place], bitmap: bool = True
) -> tuple[list[Place], list[tuple[int, int]]]:
    """The inverse of `write_groups` for K = `count`: the K marked places, and the K - `rank` values that were sent."""
    late = count // 2
    early = max(count - rank - late, 0)
    values: list[tuple[int, int]] = []
    flags = 0
    for group, size, width in ((1, early, len(places) - late), (2, count - rank - early, late)):
        amplitudes = source.uints(size, AMPLITUDE_BITS, f"amplitude i2,4, group {group}", means=_amplitudes)
        phases = source.uints(size, PHASE_BITS, f"phase i2,5, group {group}", means=_phases)
        values += zip(amplitudes, phases, strict=True)
        if bitmap:
            flags = flags << width | source.uint(width, f"bitmap i1,7, group {group}", means=_marks)
    if not bitmap:
        return list(places), values
    if flags.bit_count() != count:
        raise DecodeError(f"bitmap i1,7 marks {flags.bit_count()} coefficients, expected K = {count}")
    return [place for place, flag in zip(places, f"{flags:0{len(places)}b}", strict=True) if flag == "1"], values


def assembled(
    marked: list[Place], sent: list[tuple[int, int]], strongest: Sequence[Place], most: int
) -> list[Coefficients]:
    """What `read_groups` gave, for each layer, with the value 1 put in for its strongest. A layer has up to `most`."""
    if missing := [place for place in strongest if place not in marked]:
        _, row, column = missing[0]
        raise DecodeError(
            f"strongest coefficient i1,8 is row {row} of column {column}, which bitmap i1,7 does not mark"
        )
    layers: list[list[tuple[int, int, int, int]]] = [[] for _ in strongest]
    values = iter(sent)
    for place in marked:
        layers[place[0]].append(place[1:] + ((len(AMPLITUDES) - 1, 0) if place in strongest else next(values)))
    if (count := max(map(len, layers))) > most:
        raise DecodeError(f"bitmap i1,7 gives one layer {count} coefficients, allowed: up to K0 = {most}")
    return [tuple(sorted(layer)) for layer in layers]


def read_count(source: BitReader, width: int, rank: int, most: int) -> int:
    """K, of all layers together, for K0 = `most`: beside the rank, the one field of CSI Part 1 that the PMI needs."""
    high = most * min(rank, 2) - 1
    return 1 + source.uint(width, "coefficient count K - 1", rank - 1, high, lambda k: f"K = {k + 1}")


def read_reference(source: BitReader, of: str) -> int:
    name = f"reference amplitude i2,3{of}"
    return source.uint(REFERENCE_BITS, name, low=1, means=lambda k: round(REFERENCES[k], 4))


def read_choice(source: BitReader, choices: int, name: str, means: Callable[[int], Any] | None = None) -> int:
    """One of `choices` values, in the fewest bits that hold them."""
    return source.uint(width_of(choices), name, high=choices - 1, means=means)


def _joined(values: Sequence[int], width: int) -> int:
    """The fields as one number, which is quicker to write."""
    joined = 0
    for value in values:
        joined = joined << width | int(value)
    return joined


def _amplitudes(indices: Array) -> list[float]:
    return [round(AMPLITUDES[index], 4) for index in indices]


def _phases(indices: Array) -> list[str]:
    return [f"{360 * index / len(PHASES):g}°" for index in indices]


def _marks(flags: int) -> str:
    return f"{flags.bit_count()} in use"

"""The sparse coefficients that all Type II codebooks send alike (TS 38.214, 5.2.2.2.5 and 5.2.3).

They fill a matrix. Its rows are beams or ports, first those of one half of the array and then those of the other. Its
columns are delay taps, and with Doppler the same taps again. A cell of it is (row, column).
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from shared.arrays import Array
from shared.errors import DecodeError
from shared.wire.bits import BitReader, BitWriter, width_of

Cell = tuple[int, int]
#: Ascending (row, column, index into AMPLITUDES, index into PHASES), the strongest included.
Coefficients = tuple[tuple[int, int, int, int], ...]

# Values by index, Tables 5.2.2.2.5-2 and -3. Reference index 0 is reserved.
REFERENCES = 2.0 ** ((np.arange(16) - 15) / 4)
AMPLITUDES = 2.0 ** ((np.arange(8) - 7) / 2)
PHASES = np.exp(2j * np.pi * np.arange(16) / 16)
REFERENCE_BITS, AMPLITUDE_BITS, PHASE_BITS = 4, 3, 4

# Terms that cancel leave round-off near 1e-16, and the smallest coefficient is 2^-7.
_CANCELLED = 1e-10


def value_bits(count: int) -> int:
    """The bits of the reference amplitude and of K = `count` coefficients, of which the strongest is not sent."""
    return REFERENCE_BITS + (AMPLITUDE_BITS + PHASE_BITS) * (count - 1)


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
    out: BitWriter, coefficients: Coefficients, cells: Sequence[Cell], strongest: Cell, bitmap: bool = True
) -> None:
    """Amplitudes, phases and bitmap of group 1, then those of group 2. `cells` are all, in sending order."""
    values = {(row, column): (amplitude, phase) for row, column, amplitude, phase in coefficients}
    flags = _joined([cell in values for cell in cells], 1)
    sent = [values[cell] for cell in cells if cell in values and cell != strongest]
    late = len(values) // 2
    early = len(sent) - late
    for group, part, width in (
        (sent[:early], flags >> late, len(cells) - late),
        (sent[early:], flags % (1 << late), late),
    ):
        out.uint(_joined([amplitude for amplitude, _ in group], AMPLITUDE_BITS), AMPLITUDE_BITS * len(group))
        out.uint(_joined([phase for _, phase in group], PHASE_BITS), PHASE_BITS * len(group))
        if bitmap:
            out.uint(part, width)


def read_groups(
    source: BitReader, count: int, cells: Sequence[Cell], bitmap: bool = True
) -> tuple[list[Cell], list[tuple[int, int]]]:
    """The inverse of `write_groups` for K = `count`: the K marked cells, and the K - 1 values that were sent."""
    late = count // 2
    values: list[tuple[int, int]] = []
    flags = 0
    for group, size, width in ((1, count - 1 - late, len(cells) - late), (2, late, late)):
        amplitudes = source.uints(size, AMPLITUDE_BITS, f"amplitude i2,4, group {group}", means=_amplitudes)
        phases = source.uints(size, PHASE_BITS, f"phase i2,5, group {group}", means=_phases)
        values += zip(amplitudes, phases, strict=True)
        if bitmap:
            flags = flags << width | source.uint(width, f"bitmap i1,7, group {group}", means=_marks)
    if not bitmap:
        return list(cells), values
    if flags.bit_count() != count:
        raise DecodeError(f"bitmap i1,7 marks {flags.bit_count()} coefficients, expected K = {count}")
    return [cell for cell, flag in zip(cells, f"{flags:0{len(cells)}b}", strict=True) if flag == "1"], values


def assembled(marked: list[Cell], sent: list[tuple[int, int]], strongest: Cell) -> Coefficients:
    """What `read_groups` gave, with the value 1 put in for the strongest of the marked cells."""
    at = marked.index(strongest)
    values = [*sent[:at], (len(AMPLITUDES) - 1, 0), *sent[at:]]
    return tuple(sorted(cell + value for cell, value in zip(marked, values, strict=True)))


def read_count(source: BitReader, most: int) -> int:
    """K, from 1 to K0 = `most`: the one field of CSI Part 1 that the PMI needs."""
    return 1 + read_choice(source, most, "coefficient count K - 1", lambda k: f"K = {k + 1}")


def read_reference(source: BitReader) -> int:
    return source.uint(REFERENCE_BITS, "reference amplitude i2,3", low=1, means=lambda k: round(REFERENCES[k], 4))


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

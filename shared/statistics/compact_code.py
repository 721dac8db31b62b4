"""The bits of compact statistics. Most values travel as the change from the one before, in a Golomb code.

Whole statistics are their branches, and then their difference from statistics with no taps.
"""

from collections.abc import Iterable

import numpy as np

from shared.errors import DecodeError
from shared.statistics.beams import Ports
from shared.statistics.combiner import Combiner
from shared.statistics.compact import (
    LEVELS,
    PHASES,
    SLANTS,
    SPREADS,
    STEP_DB,
    Branches,
    CompactStatistics,
    Tap,
    spread_of,
)
from shared.statistics.golomb import read_change, read_natural, write_change, write_natural
from shared.statistics.interface import MAX_MODES, read_noise
from shared.wire.bits import BitReader, BitWriter, width_of
from shared.wire.fields import section

_SHIFTS = range(-(1 << 20), 1 << 20)
#: The orders of the Golomb codes, which suit the sizes that the values mostly have.
_COUNT, _POWER, _SHIFT = 2, 1, 3


def write_ports(out: BitWriter, ports: Ports) -> None:
    """The reader knows their number, and so the columns."""
    out.uint(ports.polarisations - 1, 1)
    write_natural(out, ports.rows - 1)


def read_ports(source: BitReader, antennas: int) -> Ports:
    polarisations = source.uint(1, "the polarisations", means=lambda code: code + 1) + 1
    rows = read_natural(source, "the rows of ports - 1", range(antennas)) + 1
    columns, rest = divmod(antennas, rows * polarisations)
    if rest:
        raise DecodeError(f"rows = {rows} and polarisations = {polarisations} do not divide the ports, {antennas}")
    return Ports(columns, rows, polarisations)


def write_branches(out: BitWriter, branches: Branches) -> None:
    write_ports(out, branches.ports)
    out.uint(branches.combiner is not None, 1)
    if branches.combiner is not None:
        branches.combiner.write(out)
    for slant, phase in branches.slants:
        out.uint(slant, width_of(SLANTS))
        out.uint(phase, width_of(PHASES))


def read_branches(source: BitReader, antennas: int) -> Branches:
    ports = read_ports(source, antennas)
    combiner = Combiner.read(source) if source.uint(1, "whether receive directions follow") else None
    slants = tuple(
        (source.uint(width_of(SLANTS), "a polarisation's slant"), source.uint(width_of(PHASES), "its phase"))
        for _ in range((ports.polarisations - 1) * (1 if combiner is None else len(combiner.codes)))
    )
    return Branches(ports, combiner, slants)


def write_changes(out: BitWriter, held: Iterable[Tap], new: CompactStatistics) -> None:
    """All but the branches. A tap that the reader has among those `held` costs one bit."""
    out.float32(new.noise_var)
    out.uint(new.rho is not None, 1)
    if new.rho is not None:
        out.float32(new.rho)
    _write_series(out, new.outside, 0)
    for part in (held := list(held)):
        out.uint(part in new.parts, 1)
    fresh = [part for part in new.parts if part not in held]
    write_natural(out, len(fresh), _COUNT)
    before = _origin(new.branches)
    for part in fresh:
        _write_tap(out, part, before, new.branches.ports)
        before = part


def read_changes(source: BitReader, held: Iterable[Tap], branches: Branches, delays: int) -> CompactStatistics:
    """The inverse of `write_changes`, for taps that must lie before `delays`."""
    noise_var = read_noise(source)
    rho = source.float32("ρ", 0, 1) if source.uint(1, "the plain flag") else None
    with section("outside power"):
        outside = _read_series(source, "an outside power", branches.ports.places * branches.ports.polarisations, 0)
    parts = [part for part in held if source.uint(1, f"whether tap {part.delay} stays")]
    before = _origin(branches)
    for _ in range(read_natural(source, "the number of new taps", range(256), _COUNT)):
        parts.append(before := _read_tap(source, before, branches, delays, smooth=rho is None))
        if branches.count * sum(len(part.cells) for part in parts) > MAX_MODES:
            raise DecodeError(f"these beams need more than the limit of {MAX_MODES} modes")
    parts.sort(key=lambda part: part.delay)
    if not parts or len({part.delay for part in parts}) < len(parts):
        raise DecodeError(f"the taps are {[part.delay for part in parts]}, expected one or more, each once")
    if any(bool(part.spreads) == (rho is not None) for part in parts):
        raise DecodeError("a tap stays, though the model of fading has changed")
    statistics = CompactStatistics(branches, tuple(parts), outside, noise_var, rho)
    try:
        statistics.model()
    except np.linalg.LinAlgError:
        raise DecodeError("the beams of a tap are not independent") from None
    return statistics


def _origin(branches: Branches) -> Tap:
    """What the first tap is coded against."""
    return Tap(-1, (0,) * branches.count, (0,), (16,), (0,), (8,))


def _write_series(out: BitWriter, codes: Iterable[int], before: int, order: int = 0) -> None:
    for code in codes:
        write_change(out, code, before, order)
        before = code


def _read_series(source: BitReader, name: str, count: int, before: int, order: int = 0) -> tuple[int, ...]:
    return tuple(before := read_change(source, name, LEVELS, before, order, _decibels) for _ in range(count))


def _decibels(code: int) -> str:
    return f"{-STEP_DB * code:g} dB"


def _write_tap(out: BitWriter, part: Tap, before: Tap, ports: Ports) -> None:
    write_natural(out, part.delay - before.delay - 1)
    write_natural(out, len(part.cells) - 1, _COUNT)
    out.uints(part.cells, width_of(ports.grid[0] * ports.grid[1]))
    for gain, earlier in zip(part.gains, before.gains, strict=True):
        write_change(out, gain, earlier)
    _write_series(out, part.powers, before.powers[0], _POWER)
    if part.spreads:
        _write_series(out, part.spreads, before.spreads[0])
        for shift in part.shifts:
            write_change(out, shift, 0, _SHIFT)


def _read_tap(source: BitReader, before: Tap, branches: Branches, delays: int, smooth: bool) -> Tap:
    ports, first = branches.ports, before.delay + 1
    with section("taps"):
        delay = first + read_natural(source, "the delays skipped before a tap", range(delays - first))
    with section("beams"):
        count = read_natural(source, f"the beams of tap {delay} - 1", range(ports.places), _COUNT) + 1
        grid = ports.grid[0] * ports.grid[1]
        cells = tuple(source.uints(count, width_of(grid), f"a beam of tap {delay}", high=grid - 1))
    with section("powers"):
        gains = tuple(
            read_change(source, f"a gain of tap {delay}", LEVELS, gain, 0, _decibels) for gain in before.gains
        )
        powers = _read_series(source, f"a power of tap {delay}", count, before.powers[0], _POWER)
    if not smooth:
        return Tap(delay, gains, cells, powers)
    with section("Doppler"):
        spread = before.spreads[0]
        spreads = tuple(
            spread := read_change(source, f"a spread of tap {delay}", SPREADS, spread, 0, _radians)
            for _ in range(count)
        )
        shifts = tuple(
            read_change(source, f"a shift of tap {delay}, in half spreads", _SHIFTS, 0, _SHIFT) for _ in cells
        )
    return Tap(delay, gains, cells, powers, shifts, spreads)


def _radians(code: int) -> str:
    return f"{spread_of(code):.2g} rad a slot"

"""Statistics as a short list of paths, each a beam and a delay with its power and Doppler, and their bits.

Delays fall between taps and beams may overlap, so one path stands for what would take several modes of several taps.
Polarisations and MS antennas share the list. All values are whole-number codes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shared.arrays import Array
from shared.statistics.beams import Ports
from shared.statistics.compact_code import read_ports, write_ports
from shared.statistics.golomb import read_change, read_natural, write_change, write_natural
from shared.statistics.interface import NoStatistics
from shared.wire.bits import BitReader, BitWriter, width_of
from shared.wire.fields import section

MOST_PATHS = 80
#: Steps of a delay in one sample.
DELAY_STEPS = 3
#: The codes of powers, which halve with each step, of Doppler spreads, which do too, and of the noise, in half dB.
_POWERS, _SPREADS, _NOISES = range(40), range(16), range(380)
_SHIFTS = range(-(1 << 20), 1 << 20)
#: A list starts as 255 taps would whose first lay past the widest band, which tells it from the other statistics.
_MARK, _MARK_BITS = 511, 9
#: The orders of the Golomb codes, which suit the sizes that the values mostly have.
_COUNT, _POWER, _SHIFT = 5, 1, 2


class Path(NamedTuple):
    #: In steps of 1 / DELAY_STEPS samples.
    delay: int
    #: Its place on the grid of `Ports`.
    cell: int
    #: It holds 2^-power of the channel's power.
    power: int
    #: Its Doppler spectrum is 2^(1 - spread) radians a slot wide, and lies `shift` such widths from 0.
    spread: int
    shift: int


#: What the first path is coded against.
_ORIGIN = Path(0, 0, 6, 4, 0)


@dataclass(frozen=True)
class PathStatistics(NoStatistics):
    """What a `Scheme` with `paths` gets. It has no taps and no model."""

    ports: Ports
    #: By ascending delay.
    paths: tuple[Path, ...]
    noise: int

    @classmethod
    def nearest(
        cls, ports: Ports, noise_var: float, delays: Array, cells: Array, shares: Array, shifts: Array, spreads: Array
    ) -> "PathStatistics":
        """From delays in samples, shares of the power, and Doppler in radians a slot."""
        powers = np.clip(-np.log2(shares), 0, _POWERS[-1])
        widths = np.rint(np.clip(1 - np.log2(spreads), 0, _SPREADS[-1]))
        codes = np.rint([DELAY_STEPS * delays, cells, powers, widths, shifts / 2 ** (1 - widths)]).astype(int)
        noise = round(np.clip(120 - 20 * np.log10(noise_var), 0, _NOISES[-1]))
        return cls(ports, tuple(sorted(map(Path._make, codes.T.tolist()))), noise)

    @property
    def noise_var(self) -> float:
        """σ² of one tone of the MS's pilots."""
        return float(np.float32(10 ** (6 - self.noise / 20)))

    @cached_property
    def _codes(self) -> dict[str, Array]:
        return dict(zip(Path._fields, np.array(self.paths).T, strict=True))

    @property
    def delays(self) -> Array:
        """In samples."""
        return self._codes["delay"] / DELAY_STEPS

    @property
    def cells(self) -> Array:
        return self._codes["cell"]

    @property
    def powers(self) -> Array:
        """Each path's share of the channel's power."""
        return 0.5 ** self._codes["power"]

    def doppler(self) -> tuple[Array, Array]:
        """Each path's shift and spread, in radians a slot."""
        spreads = 2.0 ** (1 - self._codes["spread"])
        return self._codes["shift"] * spreads, spreads

    def write(self, out: BitWriter) -> None:
        out.uint(_MARK, _MARK_BITS)
        write_ports(out, self.ports)
        out.uint(self.noise, width_of(len(_NOISES)))
        write_natural(out, len(self.paths) - 1, _COUNT)
        for before, path in zip((_ORIGIN, *self.paths), self.paths, strict=False):
            write_natural(out, path.delay - before.delay)
            out.uint(path.cell, width_of(self.ports.grid[0] * self.ports.grid[1]))
            write_change(out, path.power, before.power, _POWER)
            write_change(out, path.spread, before.spread)
            write_change(out, path.shift, 0, _SHIFT)

    @staticmethod
    def is_next(source: BitReader) -> bool:
        return source.peek(_MARK_BITS) == _MARK

    @classmethod
    def read(cls, source: BitReader, antennas: int, tones: int) -> "PathStatistics":
        source.uint(_MARK_BITS, "the mark of a list of paths", _MARK)
        ports = read_ports(source, antennas)
        noise = source.uint(
            width_of(len(_NOISES)), "the noise variance", high=_NOISES[-1], means=lambda code: f"{60 - code / 2:g} dB"
        )
        paths, grid = [_ORIGIN], ports.grid[0] * ports.grid[1]
        for _ in range(read_natural(source, "the number of paths - 1", range(MOST_PATHS), _COUNT) + 1):
            before = paths[-1]
            with section("delays"):
                later = read_natural(source, "a step in delay", range(DELAY_STEPS * tones - before.delay))
            with section("beams"):
                cell = source.uint(width_of(grid), "a path's beam", high=grid - 1)
            with section("powers"):
                power = read_change(source, "its power", _POWERS, before.power, _POWER, lambda code: f"{0.5**code:.2g}")
            with section("Doppler"):
                spread = read_change(source, "its spread", _SPREADS, before.spread, 0, _radians)
                shift = read_change(source, "its shift, in spreads", _SHIFTS, 0, _SHIFT)
            paths.append(Path(before.delay + later, cell, power, spread, shift))
        return cls(ports, tuple(paths[1:]), noise)


def _radians(code: int) -> str:
    return f"{2.0 ** (1 - code):.2g} rad a slot"

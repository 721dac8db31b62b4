"""CDL-A to CDL-E of 3GPP TR 38.901 section 7.7.1, and the channel that any rays give between two arrays.

On a carrier κ times the DL's, path p between MS antenna u and BS port m is a sum over its rays r:

    g[u, p, m](t) = Σ_r a_r (F_u^T X_r F_m) exp(j 2π κ ν_r t) s_u(AOA_r, ZOA_r) s_m(AOD_r + drift t, ZOD_r)
    ν_r = doppler_hz sin(ZOA_r) cos(AOA_r - heading)

F = (cos slant, sin slant) is a polarisation. X_r has four uniform and independent phases, and is weaker by the XPR
off its diagonal; for the line of sight it is diag(1, -1) times one phase. The mean power of a pair of antennas is 1.

A `Panel` gives s_m, with its pattern and sub-arrays. With no panel the BS is a line of isotropic, vertical elements,
s_m = exp(-jπ m κ sin(ZOD) sin(AOD)), whose sign is that of antennas numbered along -y in the standard's axes.
The MS's antennas are isotropic and lie half a DL wavelength apart along +y. They are vertical, but against a
dual-polarised panel two or four of them are crossed pairs, slanted by 0° and 90°, with the vertical ones first.

Not modelled: a mechanical tilt, and the scaling of K-factors in section 7.7.6.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pathalign.air.cdl_tables import PROFILES, RAY_OFFSETS, Profile
from shared.arrays import Array
from shared.errors import InputError
from shared.panel import Panel

#: A spread counts as met within this share.
_NEAR = 0.05


@dataclass(frozen=True, eq=False)
class Rays:
    """Linear powers, and angles in radians, each (paths, 21).

    The last column is for the line of sight, and has power only in the first path, as in CDL-D and CDL-E.
    """

    power: Array
    aod: Array
    aoa: Array
    zod: Array
    zoa: Array


@dataclass(frozen=True)
class Scaling:
    """Section 7.7.5.1 for one of the four angles, in degrees. What is None stays as the table has it."""

    #: The rms spread wanted.
    spread_deg: float | None = None
    #: The mean wanted, or two limits between which it is drawn.
    mean_deg: Sequence[float] | None = None
    #: Without it, the standard's factor stands whatever spread it gives.
    searched: bool = True

    def applied(self, angles: Array, power: Array, draw: float, zenith: bool) -> Array:
        """factor (angles - the table's mean) + mean, in radians. `draw` is uniform in [0, 1).

        The standard's factor is the spread wanted over the table's. Angles wrap and zeniths end at the poles, so that
        may miss by far, most of all beside a line of sight. Then a factor is searched for, and no ray passes 180°.
        """
        if self.spread_deg is None and self.mean_deg is None:
            return angles
        z = np.sum(power * np.exp(1j * angles))
        offsets, mean = np.angle(np.exp(1j * angles) / z), np.angle(z)
        if self.mean_deg is not None:
            mean = math.radians(self.mean_deg[0] + draw * (self.mean_deg[-1] - self.mean_deg[0]))

        def placed(offsets: Array) -> Array:
            return (offsets + mean).clip(0, np.pi) if zenith else offsets + mean

        def stretched(factor: float) -> Array:
            turned = (factor * offsets).clip(-np.pi, np.pi)
            return placed(turned - np.angle(np.sum(power * np.exp(1j * turned))))

        if (wanted := self.spread_deg) is None:
            return placed(offsets)
        plain = placed(offsets * (math.radians(wanted) / math.sqrt(-2 * math.log(abs(z)))))
        if not self.searched or self.met_by(spread_deg(plain, power)):
            return plain
        return stretched(_least_factor(lambda factor: spread_deg(stretched(factor), power) - wanted))

    def met_by(self, spread_deg: float) -> bool:
        return self.spread_deg is None or math.isclose(spread_deg, self.spread_deg, rel_tol=_NEAR, abs_tol=1e-3)


def spread_deg(angles: Array, power: Array) -> float:
    """The circular rms spread √(-2 ln |z|), with z = Σ power exp(j angle). The mean is arg z."""
    return math.degrees(math.sqrt(max(0, -2 * math.log(abs(np.sum(power * np.exp(1j * angles)))))))


def _least_factor(excess: Callable[[float], float]) -> float:
    """Where `excess` first reaches 0, or else where it comes nearest."""
    from scipy.optimize import brentq

    factors, found = [0.0, *np.geomspace(0.25, 256, 41)], []
    for low, high in pairwise(factors):
        found.append(excess(high))
        if found[-1] >= 0:
            return float(brentq(excess, low, high, xtol=1e-13))
    return float(factors[1 + np.argmax(np.round(found, 6))])


class Geometry(ABC):
    """The rays of one MS and the arrays at their ends, which its DL and UL share."""

    antennas: int
    panel: Panel | None
    ms_antennas: int
    #: The greatest Doppler shift on the DL, and the direction of travel.
    doppler_hz: float
    heading_deg: float
    #: (paths,), in no order.
    delays_s: Array
    rays: Rays

    @abstractmethod
    def _leak(self, rng: np.random.Generator) -> Array:
        """1 / √XPR, for all rays or for each."""

    def link(self, rng: np.random.Generator, carrier_ratio: float = 1.0, drift_deg_per_s: float = 0.0) -> "CdlLink":
        """Give the rays phases of their own, the line of sight too, on carrier_ratio × the DL carrier."""
        _check_finite(carrier_ratio=carrier_ratio, drift_deg_per_s=drift_deg_per_s)
        if carrier_ratio <= 0:
            raise InputError(f"carrier_ratio is {carrier_ratio}, expected more than 0")
        return CdlLink(self, *self._couplings(rng), carrier_ratio, drift_deg_per_s)

    def _couplings(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """F_u^T X F_m, as (paths, the MS's slants, the BS's slants, rays), and each ray's mean power through it."""
        shape = self.rays.power.shape
        if self.panel is None or self.panel.polarisations == 1:
            return np.exp(2j * np.pi * rng.random(shape))[:, None, None], self.rays.power
        mixing = np.exp(2j * np.pi * rng.random((*shape, 2, 2)))
        mixing[..., [0, 1], [1, 0]] *= self._leak(rng)[..., None]
        mixing[:, -1] = mixing[:, -1, :1, :1] * np.diag([1, -1])
        ms_fields = np.eye(2)[: self.ms_antennas]
        bs_fields = np.array([np.cos(self.panel.slants), np.sin(self.panel.slants)])
        shares = (ms_fields**2 @ np.abs(mixing) ** 2 @ bs_fields**2).mean(axis=(2, 3))
        return (ms_fields @ mixing @ bs_fields).transpose(0, 2, 3, 1), self.rays.power * shares


class Cdl(Geometry):
    """A geometry from one of the tables.

    rng couples the rays within each cluster and draws the direction of travel, unless heading_deg fixes
    it. doppler_hz is the greatest Doppler shift on the DL. aod_offset_deg turns all departure azimuths.
    scalings are for AOD, AOA, ZOD and ZOA.
    delays_s: (paths,), one for each cluster in the order of the table, which is not quite that of delay.
    """

    def __init__(
        self,
        profile: str,
        antennas: int,
        delay_spread_s: float,
        doppler_hz: float,
        aod_offset_deg: float,
        rng: np.random.Generator,
        heading_deg: float | None = None,
        panel: Panel | None = None,
        ms_antennas: int = 1,
        scalings: Sequence[Scaling] = (Scaling(),) * 4,
    ) -> None:
        if profile not in PROFILES:
            raise InputError(f"CDL profile is {profile!r}, expected one of {', '.join(PROFILES)}")
        if antennas < 1:
            raise InputError(f"antennas is {antennas}, expected at least 1")
        _check_finite(0.0, delay_spread_s=delay_spread_s, doppler_hz=doppler_hz)
        _check_finite(aod_offset_deg=aod_offset_deg, heading_deg=heading_deg or 0.0)
        table = PROFILES[profile]
        self.antennas, self.panel, self.ms_antennas = antennas, panel, ms_antennas
        self.doppler_hz, self.xpr = doppler_hz, 10 ** (table.xpr_db / 10)
        self.delays_s = delay_spread_s * np.array([row[0] for row in table.clusters])
        power, angles = _draw_rays(table, rng)
        # Drawn even when it is fixed, so that fixing it leaves the generator's later draws as they were.
        drawn_deg = 360.0 * rng.random()
        self.heading_deg = drawn_deg if heading_deg is None else heading_deg
        aod, aoa, zod, zoa = (
            scaling.applied(angle, power, rng.random(), zenith)
            for scaling, angle, zenith in zip(scalings, angles, (False, False, True, True), strict=True)
        )
        self.rays = Rays(power, aod + math.radians(aod_offset_deg), aoa, zod.clip(0, np.pi), zoa.clip(0, np.pi))

    def _leak(self, rng: np.random.Generator) -> Array:
        return np.array(self.xpr**-0.5)


class CdlLink:
    """One fading channel over a geometry's rays. It is a pure function of time.

    powers: (paths,), each path's share of the mean power at time 0, as the antennas see it.
    """

    def __init__(
        self, cdl: Geometry, couplings: Array, coupled_power: Array, carrier_ratio: float, drift_deg_per_s: float
    ) -> None:
        rays, self._cdl, self._ratio = cdl.rays, cdl, carrier_ratio
        closing = np.sin(rays.zoa) * np.cos(rays.aoa - math.radians(cdl.heading_deg))
        self._doppler_rad_per_s = 2 * np.pi * carrier_ratio * cdl.doppler_hz * closing
        self._drift_rad_per_s = math.radians(drift_deg_per_s)
        if cdl.panel is not None:
            coupled_power = coupled_power * np.abs(cdl.panel.port_gain(rays.aod, rays.zod, carrier_ratio)) ** 2
        self.powers = coupled_power.sum(axis=1) / coupled_power.sum()
        places = np.arange(cdl.ms_antennas // couplings.shape[1])[:, None]
        arrivals = np.exp(1j * np.pi * carrier_ratio * places * (np.sin(rays.zoa) * np.sin(rays.aoa))[:, None])
        arrivals *= np.sqrt(rays.power / coupled_power.sum())[:, None]
        pairs = couplings[:, :, None] * arrivals[:, None, :, None]
        #: (paths, MS antennas, the BS's slants, rays).
        self._amplitudes = pairs.reshape(len(pairs), cdl.ms_antennas, *pairs.shape[3:])
        self._factors_at_start = self._factors(0.0)

    def gains(self, time_s: float) -> Array:
        """([MS antennas,] paths, M) complex128 at any time."""
        factors = self._factors(time_s) if self._drift_rad_per_s else self._factors_at_start
        return self._sum_of_rays(np.array([time_s]), *factors)[0]

    def over(self, times_s: Array) -> Array:
        """The gains at several times, stacked on a new first axis."""
        if self._drift_rad_per_s:
            return np.array([self.gains(time_s) for time_s in times_s])
        return self._sum_of_rays(times_s, *self._factors_at_start)

    def _sum_of_rays(self, times_s: Array, coarse: Array, fine: Array) -> Array:
        (paths, _, rays), receivers = coarse.shape, self._cdl.ms_antennas
        turns = np.exp(1j * (self._doppler_rad_per_s[:, None, :] * times_s[:, None]))
        blocks = (turns[:, :, None] * coarse[:, None]).reshape(paths, -1, rays) @ fine
        gains = blocks.reshape(paths, len(times_s), receivers, -1)[..., : self._cdl.antennas].transpose(1, 2, 0, 3)
        return gains if receivers > 1 else gains[:, 0]

    def _factors(self, time_s: float) -> tuple[Array, Array]:
        """Each ray's response in two factors: (paths, MS antennas × i, rays) and (paths, rays, k), for port i n + k.

        On a panel, i is the polarisation. A long line is cut into √M pieces, so a ray costs 2√M values, not M.
        """
        rays, panel = self._cdl.rays, self._cdl.panel
        aod = rays.aod + self._drift_rad_per_s * time_s
        across = np.sin(rays.zod) * np.sin(aod)
        if panel is not None:
            coarse = panel.port_gain(aod, rays.zod, self._ratio)[:, None]
            fine = panel.steering(across, np.cos(rays.zod), self._ratio)
        else:
            n = math.isqrt(self._cdl.antennas - 1) + 1
            step, k = -np.pi * self._ratio * across, np.arange(n)
            coarse, fine = np.exp(1j * (step[:, None] * (n * k[:, None]))), np.exp(1j * (step[:, :, None] * k))
        return (self._amplitudes * coarse[:, None]).reshape(len(fine), -1, fine.shape[1]), fine


def _draw_rays(table: Profile, rng: np.random.Generator) -> tuple[Array, Array]:
    """Steps 1 and 2 of section 7.7.1: spread each cluster into rays, and couple their angles at random.

    Gives their powers (paths, 21), and their AOD, AOA, ZOD and ZOA (4, paths, 21).
    """
    rows = np.array(table.clusters)
    offsets = np.concatenate([RAY_OFFSETS, np.negative(RAY_OFFSETS)])
    order = np.argsort(rng.random((4, len(rows), len(offsets))), kind="stable")
    coupled = np.pad(offsets[order], ((0, 0), (0, 0), (0, 1)))
    angles_deg = rows[:, 2:].T[:, :, None] + np.array(table.spreads_deg)[:, None, None] * coupled
    power = np.zeros(coupled.shape[1:])
    power[:, :-1] = 10 ** (rows[:, 1:2] / 10) / len(offsets)
    if table.los_db is not None:
        power[0, -1] = 10 ** (table.los_db / 10)
    return power / power.sum(), np.radians(angles_deg)


def _check_finite(least: float = -math.inf, /, **values: float) -> None:
    for name, value in values.items():
        if not math.isfinite(value):
            raise InputError(f"{name} is {value}, expected a finite number")
        if value < least:
            raise InputError(f"{name} is {value}, expected at least {least:g}")

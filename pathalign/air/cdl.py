"""CDL-A to CDL-E of 3GPP TR 38.901 section 7.7.1, between a line array and a single antenna.

The BS has isotropic, single-polarised elements on a horizontal line, half a DL wavelength apart, with
broadside at azimuth 0. On a carrier κ times the DL's, path p at antenna m is a sum over its rays r:

    g[p, m](t) = Σ_r a_r exp(j φ_r) exp(j 2π κ ν_r t) exp(-j π m κ sin(ZOD_r) sin(AOD_r + drift t))
    ν_r = doppler_hz sin(ZOA_r) cos(AOA_r - heading)

The phases φ are uniform and independent, and Σ a² = 1 over all paths. The sign of the array phase is
that of antennas numbered along -y in the standard's axes.

Not modelled: element patterns (a ray from behind the array is as strong as one from in front),
polarisation, and the scaling of angle spreads and K-factors in sections 7.7.5 and 7.7.6.
"""

import math
from dataclasses import dataclass

import numpy as np

from pathalign.air.cdl_tables import PROFILES, RAY_OFFSETS, Profile
from shared.arrays import Array
from shared.errors import InputError


@dataclass(frozen=True, eq=False)
class Rays:
    """Linear powers, and angles in radians, each (paths, 21).

    The last column is for the line of sight, and has power only in the first path of CDL-D and CDL-E.
    """

    power: Array
    aod: Array
    aoa: Array
    zod: Array
    zoa: Array


class Cdl:
    """The geometry of one MS, which its DL and UL share.

    rng couples the rays within each cluster and draws the direction of travel, unless heading_deg fixes
    it. doppler_hz is the greatest Doppler shift on the DL. aod_offset_deg turns all departure azimuths.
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
    ) -> None:
        if profile not in PROFILES:
            raise InputError(f"CDL profile is {profile!r}, expected one of {', '.join(PROFILES)}")
        if antennas < 1:
            raise InputError(f"antennas is {antennas}, expected at least 1")
        _check_finite(0.0, delay_spread_s=delay_spread_s, doppler_hz=doppler_hz)
        _check_finite(aod_offset_deg=aod_offset_deg, heading_deg=heading_deg or 0.0)
        table = PROFILES[profile]
        self.antennas = antennas
        self.doppler_hz = doppler_hz
        self.delays_s: Array = delay_spread_s * np.array([row[0] for row in table.clusters])
        self.rays = _draw_rays(table, aod_offset_deg, rng)
        # Drawn even when it is fixed, so that fixing it leaves the generator's later draws as they were.
        drawn_deg = 360.0 * rng.random()
        self.heading_deg = drawn_deg if heading_deg is None else heading_deg

    def link(self, rng: np.random.Generator, carrier_ratio: float = 1.0, drift_deg_per_s: float = 0.0) -> "CdlLink":
        """Give the rays phases of their own, the line of sight too, on carrier_ratio × the DL carrier."""
        _check_finite(carrier_ratio=carrier_ratio, drift_deg_per_s=drift_deg_per_s)
        if carrier_ratio <= 0:
            raise InputError(f"carrier_ratio is {carrier_ratio}, expected more than 0")
        phases = 2 * np.pi * rng.random(self.rays.power.shape)
        return CdlLink(self, phases, carrier_ratio, drift_deg_per_s)


class CdlLink:
    """One fading channel over a Cdl's rays. It is a pure function of time."""

    def __init__(self, cdl: Cdl, phases: Array, carrier_ratio: float, drift_deg_per_s: float) -> None:
        rays = cdl.rays
        closing = np.sin(rays.zoa) * np.cos(rays.aoa - math.radians(cdl.heading_deg))
        self._antennas = cdl.antennas
        self._amplitudes = np.sqrt(rays.power) * np.exp(1j * phases)
        self._doppler_rad_per_s = 2 * np.pi * carrier_ratio * cdl.doppler_hz * closing
        self._endfire_step_rad = -np.pi * carrier_ratio * np.sin(rays.zod)
        self._aod = rays.aod
        self._drift_rad_per_s = math.radians(drift_deg_per_s)
        self._steering_at_start = self._steering(0.0)

    def gains(self, time_s: float) -> Array:
        """(paths, antennas) complex128 at any time. Summed over paths, an antenna has mean power 1."""
        coarse, fine = self._steering(time_s) if self._drift_rad_per_s else self._steering_at_start
        weights = self._amplitudes * np.exp(1j * self._doppler_rad_per_s * time_s)
        blocks = (weights[:, None, :] * coarse) @ fine
        return blocks.reshape(len(weights), -1)[:, : self._antennas]

    def _steering(self, time_s: float) -> tuple[Array, Array]:
        """The array response in two factors, (paths, n, rays) and (paths, rays, n).

        Antenna m = i n + k has the phase of i n times that of k, so a ray costs 2√M exponentials, not M.
        """
        n = math.isqrt(self._antennas - 1) + 1
        step = self._endfire_step_rad * np.sin(self._aod + self._drift_rad_per_s * time_s)
        k = np.arange(n)
        return np.exp(1j * (step[:, None, :] * (n * k[:, None]))), np.exp(1j * (step[:, :, None] * k))


def _draw_rays(table: Profile, aod_offset_deg: float, rng: np.random.Generator) -> Rays:
    """Steps 1 and 2 of section 7.7.1: spread each cluster into rays, and couple their angles at random."""
    rows = np.array(table.clusters)
    offsets = np.concatenate([RAY_OFFSETS, np.negative(RAY_OFFSETS)])
    order = np.argsort(rng.random((4, len(rows), len(offsets))), kind="stable")
    coupled = np.pad(offsets[order], ((0, 0), (0, 0), (0, 1)))
    angles_deg = rows[:, 2:].T[:, :, None] + np.array(table.spreads_deg)[:, None, None] * coupled
    angles_deg[0] += aod_offset_deg
    power = np.zeros(coupled.shape[1:])
    power[:, :-1] = 10 ** (rows[:, 1:2] / 10) / len(offsets)
    if table.los_db is not None:
        power[0, -1] = 10 ** (table.los_db / 10)
    return Rays(power / power.sum(), *np.radians(angles_deg))


def _check_finite(least: float = -math.inf, /, **values: float) -> None:
    for name, value in values.items():
        if not math.isfinite(value):
            raise InputError(f"{name} is {value}, expected a finite number")
        if value < least:
            raise InputError(f"{name} is {value}, expected at least {least:g}")

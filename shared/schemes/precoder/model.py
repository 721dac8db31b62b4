"""What both ends of `smart-precoder` take a layer to be: a sum of the MS's paths, whose gains move smoothly.

In subband s and on one polarisation, the layer's channel is Σ_p g_p w_p exp(-j2π k_s τ_p / N) a_p, for the path's beam
a_p and delay τ_p, and the subband's middle tone k_s. One direction serves a whole subband, so w_p weakens the paths
that turn within it against the strongest ones. Each layer and polarisation has gains g of its own.
"""

import hashlib
from dataclasses import dataclass

import numpy as np

from shared.arrays import Array
from shared.pilots import PRB_TONES
from shared.schemes.nr.subbands import subband_sizes
from shared.statistics.dynamics import Dynamics, SecondOrder
from shared.statistics.paths import PathStatistics

#: The MS's best receive direction moves, which blurs every path's Doppler by this share of the spread of all paths.
_BLUR = 0.35
#: It also jumps. So much of a gain is new in each slot, for each square radian of that spread, up to the second value.
_ROUGHNESS, _ROUGHEST = 0.2, 0.1
#: Added to the paths' overlaps, since two may be nearly the same.
_LOADING = 1e-4
_MOST_KEPT = 64


@dataclass(frozen=True, eq=False)
class Belief:
    """What the BS knows after some reports. It never changes."""

    #: Of the last report, from 0 at the set-up.
    slot: int
    #: (layers, polarisations, state): the paths' gains, and then their rates of change.
    mean: Array
    #: For each layer, the covariance of the error, which its polarisations share.
    errors: tuple[Array, ...]
    #: The rank that the last report asked for.
    rank: int = 1
    #: How many reports it holds, and a hash of their layouts.
    count: int = 0
    history: int = 0
    #: A hash of the model and of all those reports.
    name: bytes = b""


class LayerModel:
    """A layer has mean power 1 on each polarisation. Its subbands are NR's smallest."""

    def __init__(self, statistics: PathStatistics, tones: int) -> None:
        prbs, delays = max(tones // PRB_TONES, 1), statistics.delays
        width = PRB_TONES * min(subband_sizes(prbs), default=prbs)
        self.edges = (*range(0, PRB_TONES * prbs, width), tones)
        self.paths, self.polarisations = len(delays), statistics.ports.polarisations
        self.beams = statistics.ports.beams(statistics.cells)

        weights = np.sinc(np.subtract.outer(delays, delays) * width / tones)
        # Rounding keeps round-off from choosing between equals.
        weights = weights[(weights**2 @ statistics.powers).round(12).argmax()]
        middles = np.convolve(self.edges, [0.5, 0.5], "valid") - 0.5
        #: (subbands, paths).
        self._profiles = weights * np.exp(-2j * np.pi / tones * np.outer(middles, delays)) / np.sqrt(len(middles))
        overlaps = (self._profiles.conj().T @ self._profiles) * (self.beams.conj() @ self.beams.T)
        self._whiten = np.linalg.inv(np.linalg.cholesky(overlaps + _LOADING * np.eye(self.paths)))
        #: From gains to the `coordinates` of the layer that they make.
        self.seen = self._whiten @ overlaps

        shares = statistics.powers * weights**2
        #: The share of the power that a layer can be made of.
        self.kept = float(shares.sum() / statistics.powers.sum())
        self._weights = np.maximum(weights**2, _LOADING)
        shifts, spreads = statistics.doppler()
        # A layer's phase is free, so the turn that all paths share is left out.
        self._powers, self._shifts = statistics.powers / shares.sum(), shifts - np.average(shifts, weights=shares)
        variance = np.average(self._shifts**2 + spreads**2, weights=shares)
        self._spreads = np.sqrt(spreads**2 + _BLUR**2 * variance)
        self._roughness = min(_ROUGHNESS * variance, _ROUGHEST)
        self._steps: dict[float, Dynamics] = {}

    def over(self, slots: float) -> Dynamics:
        """The step over so many slots, which need not be whole."""
        if slots not in self._steps:
            if len(self._steps) > _MOST_KEPT:
                self._steps.clear()
            smooth = SecondOrder(self._powers, slots * self._shifts, slots * self._spreads)
            kept = np.exp(-slots * self._roughness)
            fresh = (1 - kept) * np.eye(2)[..., None] * self._powers
            self._steps[slots] = Dynamics(smooth.prior, np.sqrt(kept) * smooth.step, kept * smooth.drive + fresh)
        return self._steps[slots]

    def as_modes(self) -> Dynamics:
        """The step over one slot of each path's part of a layer, as if no two paths overlapped."""
        one = self.over(1)
        return Dynamics(one.prior * np.tile(self._weights, 2), one.step, one.drive * self._weights)

    def start(self, layers: int) -> Belief:
        """Before any report."""
        prior = np.diag(self.over(0).prior).astype(complex)
        mean = np.zeros((layers, self.polarisations, len(prior)), complex)
        parts = self.seen, self._powers, self._shifts, self._spreads, np.array([self._roughness, *mean.shape])
        name = hashlib.sha256(b"".join(each.tobytes() for each in parts)).digest()
        return Belief(-1, mean, (prior,) * layers, name=name)

    def moved(self, mean: Array, slots: float) -> Array:
        """The best guess of the state so many slots later, or earlier if they are negative."""
        step = self.over(abs(slots)).step
        step = step if slots >= 0 else step.conj().swapaxes(0, 1)
        return (mean.reshape(*mean.shape[:-1], 1, 2, self.paths) * step).sum(axis=-2).reshape(mean.shape)

    def channels(self, gains: Array) -> Array:
        """(layers, subbands, M) from the gains, or states, (layers, polarisations, ...)."""
        by_subband = gains[:, None, :, : self.paths] * self._profiles[:, None]
        return (by_subband @ self.beams).reshape(*by_subband.shape[:2], -1)

    def coordinates(self, channels: Array) -> Array:
        """Of channels (layers, subbands, M) on an orthonormal basis of the paths: (layers, polarisations, paths)."""
        by_beam = channels.reshape(*channels.shape[:2], self.polarisations, -1) @ self.beams.conj().T
        return (by_beam * self._profiles.conj()[:, None]).sum(axis=1) @ self._whiten.T

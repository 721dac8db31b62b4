"""Learns statistics in the compact code, for any array and any number of MS antennas.

All branches see the same paths, so each is one more look at a tap's angles and Doppler.
"""

from dataclasses import replace

import numpy as np

from shared.arrays import Array
from shared.learning.angles import directions_of, sounded_modes, widened
from shared.learning.branches import in_branches
from shared.learning.fading import Fading, correlation, doppler
from shared.learning.line import AUDIBLE, KEPT_SHARE, MOST_BEAMS, SURPRISE
from shared.learning.pursuit import pursue
from shared.learning.soundings import Soundings
from shared.statistics.compact import Branches, CompactStatistics, Tap, doppler_codes, level_code, level_of

#: Where several branches share the beams. Each beam is then several modes, and costs about 22 bits.
MOST_SHARED_BEAMS = 112
#: One branch alone shows a beam's power only roughly, so this share of it is moved to its neighbours.
_LONE_WIDENING = 0.25
#: Doppler is measured over a lag in which the correlation falls by this much.
_TELLING_CHANGE = 0.04
#: Takes the place of SURPRISE where several branches average the fading out.
_SHARED_SURPRISE = 4.0
#: A refresh leaves old taps as they are, as long as together they miss only this much more of the power.
_KEPT_TAPS_SHARE = 0.005


class CompactFit:
    """Both models of the `taps` of one window. They have the same modes. `noise_var` is the DL's, in a TAC sample."""

    def __init__(self, soundings: Soundings, taps: Array, noise_var: float, branches: Branches) -> None:
        self._soundings, self._taps, self._branches = soundings, taps, branches
        self._noise_var = float(np.float32(noise_var))
        ports, error = branches.ports, soundings.power_error / np.sqrt(branches.count)
        looks = in_branches(soundings, branches, np.arange(len(soundings.delays)))
        covariances = self._covariances(looks)
        most = MOST_BEAMS if branches.count == 1 else MOST_SHARED_BEAMS
        self._cells, modes, powers = pursue(covariances[:-1], ports, error, most)

        # A tap's modes are made from its beams in their order, so only its last ones can be left out.
        rank = np.minimum.accumulate(powers, axis=1)
        ranked, total = np.sort(rank, axis=None)[::-1], np.einsum("tii->", covariances[:-1]).real
        count = max(np.searchsorted(np.cumsum(ranked), KEPT_SHARE * total) + 1, (rank > AUDIBLE * noise_var).sum())
        self._keep = rank >= np.clip(error, ranked[min(count, most, len(ranked)) - 1], ranked[0])

        own = np.maximum(soundings.power(looks[taps].swapaxes(0, 1)).sum(axis=2), soundings.power_error)
        # Half of a branch's gain is the tap's own, and half that of all taps, which the window shows better.
        gains = (own / own.mean(axis=1, keepdims=True) + own.sum(axis=0) / own.sum(axis=0).mean()) / 2
        strongest = gains.max(axis=1, keepdims=True)
        self._gains, self._powers = (
            level_code(gains / strongest),
            level_code(powers * strongest / 4 / soundings.antennas),
        )
        self._outside = self._left_out(covariances, modes * self._keep[..., None], powers[self._keep].sum())

        combiners = sounded_modes(self._cells, ports, soundings.panel, soundings.carrier_ratio).conj()
        #: (soundings, branches, taps, beams).
        self._series = np.moveaxis(looks[taps] @ combiners[:, None], 0, 2)
        self.fading = Fading(soundings, self._series[:, :, self._keep])

    def _covariances(self, looks: Array) -> Array:
        """On the DL, for a mean branch: of each tap, and last of all other delays together."""
        soundings, places = self._soundings, looks.shape[-1]
        flat = looks.reshape(len(looks), -1, places)
        groups = [*flat[self._taps], np.delete(flat, self._taps, axis=0).reshape(-1, places)]
        sample = np.array([group.T @ group.conj() for group in groups]) / flat.shape[1]
        noise = soundings.noise_var * np.array([max(len(group) / flat.shape[1], 1) for group in groups])
        directions = directions_of(self._branches.ports, soundings.panel, soundings.carrier_ratio)
        powers = widened(directions.fit(sample, noise), _LONE_WIDENING * (self._branches.count == 1))
        totals = np.maximum(np.einsum("tii->t", sample).real - places * noise, soundings.power_error)
        return directions.covariance(powers * (totals / powers.sum(axis=(1, 2)))[:, None, None], downlink=True)

    def _left_out(self, covariances: Array, modes: Array, modelled: float) -> tuple[int, ...]:
        """The codes of the power outside `modes`, for each DFT column. A tenth of it is taken as white."""
        antennas, ports = self._soundings.antennas, self._branches.ports
        away = np.eye(ports.places) - modes.swapaxes(1, 2) @ modes.conj()
        rest = covariances[-1] + np.sum(away @ covariances[:-1] @ away, axis=0)
        columns = np.fft.fft(np.fft.ifft(rest, antennas, axis=0), antennas, axis=1).diagonal()
        shape = ports.polarisations * np.maximum(columns.real, 1e-30)
        total = max(self._soundings.total_power - ports.polarisations * modelled, shape.sum())
        return tuple(level_code(total * (0.9 * shape / shape.sum() + 0.1 / antennas) / 4 / antennas).tolist())

    def plain(self) -> CompactStatistics:
        return self._statistics(self.fading.rho())

    def smooth(self) -> CompactStatistics:
        soundings, lag = self._soundings, self.fading.telling_lag(change=_TELLING_CHANGE)
        near, far = (np.mean(correlation(soundings, self._series, each), axis=1) for each in (1, lag))
        # Each beam borrows a noise's worth of its tap's correlation, which decides only where the beam is faint.
        for pair in (near, far):
            of_tap = np.sum(pair * self._keep, axis=2, keepdims=True)
            pair += 2 * soundings.power_error * of_tap / np.maximum(of_tap[1].real, 1e-30)
        return self._statistics(None, *doppler_codes(*doppler(soundings, near[0], far[0], far[1].real, lag)))

    def _statistics(self, rho: float | None, *motion: Array) -> CompactStatistics:
        parts = [
            Tap(delay, tuple(gains), *(tuple(codes[keep].tolist()) for codes in beams))
            for delay, gains, keep, *beams in zip(
                self._taps.tolist(), self._gains.tolist(), self._keep, self._cells, self._powers, *motion, strict=True
            )
            if keep.any()
        ]
        return CompactStatistics(self._branches, tuple(parts), self._outside, self._noise_var, rho)

    def series(self, statistics: CompactStatistics) -> Array:
        """(soundings, modes), in the order of `Model.powers`."""
        count, _, taps, beams = self._series.shape
        shape = count, self._branches.directions, self._branches.ports.polarisations, taps, beams
        ordered = self._series.reshape(shape).swapaxes(2, 3)
        return ordered[:, np.broadcast_to(self._keep[:, None], ordered.shape[1:])]


def missed_share(statistics: CompactStatistics, soundings: Soundings) -> float:
    """The share of the sounded power that the statistics do not expect where it is."""
    return 1 - sum(_expected(statistics, soundings).values())


def keeping_old_taps(old: CompactStatistics, new: CompactStatistics, soundings: Soundings) -> CompactStatistics:
    """`new`, but with those taps of `old` that still serve about as well, since they cost no bits."""
    if (old.rho is None) != (new.rho is None):
        return new
    before, after = _expected(old, soundings), _expected(new, soundings)
    parts, lost = {part.delay: part for part in new.parts}, 0.0
    losses = [(max(after[each.delay] - before[each.delay], 0), each) for each in old.parts if each.delay in after]
    for loss, part in sorted(losses, key=lambda pair: pair[0]):
        if (lost := lost + loss) <= _KEPT_TAPS_SHARE:
            parts[part.delay] = part
    return replace(new, parts=tuple(parts.values()))


def _expected(statistics: CompactStatistics, soundings: Soundings) -> dict[int, float]:
    """For each delay, the share of all sounded power that lies in its modes and is no surprise there."""
    branches, shares = statistics.branches, {}
    surprise = SURPRISE if branches.count == 1 else _SHARED_SURPRISE
    looks = in_branches(soundings, branches, np.array([part.delay for part in statistics.parts]))
    for part, look in zip(statistics.parts, looks, strict=True):
        modes = sounded_modes(np.array(part.cells), branches.ports, soundings.panel, soundings.carrier_ratio)
        seen = soundings.power(look.reshape(-1, len(modes)) @ modes.conj())
        expected = 4 * soundings.antennas * level_of(np.add.outer(part.gains, part.powers)).mean(axis=0)
        held = branches.ports.polarisations * np.minimum(seen, surprise * expected).sum()
        shares[part.delay] = float(held / soundings.total_power)
    return shares

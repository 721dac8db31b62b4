"""Chooses between the plain and the smooth model, by how well each predicts the soundings."""

from typing import Protocol, TypeVar

import numpy as np

from shared.arrays import Array
from shared.learning.fading import Fading
from shared.learning.soundings import Soundings
from shared.statistics.compact import CompactStatistics
from shared.statistics.dynamics import FirstOrder, SecondOrder
from shared.statistics.learnt import LearntStatistics

#: A smaller lead says little, since a model is tried on the window that it was learnt from.
MARGIN_DB = 1.0
#: Only the newest soundings are predicted. More would take time, and not change the choice.
_MOST_SOUNDINGS = 64
#: Few bits go to the strongest modes, and not to all alike, so the BS trails by no more than this.
_MOST_TRAIL = 4.0
#: Bits a slot, from the fewest to the most that matter.
_RATES = 2 ** np.arange(-8, 18, 0.25)

Kind = TypeVar("Kind", LearntStatistics, CompactStatistics)


class Fit(Protocol[Kind]):
    """Both models of one window."""

    fading: Fading

    def plain(self) -> Kind: ...

    def smooth(self) -> Kind: ...

    def series(self, statistics: Kind) -> Array:
        """What the soundings show of each mode: (soundings, modes)."""


def chosen(fit: Fit[Kind], soundings: Soundings, model: str, bits_per_slot: float | None) -> tuple[Kind, bool]:
    """The `model` that is named, or for `auto` the better, and whether that holds for reports of any size.

    Where neither leads clearly, roughness decides. With no `bits_per_slot`, prediction alone counts.
    """
    if model != "auto":
        return fit.plain() if model == "plain" else fit.smooth(), True
    both = fit.plain(), fit.smooth()
    ahead, filtered = np.transpose([errors(each, fit.series(each), soundings) for each in both])
    modes = np.array([each.model().modes for each in both])
    rough = fit.fading.is_rough()

    def smooth_wins(bits: float | None) -> bool:
        # With r bits for each mode, the BS trails the MS by 1 / (2^r - 1) of the change between two soundings.
        rates = 1.0 if bits is None else np.minimum(bits * soundings.spacing_slots / modes, 32)
        at_bs = filtered + np.maximum(ahead - filtered, 0) * np.minimum(1 / (2**rates - 1), _MOST_TRAIL)
        lead_db, own_db = (10 * np.log10(of_plain / of_smooth) for of_plain, of_smooth in (at_bs, filtered))
        # The smooth model's sharper beams fit the window's own fading, which the DL does not share. So it must
        # lead by more than that gives its filtering, and a small lead of the plain model is enough.
        return bool(lead_db - max(own_db, 0) > MARGIN_DB if rough else lead_db > -MARGIN_DB / 2)

    wins = smooth_wins(bits_per_slot)
    return both[wins], bits_per_slot is None or all(smooth_wins(bits) == wins for bits in _RATES)


def errors(statistics: LearntStatistics | CompactStatistics, series: Array, soundings: Soundings) -> Array:
    """The linear NMSE of a Kalman filter for each mode: one sounding ahead, and once it has taken that sounding.

    `series` (soundings, modes) is what was sounded of the modes. The filters meet the DL's noise, if that is the
    stronger, and all power outside the modes counts as error. The first quarter of the window lets them settle.
    """
    model = statistics.model()
    powers, ratio = model.powers, soundings.carrier_ratio
    slots = soundings.spacing_slots * ratio
    dynamics = (
        SecondOrder(powers, *(slots * each for each in statistics.doppler()))
        if statistics.rho is None
        else FirstOrder(powers, statistics.rho ** (slots * ratio))
    )
    order = len(dynamics.prior) // len(powers)
    step = dynamics.advance(np.repeat(np.eye(order), len(powers), axis=1)).reshape(order, order, -1).swapaxes(0, 1)

    total = soundings.total_power * soundings.gains.shape[1]
    outside = max(total - soundings.power(series).sum(), 0)
    series, noise_var = series[-_MOST_SOUNDINGS:], max(statistics.noise_var, soundings.noise_var)
    added = np.random.default_rng(0).standard_normal((len(series), 2 * len(powers))).view(complex)
    heard = series + added * np.sqrt((noise_var - soundings.noise_var) / 2)
    # As in the real filters, what the model says it leaves out is feared as interference, shared among the taps.
    ahead, filtered, gains = _filter(heard, step, powers, noise_var + model.outside.mean() / len(model.taps))
    settled = slice(len(series) // 4, None)
    inside = [soundings.power((series - estimates)[settled]).sum() for estimates in (ahead, filtered)]
    # A filtered value has followed the sounding's own noise by its gain, and so looks nearer to it than it is.
    inside[1] += 2 * soundings.noise_var * gains[settled].mean(axis=0).sum()
    return np.maximum((outside + np.array(inside)) / total, 1e-12)


def _filter(values: Array, step: Array, powers: Array, noise_var: float) -> tuple[Array, Array, Array]:
    """Predictions, estimates and gains, each (soundings, modes), for states that move by `step` (order, order, modes).

    It keeps the prior less the error covariance, which moves by A (·) A^H alone.
    """
    mean, known, back = np.zeros(step.shape[1:], complex), np.zeros(step.shape, complex), step.conj()
    ahead, filtered, gains = np.empty_like(values), np.empty_like(values), np.empty(values.shape)
    for n, value in enumerate(values):
        mean = (step * mean).sum(axis=1)
        known = ((step[:, :, None] * known).sum(axis=1)[:, None] * back).sum(axis=2)
        cross = -known[:, 0]
        cross[0] += powers
        gain = cross / (cross[0].real + noise_var)
        ahead[n] = mean[0]
        mean += gain * (value - mean[0])
        known += gain[:, None] * cross.conj()
        filtered[n], gains[n] = mean[0], gain[0].real
    return ahead, filtered, gains

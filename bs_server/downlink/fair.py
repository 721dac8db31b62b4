"""The proportionally fair scheduler."""

from collections.abc import Mapping, Sequence

import numpy as np

from bs_server.downlink.interface import Candidate, Scheduler, SchedulerContext
from bs_server.downlink.settings import UNSCHEDULED
from shared.arrays import Array
from shared.mcs import EFFICIENCIES

#: An MS's mean rate remembers about this many slots.
MEMORY_SLOTS = 50
#: At the low rates of a crowded subband, the MCS table lies about 1 dB from Shannon's rate.
_GAP = 10**0.1
#: What a newcomer is taken to have had, in bit/s/Hz.
_FIRST_MEAN = 0.5
#: Equal CQIs give equal claims. This parts them by more than round-off, so that every host chooses alike.
_TIE = 1e-7


class ProportionalFair(Scheduler):
    """Maximises the sum of rate over mean rate on each subband, one layer at a time.

    The mean is of the rates that it expected, so an MS whose blocks all fail does not take over the band.
    """

    description = "Adds the layer that most raises the sum of rate over mean rate, until none does"
    keys = ()

    def __init__(self, context: SchedulerContext) -> None:
        super().__init__(context)
        #: By MS: its mean rate, and the slots that it is taken over.
        self._means: dict[int, tuple[float, int]] = {}

    def schedule(self, slot: int, mobiles: Sequence[Candidate]) -> Mapping[int, Array]:
        means, slots = np.array([self._means.get(each.id, (_FIRST_MEAN, 1)) for each in mobiles]).T
        ranks = [each.channels.shape[1] for each in mobiles]
        owners, firsts = np.repeat(np.arange(len(ranks)), ranks), np.cumsum([0, *ranks[:-1]])
        weights = (1 - _TIE * np.arange(len(owners))) / np.maximum(means, 1e-12)[owners]
        follows = np.diff(owners, prepend=-1) == 0
        channels = np.concatenate([each.channels for each in mobiles], axis=1)
        rates = greedy(channels, weights, follows, self.context.max_layers)
        slots = np.minimum(slots + 1, MEMORY_SLOTS)
        means += (np.add.reduceat(self.context.shares @ rates, firsts) - means) / slots
        self._means = {each.id: (means[i], slots[i]) for i, each in enumerate(mobiles)}
        layers = np.add.reduceat(rates > 0, firsts, axis=1, dtype=int)
        return {each.id: layers[:, i] for i, each in enumerate(mobiles)}


def expected_rate(gains: Array, layers: int | Array) -> Array:
    """In bit/s/Hz, of a layer that would have the SNR `gains` - 1 with all the power, and gets an equal share."""
    return np.minimum(np.log2(gains * (1 / (layers * _GAP)) + (1 - 1 / (layers * _GAP))), EFFICIENCIES[-1])


def greedy(channels: Array, weights: Array, follows: Array, most: int) -> Array:
    """The expected rates (subbands, N) of the layers chosen among `channels` (subbands, N, M), and 0 for the others.

    Among the chosen rows H, layer i has the gain 1 / [(H H^H + I)^-1]_ii, which is 1 plus what zero forcing leaves of
    its SNR, but for the slight regularisation. A layer that `follows` needs the one before it.
    """
    subbands, count = channels.shape[:2]
    columns, most, each = channels.conj().mT, min(most, count), np.arange(subbands)
    # With A = H H^H + I: the diagonal of A^-1, A^-1 times the chosen rows of all layers' Gram matrix, and for every
    # layer the Schur complement, which is the gain that it would have if it were added.
    inverse, mixed = np.ones((subbands, most, 1)), np.zeros((subbands, most, count), complex)
    left = np.vecdot(channels, channels).real + 1
    chosen, counts, best = np.zeros((subbands, most), int), np.zeros(subbands, int), np.zeros(subbands)
    free, unlocks = np.tile(~follows, (subbands, 1)), np.append(follows[1:], False)
    for n in range(most):
        held, earlier = mixed[:, :n], chosen[:, None, :n]
        after = inverse[:, :n] + np.abs(held) ** 2 / left[:, None]
        worth = (weights[earlier] @ expected_rate(1 / after, n + 1))[:, 0] + weights * expected_rate(left, n + 1)
        chosen[:, n] = new = (worth := worth * free).argmax(axis=1)
        before, best = best, worth[each, new]
        if not (going := (counts == n) & (best > before * (1 + 1e-9) + 1e-9)).any():
            break
        counts += going
        free[each, new] = False
        free[each, new + unlocks[new]] = unlocks[new]
        # A subband that has stopped keeps its inverse.
        scale, column = (going / left[each, new])[:, None, None], held[each, :, new, None]
        gram = channels[each, new, None] @ columns
        rest = gram - gram[each[:, None, None], 0, earlier] @ held
        inverse[:, :n] += np.abs(column) ** 2 * scale
        inverse[:, n, 0] = 1 / left[each, new]
        mixed[:, n : n + 1] = row = rest * scale
        held -= column * row
        left = np.maximum(left - (rest * row.conj()).real[:, 0], 1)
    rates, (subband, place) = np.zeros((subbands, count)), np.nonzero(np.arange(most) < counts[:, None])
    rates[subband, chosen[subband, place]] = expected_rate(1 / inverse[subband, place, 0], counts[subband])
    return rates


class Unscheduled(Scheduler):
    """Holds the name under which there is no scheduler. It is never made."""

    description = "None: every MS is served at once with one layer, at Shannon's rate, and there is no throughput"
    keys = ()


SCHEDULERS: dict[str, type[Scheduler]] = {UNSCHEDULED: Unscheduled, "pf": ProportionalFair}

"""The proportionally fair scheduler."""

from collections.abc import Mapping, Sequence

import numpy as np

from bs_server.downlink.interface import Candidate, Scheduler, SchedulerContext
from bs_server.downlink.settings import UNSCHEDULED
from shared.arrays import Array
from shared.mcs import EFFICIENCIES

#: An MS's mean rate remembers about this many slots.
MEMORY_SLOTS = 50
#: The MCS table lies about 2 dB from Shannon's rate.
_GAP = 10**0.2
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


def expected_rate(gains: Array, layers: int) -> Array:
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
    inverse, mixed = np.zeros((subbands, most)), np.zeros((subbands, most, count), complex)
    left = np.vecdot(channels, channels).real + 1
    chosen, rates, best = np.zeros((subbands, most), int), np.zeros((subbands, count)), np.zeros(subbands)
    barred, unlocks = np.tile(follows, (subbands, 1)), np.append(follows[1:], False)
    going = np.ones(subbands, bool)
    for n in range(most):
        held = mixed[:, :n]
        after = inverse[:, :n, None] + (held.real**2 + held.imag**2) / left[:, None]
        theirs, own = expected_rate(1 / after, n + 1), expected_rate(left, n + 1)
        worth = (weights[chosen[:, None, :n]] @ theirs)[:, 0] + weights * own
        worth[barred] = -1
        new = worth.argmax(axis=1)
        going &= worth[each, new] > best * (1 + 1e-9) + 1e-9
        if not going.any():
            break
        chosen[:, n], best, pivot = new, worth[each, new], left[each, new]
        on = each[going]
        rates[on[:, None], chosen[on, :n]], rates[on, new[on]] = theirs[on, :, new[on]], own[on, new[on]]
        barred[each, new] = True
        barred[each, new + unlocks[new]] = ~unlocks[new]
        gram = (channels[each, new, None] @ columns)[:, 0]
        row = (gram - (gram[each[:, None], chosen[:, :n]][:, None] @ held)[:, 0]) / pivot[:, None]
        inverse[:, :n], inverse[:, n] = after[each, :, new], 1 / pivot
        held -= held[each, :, new][..., None] * row[:, None]
        mixed[:, n] = row
        left = np.maximum(left - (row.real**2 + row.imag**2) * pivot[:, None], 1)
    return rates


#: The first only holds its name, and is never made.
SCHEDULERS = {UNSCHEDULED: Scheduler, "pf": ProportionalFair}

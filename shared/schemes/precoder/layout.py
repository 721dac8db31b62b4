"""What a report of `smart-precoder` says: how far each layer is from the BS's prediction, where that is least sure."""

import hashlib
import zlib
from weakref import WeakValueDictionary

import numpy as np

from shared.arrays import Array
from shared.canonical import leading_directions
from shared.quantisers import trellis
from shared.quantisers.mixed import MixedTrellis, allocate
from shared.schemes.precoder.model import Belief, LayerModel
from shared.wire.bits import Bits
from shared.wire.fields import RECORDER

#: The gains and the distortions of the trellis quantiser at 1 to 6 bits a value, in a message of 32 bits. Other
#: lengths differ little, and measured ones would lengthen the set-up.
PERFORMANCE = np.array([[0.454, 0.695, 0.834, 0.890, 0.932, 0.952], [0.548, 0.296, 0.161, 0.091, 0.051, 0.031]])
#: What an error in each layer counts for. The first is sent far more often.
_WEIGHTS = (1.0, 0.5)
#: A covariance is rounded to this share of its trace. Eigenvectors would magnify the hosts' round-off, slot by slot.
_GRID = 2.0**-20
#: The beliefs that some end in this process holds, by name.
_HELD: WeakValueDictionary[bytes, Belief] = WeakValueDictionary()


def following(model: LayerModel, belief: Belief, slot: int, rank: int, steps: int, message: Bits) -> Belief:
    """The belief after a report. Where both ends share a process, the MS's mirror has just worked it out."""
    # `pathalign decode` learns the names of the bits from their being read.
    known = None if RECORDER.get() else _HELD.get(_name(belief, slot, rank, steps, message))
    return known or Layout(model, belief, slot, rank, steps).applied(message)


def _name(belief: Belief, slot: int, rank: int, steps: int, message: Bits) -> bytes:
    return hashlib.sha256(repr((belief.name, slot, rank, steps, np.packbits(message).tobytes())).encode()).digest()


class Layout:
    """The report in `slot` that follows `belief`, for `rank` layers, with `steps` bits for each polarisation.

    Its values lie along the leading eigenvectors of the error of each layer's prediction.
    """

    def __init__(self, model: LayerModel, belief: Belief, slot: int, rank: int, steps: int) -> None:
        self._model, self._belief, self._slot, self._rank, self._steps = model, belief, slot, rank, steps
        self._mean = model.moved(belief.mean, slot - belief.slot)
        self._errors = [model.over(slot - belief.slot).advance_covariance(error) for error in belief.errors]
        paths, count, self._history = model.paths, min(steps, model.paths), belief.history
        axes, variances = [], []
        for error in self._errors[:rank]:
            seen = model.seen @ error[:paths, :paths] @ model.seen.conj().T
            total = seen.trace().real
            # Adding 0 makes every zero positive, so that equal values have equal bytes.
            rounded = np.rint(seen / (_GRID * total)) + 0j
            self._history = zlib.crc32(rounded.tobytes(), self._history)
            axes.append(leading_directions(rounded, count).conj().T)
            variances.append(np.vecdot(axes[-1], axes[-1] @ seen).real + _GRID * total)
        distortions = PERFORMANCE[1, : trellis.top_rate(steps * model.polarisations)]
        rates = allocate((np.array(variances).T * _WEIGHTS[:rank]).T.ravel(), distortions, steps).reshape(rank, 1, -1)
        #: (layers, values, paths), and the shape (layers, polarisations, values) of what they measure.
        self._axes, self._shape = np.array(axes), (rank, model.polarisations, count)
        self._sent = rates[:, 0] > 0
        each = (np.broadcast_to(x, self._shape).ravel() for x in (np.array(variances)[:, None], rates))
        self._code = MixedTrellis(next(each), next(each), PERFORMANCE)

    def prediction(self) -> Array:
        """The layers as the BS expects them: (layers, subbands, M)."""
        return self._model.channels(self._mean[: self._rank])

    def encode(self, surprise: Array) -> Bits:
        """The message for layers that differ from `prediction` by `surprise`."""
        values = self._model.coordinates(surprise) @ self._axes.mT
        return self._code.encode(values.reshape(1, -1)[:, self._code.chosen])

    def applied(self, message: Bits) -> Belief:
        """The Kalman update by a message."""
        values, noise = np.zeros((2, *self._shape), complex)
        values.flat[self._code.chosen], noise.flat[self._code.chosen] = self._code.decode(message)[0], self._code.noise
        mean, errors, paths = self._mean.copy(), list(self._errors), self._model.paths
        for layer, sent in enumerate(self._sent):
            rows = self._axes[layer, sent] @ self._model.seen
            cross = rows @ errors[layer][:paths]
            spread = cross[:, :paths] @ rows.conj().T + np.diag(noise[layer, 0, sent])
            whiten = np.linalg.inv(np.linalg.cholesky(spread))
            factor = whiten @ cross
            mean[layer] += values[layer][:, sent] @ whiten.T @ factor.conj()
            errors[layer] = errors[layer] - factor.conj().T @ factor
        name = _name(self._belief, self._slot, self._rank, self._steps, message)
        belief = Belief(self._slot, mean, tuple(errors), self._rank, self._belief.count + 1, self._history, name)
        _HELD[name] = belief
        return belief

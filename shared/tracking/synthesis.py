"""From the modes of a model back to the channel that they stand for."""

import numpy as np

from shared.arrays import Array
from shared.statistics.model import Model
from shared.tracking.matched import stacked


class Synthesis:
    """g_p = U_p f_p for each tap. With receive directions, the taps of one delay then go back to the MS's antennas."""

    def __init__(self, model: Model) -> None:
        self._bases = stacked([basis.T for basis in model.bases])
        self._modes = stacked([np.arange(span.start, span.stop)[None] for span in model.spans])
        self._outside = float(model.outside.sum())
        self._power = self._outside + float(model.powers.sum())
        #: The delays of the result, ascending.
        self.taps = tuple(sorted(set(model.taps)))
        self._mixing = None
        if model.combiner is not None:
            from_directions = model.combiner.rows.conj().T[:, list(model.directions)]
            self._mixing = from_directions[:, None] * np.equal.outer(self.taps, model.taps)

    def gains(self, states: Array) -> Array:
        """(runs, taps, M) from states (runs, state), or (runs, MS antennas, taps, M) with receive directions."""
        if len(states) == 1:
            gains = (states[0][self._modes] @ self._bases).swapaxes(0, 1)
        else:
            gains = np.ascontiguousarray((states[:, self._modes[:, 0]].swapaxes(0, 1) @ self._bases).swapaxes(0, 1))
        return gains if self._mixing is None else self._mixing @ gains[:, None]

    def nmse(self, error: float) -> float:
        """The linear NMSE against the whole channel, given the summed error variance of the modes."""
        return (error + self._outside) / self._power

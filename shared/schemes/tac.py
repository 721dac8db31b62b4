"""The time-domain aggregate channel (TAC) of an MS with one antenna or several."""

from shared.arrays import Array
from shared.pilots import aggregate_channel
from shared.schemes.halves import MsHalf
from shared.statistics.combiner import Combiner


def combined_tac(half: MsHalf, received: Array, combiner: Combiner | None) -> Array:
    """(runs, N) from FFT pilots. With a combiner, the TACs of its directions lie end to end: (runs, directions N)."""
    tones = half.context.tones
    if combiner is None:
        return aggregate_channel(half.expect_pilots(received, tones))
    received = half.expect_pilots(received, combiner.rows.shape[1], tones)
    return aggregate_channel(combiner.rows @ received).reshape(len(received), -1)

"""The MS's side of `jiang`."""

from shared.arrays import Array
from shared.quantisers.scalar import FLOAT32, quantise
from shared.schemes.halves import MsHalf
from shared.wire.bits import Bits


class Echo(MsHalf):
    """The MS of `jiang`: sends back every pilot that it heard."""

    def report(self, slot: int, delta: int, control: Bits | None, received: Array) -> Bits:
        return quantise(received.reshape(len(received), -1), FLOAT32, 1.0)

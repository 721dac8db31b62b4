"""The BS's side of downlink data. It knows what was reported, and which blocks were acknowledged."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bs_server.downlink.fair import MEMORY_SLOTS
from bs_server.downlink.interface import Candidate, Scheduler, SchedulerContext
from bs_server.downlink.precoding import Transmission, transmission
from shared.arrays import Array
from shared.errors import InputError
from shared.mcs import EFFICIENCIES, TARGET_BLER

#: Sends a slot's data over the air, and gives each block's acknowledgement.
Air = Callable[[int, Transmission], Array]

_STEP_DB, _FIRST_STEP_DB, _MOST_DB = 1.0, 2.0, 40.0


@dataclass
class OuterLoop:
    """Corrects an MS's CQI until a tenth of its blocks fail, and keeps the mean of what it was served."""

    offset_db: float = 0.0
    served: float = 0.0
    _slots: int = 0
    _found: bool = False

    def acknowledge(self, arrived: bool, mcs: int) -> None:
        """The CQI knows of no error in the precoder, so steps are larger until a first block arrives."""
        self._found |= arrived
        if not arrived:
            self.offset_db = min(self.offset_db + (_STEP_DB if self._found else _FIRST_STEP_DB), _MOST_DB)
        elif mcs < len(EFFICIENCIES) - 1:
            self.offset_db = max(self.offset_db - _STEP_DB * TARGET_BLER / (1 - TARGET_BLER), -_MOST_DB)

    def count(self, rate: float) -> None:
        self._slots = min(self._slots + 1, MEMORY_SLOTS)
        self.served += (rate - self.served) / self._slots


class DataLink:
    """Serves full buffers, one slot at a time, as the scheduler `name` of class `kind` decides."""

    def __init__(
        self, name: str, kind: type[Scheduler], context: SchedulerContext, edges: tuple[int, ...], air: Air
    ) -> None:
        #: The tone at which each subband starts, and the number of tones last.
        self.edges = edges
        self._name, self._scheduler, self._context, self._air = name, kind(context), context, air
        self.loops: dict[int, OuterLoop] = defaultdict(OuterLoop)

    def serve(self, slot: int, channels: Mapping[int, Array]) -> None:
        """`channels` are as a `Candidate` has them, but for the outer loop, by the id of each MS that has any."""
        loops, rates = self.loops, {}
        mobiles = [Candidate(k, h * 10 ** (-loops[k].offset_db / 20), loops[k].served) for k, h in channels.items()]
        if mobiles and (sent := self._transmission(slot, mobiles)) is not None:
            acknowledged = self._air(slot, sent)
            rates = dict(zip(sent.ids, (sent.rates * acknowledged).tolist(), strict=True))
            for k, arrived, mcs in zip(sent.ids, acknowledged.tolist(), sent.mcs.tolist(), strict=True):
                loops[k].acknowledge(arrived, mcs)
        for k in channels:
            loops[k].count(rates.get(k, 0.0))

    def _transmission(self, slot: int, mobiles: Sequence[Candidate]) -> Transmission | None:
        ids, ranks = [each.id for each in mobiles], [each.channels.shape[1] for each in mobiles]
        # A copy, so that a scheduler cannot change what is precoded from.
        channels = np.concatenate([each.channels for each in mobiles], axis=1)
        layers = self._checked(slot, ids, np.array(ranks), self._scheduler.schedule(slot, mobiles))
        owners = np.repeat(np.arange(len(ids)), ranks)
        chosen = (np.array([layer for rank in ranks for layer in range(rank)]) < layers[:, owners]) & channels.any(
            axis=2
        )
        return transmission(ids, channels, owners, chosen, self._context.shares) if chosen.any() else None

    def _checked(self, slot: int, ids: list[int], ranks: Array, asked: Any) -> Array:
        """The layers by subband and MS."""

        def refusal(gave: str, allowed: str) -> InputError:
            return InputError(f"scheduler {self._name} gave {gave} in slot {slot}; allowed: {allowed}")

        if not isinstance(asked, Mapping):
            raise refusal(f"a {type(asked).__name__}", "layers by MS id")
        layers, places = np.zeros((len(self._context.shares), len(ids))), {k: i for i, k in enumerate(ids)}
        for k, count in asked.items():
            if k not in places:
                raise refusal(f"layers to MS {k!r}", f"the candidates, {ids}")
            try:
                layers[:, places[k]] = count
            except (TypeError, ValueError):
                raise refusal(f"MS {k} {count!r:.80}", f"a number, or {len(layers)}, one for each subband") from None
        if not (valid := (layers == np.floor(layers)) & (layers >= 0) & (layers <= ranks)).all():
            subband, i = np.argwhere(~valid)[0]
            raise refusal(f"MS {ids[i]} {layers[subband, i]:g} layers", f"a whole number from 0 to {ranks[i]}")
        if (most := layers.sum(axis=1).max()) > self._context.max_layers:
            raise refusal(f"a subband {most:g} layers", f"up to context.max_layers = {self._context.max_layers}")
        return layers

"""Decides which blocks of data arrive, from the true channel, and serves the two references.

An MS combines its antennas by MMSE-IRC, with perfect knowledge of all layers as it receives them. Its block is judged
by the effective SINR of its layers, on about one tone in each PRB, with the channel held for the slot.
"""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np

from bs_server.core.ledger import SlotRecord
from bs_server.downlink.data import DataLink
from bs_server.downlink.interface import SchedulerContext
from bs_server.downlink.precoding import Transmission, own_places
from pathalign.air.channels import Channel
from pathalign.measure.directions import subband_edges
from pathalign.measure.responses import energy
from pathalign.measure.throughput import LINKS, Delivered
from pathalign.registry.lookup import find_scheduler
from pathalign.scenario.schema import Scenario
from shared.arrays import Array
from shared.mcs import block_error_rate
from shared.pilots import PRB_TONES
from shared.reuse import reused
from shared.schemes.layers import leading
from shared.streams import Purpose, stream

_FEWEST_TONES, _MOST_TONES = 4, 16


def combined_sinrs(received: Array) -> Array:
    """Each layer's SINR (..., L) after MMSE-IRC, from what reaches the antennas (..., antennas, L) in unit noise.

    It is x / (1 - x) for x = g^H (G G^H + I)^-1 g, which is the power of g's column once the rows of [G, I] are
    orthonormal. For so few rows, Gram-Schmidt takes a fraction of the time of LAPACK's solver.
    """
    *outer, antennas, layers = received.shape
    rows = np.zeros((antennas, *outer, layers + antennas), complex)
    rows[..., :layers] = np.moveaxis(received, -2, 0)
    for a, row in enumerate(rows):
        row[..., layers + a] = 1
        for earlier in rows[:a]:
            row -= np.vecdot(earlier, row)[..., None] * earlier
        row *= (1 / np.sqrt(np.vecdot(row, row).real))[..., None]
    x = (rows.real**2 + rows.imag**2).sum(axis=0)[..., :layers]
    return x / np.maximum(1 - x, 1e-15)


class DataAir:
    """The downlink data of one run. The BS is given `link`, and `observe` serves the references after each slot."""

    def __init__(self, scenario: Scenario, run: int, channels: list[Channel], delivered: Delivered) -> None:
        self._scenario, self._run, self._channels, self._delivered = scenario, run, channels, delivered
        self.edges = subband_edges(scenario)
        widths = np.diff(self.edges)
        count = np.clip(widths.max() // PRB_TONES, _FEWEST_TONES, _MOST_TONES)
        self._tones = (np.array(self.edges[:-1])[:, None] + widths[:, None] * (np.arange(count) + 0.5) // count).ravel()
        self._shares = widths / scenario.cell.tones
        self._ranks = [min(scenario.feedback_of(ms).max_rank, ms.antennas) for ms in scenario.mobiles]
        self._antennas = max(ms.antennas for ms in scenario.mobiles)
        #: By MS, while it is in the cell. All three links meet the same draws.
        self._profiles: dict[int, Array] = {}
        self._draws: dict[int, Array] = {}
        self._beams: dict[int, Array] = {}
        self._slot, self._truth = -1, dict[int, Array]()
        self.link, self._perfect, self._fixed = map(self._link, range(len(LINKS)))
        #: Holds the references' rates, once any point of a study has served them to the end.
        self._references: list[Array] = reused(self._name(), list)

    def _name(self) -> Hashable:
        """Equal only where the references are. They do not depend on the scheme."""
        scenario, names = self._scenario, tuple(channel.name for channel in self._channels)
        mobiles = tuple((scenario.snr_db_of(ms), scenario.slots_of(ms)) for ms in scenario.mobiles)
        # A worker may outlive its study, and a user's scheduler may change under its name.
        scheduler = repr(scenario.downlink), repr(scenario.plugins.get(scenario.downlink.scheduler))
        settings = scenario.slots, scenario.warmup_slots, self.edges, *scheduler
        return None if None in names else (DataAir, names, mobiles, *self._ranks, *settings)

    def _link(self, which: int) -> DataLink:
        scenario, downlink = self._scenario, self._scenario.downlink
        rng = stream(scenario.seed, self._run, 0, Purpose.SCHEDULER)
        most = min(downlink.max_layers, scenario.cell.antennas)
        context = SchedulerContext(self._shares.copy(), most, rng, downlink.options)
        kind = find_scheduler(downlink.scheduler)
        return DataLink(downlink.scheduler, kind, context, self.edges, partial(self._send, which))

    def _channel(self, slot: int, k: int) -> Array:
        """(subbands, tones * MS antennas, M) over the noise's amplitude, with zeros for antennas that the MS lacks."""
        scenario = self._scenario
        if slot != self._slot:
            self._slot, self._truth = slot, {}
        if k not in self._profiles:
            phases = np.outer(self._tones, self._channels[k].delays) / scenario.cell.tones
            self._profiles[k] = np.exp(-2j * np.pi * phases) * 10 ** (scenario.snr_db_of(scenario.mobiles[k]) / 20)
            self._draws[k] = stream(scenario.seed, self._run, k, Purpose.BLOCKS).random(scenario.slots)
        if k not in self._truth:
            gains = self._channels[k].gains(slot)[0]
            gains = gains.reshape(-1, *gains.shape[-2:])
            h = np.zeros((len(self._tones), self._antennas, gains.shape[-1]), complex)
            np.matmul(self._profiles[k], gains, out=h[:, : len(gains)].swapaxes(0, 1))
            self._truth[k] = h.reshape(len(self._shares), -1, h.shape[-1])
        return self._truth[k]

    def _send(self, which: int, slot: int, sent: Transmission) -> Array:
        subbands, layers = sent.blocks.shape
        received = np.array([self._channel(slot, k) @ sent.precoders for k in sent.ids])
        sinrs = combined_sinrs(received.reshape(len(sent.ids), subbands, -1, self._antennas, layers))
        own = sinrs[sent.blocks, np.arange(subbands)[:, None], :, np.arange(layers)]
        chances = block_error_rate(*own_places(own, sent.shares), sent.mcs)
        arrived = np.array([self._draws[k][slot] for k in sent.ids]) >= chances
        self._delivered.add(which, self._run, slot, sent, arrived)
        return arrived

    def observe(self, record: SlotRecord, estimates: Mapping[int, Any]) -> None:
        """Serve the slot that has closed with perfect CSI, and with each MS's fixed beam."""
        slot, ids = record.slot, list(record.exchanges)
        self._delivered.add_present(self._run, slot, ids)
        for held in (self._profiles, self._draws, self._beams):
            for k in held.keys() - ids:
                del held[k]
        if not self._references:
            self._serve_references(slot, ids)
        if slot + 1 == self._scenario.slots:
            rates = self._delivered.run_rates[self._run, 1:]
            self._references[:] = self._references or [rates.copy()]
            rates[:] = self._references[0]

    def _serve_references(self, slot: int, ids: list[int]) -> None:
        if not (ids := [k for k in ids if self._channel(slot, k).any()]):
            return
        truth = np.array([self._truth[k] for k in ids])
        tones = truth.shape[2] // self._antennas
        best = leading(truth, max(self._ranks))
        best *= np.sqrt(energy(best.conj() @ truth.mT) / tones)[..., None]
        self._perfect.serve(slot, {k: best[i, :, : self._ranks[k]] for i, k in enumerate(ids)})
        for k, h in zip(ids, truth, strict=True):
            if k not in self._beams:
                rows = h.reshape(-1, h.shape[-1])
                self._beams[k] = np.linalg.eigh(rows.T @ rows.conj())[1][:, -1]
        beams = np.array([self._beams[k] for k in ids])
        gains = energy((truth @ beams.conj()[:, None, :, None])[..., 0]) @ self._shares / tones
        fixed = np.repeat((beams * np.sqrt(gains)[:, None])[:, None, None], len(self._shares), axis=1)
        self._fixed.serve(slot, dict(zip(ids, fixed, strict=True)))

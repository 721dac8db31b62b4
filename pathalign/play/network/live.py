"""The figures of the live view, from the tally and from the records of the last slots."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from bs_server.core.ledger import CELL_COSTS, MS_COSTS, SlotRecord
from bs_server.http.session import Session
from bs_server.http.status import MsState, MsStatus, SharedUplinkStatus, Status
from pathalign.measure.overhead import overhead
from pathalign.measure.ratios import mean_of, number
from pathalign.measure.tally import LOSSES
from pathalign.measure.throughput import mbps_of_unit_rate
from pathalign.play.world import World
from shared.schemes.halves import Estimate

RECENT_SLOTS = 50
HISTORY_POINTS = 300
_UL = [MS_COSTS.index("ul_report"), MS_COSTS.index("ul_setup")]
_DL = [MS_COSTS.index("dl_control"), MS_COSTS.index("dl_setup")]


class LiveFigures:
    """It follows the cell from the slot in which it is made. Call it only on the thread that closes the slots."""

    def __init__(self, world: World) -> None:
        self._world, scenario = world, world.scenario
        #: Slots that are in the tally. While one closes, the station is already in the next.
        self._counted = world.station.slot
        self._grants: deque[dict[int, int]] = deque(maxlen=RECENT_SLOTS)
        self._collided = [0] * len(scenario.mobiles)
        self._has_nr = any(scenario.scheme_of(ms).origin == "nr" for ms in scenario.mobiles)
        budget = scenario.uplink.budget_bits
        self._uplink = None if budget is None else SharedUplinkStatus(policy=scenario.uplink.policy, budget_bits=budget)
        world.cell.after_close.append(self._observe)

    def _observe(self, record: SlotRecord, estimates: dict[int, Estimate]) -> None:
        self._counted = record.slot + 1
        if self._world.station.granter is not None:
            self._grants.append({k: exchange.granted_bits for k, exchange in record.exchanges.items()})
        elif self._uplink is not None:
            for k, exchange in record.exchanges.items():
                self._collided[k] += exchange.collided

    def status(self, session: Session, has_report: bool) -> Status:
        scenario, station, tally = self._world.scenario, self._world.station, self._world.tally
        recent = slice(max(0, self._counted - RECENT_SLOTS), self._counted)
        seconds = max(recent.stop - recent.start, 1) * scenario.cell.slot_s
        shown = slice(0, self._counted, -(-scenario.slots // HISTORY_POINTS))
        slots, (measured, predicted) = range(scenario.slots)[shown], tally.nmse_db(shown, axis=1)
        sgcs = mean_of(tally.sgcs_subband[shown].sum(axis=1), tally.scored[shown].sum(axis=1))
        by_subband = [(n, number(x) if n >= tally.warmup else None) for n, x in zip(slots, sgcs, strict=True)]
        broadcast, shares = tally.cell_costs[:, CELL_COSTS.index("dl_broadcast")], overhead(scenario, tally, recent)
        return Status(
            state="done" if self._counted == scenario.slots else "running" if session.started else "waiting",
            slot=self._counted,
            slots=scenario.slots,
            delta=station.config.plan.at(min(self._counted, scenario.slots - 1)),
            broadcast_bits=int(broadcast[: self._counted].sum()),
            broadcast_bits_per_s=float(broadcast[recent].sum() / seconds),
            ul_share=shares.ul_share,
            dl_share=shares.dl_share,
            uplink=self._uplink,
            history=list(zip(slots, map(number, measured), map(number, predicted), strict=True)),
            subband_history=by_subband if self._has_nr else None,
            ms=list(self._mobiles(session, recent, seconds)),
            report="report" if has_report else None,
            timing=session.times.timing(RECENT_SLOTS),
            realtime_slot_ms=None if session.realtime is None else 1000 * session.realtime.slot_s,
        )

    def _mobiles(self, session: Session, recent: slice, seconds: float) -> Iterator[MsStatus]:
        scenario, tally = self._world.scenario, self._world.tally
        # The scores may lag, since another process makes them.
        newest = 1 + int(np.flatnonzero(tally.served).max(initial=-1))
        scored = slice(max(0, newest - RECENT_SLOTS), newest)
        (measured, predicted), sgcs = tally.nmse_db(scored, axis=0), tally.recent_sgcs_subband(scored)
        total, losses = tally.costs[: recent.stop].sum(axis=0), tally.losses[: recent.stop].sum(axis=0)
        rates = tally.costs[recent].sum(axis=0) / seconds
        ul_rates, dl_rates = rates[:, _UL].sum(axis=1), rates[:, _DL].sum(axis=1)
        unit = mbps_of_unit_rate(scenario, overhead(scenario, tally, recent).data_share)
        data = unit * tally.delivered.rates[recent].sum(axis=0) * scenario.cell.slot_s / seconds
        for k, ms in enumerate(scenario.mobiles):
            grants = [granted.get(k, 0) for granted in self._grants]
            bits_a_slot = np.mean(grants) if grants else ul_rates[k] * scenario.cell.slot_s
            yield MsStatus(
                id=k,
                scheme=scenario.feedback_of(ms).scheme,
                state=_state(session, k),
                nmse_db=number(measured[k]),
                predicted_nmse_db=number(predicted[k]),
                sgcs_subband=number(sgcs[k]),
                ul_bits_per_s=float(ul_rates[k]),
                dl_bits_per_s=float(dl_rates[k]),
                ul_bits=int(total[k, _UL].sum()),
                dl_bits=int(total[k, _DL].sum()),
                grants=grants,
                budget_share=None if self._uplink is None else float(bits_a_slot / self._uplink.budget_bits),
                collided=self._collided[k],
                throughput_mbps=float(data[k]) if scenario.downlink.scheduled else None,
                **dict(zip(LOSSES, losses[k].tolist(), strict=True)),
            )


def _state(session: Session, k: int) -> MsState:
    station, seat = session.station, session.seats[k]
    slots = station.mobiles[k].config.slots
    if seat.holder is None:
        return "not connected"
    if slots.stop < station.config.slots and station.slot >= slots.stop:
        return "left"
    if seat.stalled:
        return "stalled"
    if station.done:
        return "done"
    if not session.started or station.slot < slots.start:
        return "waiting"
    return "setting up" if station.mobiles[k].needs_setup else "tracking"

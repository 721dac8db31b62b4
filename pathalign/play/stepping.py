"""The loop of a run in memory: each MS answers the open slot, and the cell closes it."""

from functools import partial
from itertools import islice

from ms_client.core import MobileStation
from pathalign.air.receiver import Receiver
from pathalign.play.world import World
from pathalign.progress import Progress
from pathalign.registry.lookup import ms_half
from shared.arrays import Array

#: This many MSs receive their pilots and report together. More would only fill the processor's cache.
_TOGETHER = 16


def play(world: World, progress: Progress) -> None:
    """Play a world to its end, against MSs of its own."""
    cell, station = world.cell, world.station
    mobiles: dict[int, MobileStation] = {}
    receivers = [air.receiver for air in world.air]
    received: dict[int, Array] = {}

    def receive(k: int) -> Array:
        return received.pop(k) if k in received else receivers[k].hear(station.slot, station.pilots(k))

    while not station.done:
        if mobiles.keys() != station.active.keys():
            mobiles = {k: mobiles.get(k) or MobileStation(ms_half, len(world.runs)) for k in station.active}
        slot, pilots, sent, waiting = station.slot, station.sent_pilots(), {}, iter(station.active)
        while group := list(islice(waiting, _TOGETHER)):
            listening = [k for k in group if k in pilots]
            heard = Receiver.hear_all(slot, [(receivers[k], pilots[k]) for k in listening])
            received = dict(zip(listening, heard, strict=True))
            turns = [(mobiles[k], cell.heard(k), partial(receive, k)) for k in group]
            for k, uplink in zip(group, MobileStation.step_all(slot, turns), strict=True):
                cell.check(k, uplink)
                sent[k] = uplink
        cell.close(sent)
        progress.advance(len(world.runs))
    world.finish()

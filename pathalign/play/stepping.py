"""The loop of a run in memory: each MS answers the open slot, and the cell closes it."""

from functools import partial

from ms_client.core import MobileStation
from pathalign.play.world import World
from pathalign.progress import Progress
from pathalign.registry.lookup import ms_half


def play(world: World, progress: Progress) -> None:
    """Play a world to its end, against MSs of its own."""
    cell, station = world.cell, world.station
    mobiles = [MobileStation(ms_half, len(world.runs)) for _ in world.air]
    while not station.done:
        slot, sent = station.slot, {}
        for k in station.active:
            receive = partial(world.air[k].receiver.hear, slot, station.pilots(k))
            sent[k] = mobiles[k].step(slot, cell.heard(k), receive)
            cell.check(k, sent[k])
        cell.close(sent)
        progress.advance(len(world.runs))
    world.finish()

"""The process of one MS or several: gives each core its receiver, and plays it against a BS."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel

from ms_client.core import MobileStation
from ms_client.transports.carrier import Address, Carrier
from ms_client.transports.client import Client, Patience
from ms_client.transports.http import HttpCarrier
from ms_client.transports.player import Player, Refused, Script, drive
from ms_client.transports.stream import StreamCarrier
from pathalign.air.ms_air import MsAir
from pathalign.play.network.open_files import make_room
from pathalign.registry.lookup import ms_half, preload_ms_half
from pathalign.scenario.schema import Scenario
from shared.aligning import DeltaPlan
from shared.arrays import Array
from shared.errors import RunError
from shared.pilots import FftPilots


class _AirDescription(BaseModel):
    scheme: str
    #: With this MS as its only one. None if its pilots must come from the BS.
    scenario: dict[str, Any] | None
    delta_sequence: list[int]

    def receiver(self, ms_id: int) -> Callable[[int], Array] | None:
        """Gives y for a slot."""
        if self.scenario is None:
            return None
        scenario, plan = Scenario.model_validate(self.scenario), DeltaPlan(tuple(self.delta_sequence))
        receiver = MsAir(scenario, scenario.mobiles[0], ms_id, range(1)).receiver
        return lambda slot: receiver.hear(slot, FftPilots(plan.at(slot)))


@dataclass(frozen=True)
class Joining:
    """How the MSs of a process reach their BS."""

    address: Address
    transport: Literal["http", "stream"] = "http"
    join_token: str | None = None
    patience: Patience = field(default_factory=Patience)
    #: Fetch y from the BS, even where it could be made here.
    remote_air: bool = False
    #: To find the cell full is no failure.
    spare: bool = False


def _script(player: Player, ms_id: int | None, joining: Joining, say: Callable[[str], None]) -> Script[None]:
    try:
        ms_id = yield from player.join(ms_id, joining.join_token)
    except Refused as refusal:
        if not (joining.spare and refusal.error in ("cell_full", "id_in_use")):
            raise
        say("This MS is not needed: the cell is full")
        return
    say(f"MS {ms_id} joined")
    air = _AirDescription.model_validate((yield from player.describe_air()))
    preload_ms_half(air.scheme)
    yield from player.play(MobileStation(ms_half), None if joining.remote_air else air.receiver(ms_id))
    say(f"MS {ms_id} finished")


def play_mobiles(joining: Joining, ids: list[int | None], say: Callable[[str], None]) -> Iterator[Exception]:
    """Play an MS for each id; None takes any. Gives the error of each one that fails, while the others go on."""
    if joining.transport == "http" and (advice := make_room(len(ids))):
        raise RunError(advice)
    carrier: Carrier = (StreamCarrier if joining.transport == "stream" else HttpCarrier)(joining.address)
    with closing(carrier):
        client = Client(carrier, joining.address.url, joining.patience)
        yield from drive(client, [_script(Player(client, tag), ms_id, joining, say) for tag, ms_id in enumerate(ids)])

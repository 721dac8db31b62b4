"""The process of one MS or several: gives each core its receiver, and plays it against a BS."""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from ms_client.core import MobileStation
from ms_client.transports.carrier import Address, Carrier
from ms_client.transports.client import Chore, Client, Patience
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

#: A process makes the received pilots of at most this many slots at a time, over all its MSs.
_AHEAD = {"http": 32, "stream": 8}


class _AirDescription(BaseModel):
    scheme: str
    #: With this MS as its only one. None if its pilots must come from the BS.
    scenario: dict[str, Any] | None
    delta_sequence: list[int]


class LocalAir:
    """Gives an MS the y of a slot, made beside it. The MS's core never sees a later one.

    While the MS listens in every slot, the next ones are made `later`, when the process waits for the BS. A process
    that has just been woken runs several times slower until its code is back in the processor's cache. So up to
    `ahead` slots are made at once: never more than the MS has heard in a row.
    """

    def __init__(
        self, scenario: Scenario, plan: DeltaPlan, ms_id: int, ahead: int, later: Callable[[Chore], None]
    ) -> None:
        self._receiver = MsAir(scenario, scenario.mobiles[0], ms_id, range(1)).receiver
        self._plan, self._slots, self._ahead, self._later = plan, scenario.slots, ahead, later
        self._made: dict[int, Array] = {}
        self._in_a_row = range(0)

    def __call__(self, slot: int) -> Array:
        self._in_a_row = range(self._in_a_row.start if slot == self._in_a_row.stop else slot, slot + 1)
        self._make(slot)
        received = self._made.pop(slot)
        if len(self._in_a_row) > 1 and not self._made:
            self._later(self._make_next)
        return received

    def _make_next(self) -> None:
        self._make(self._in_a_row.stop)

    def _make(self, slot: int) -> None:
        if slot not in self._made:
            slots = range(slot, min(slot + min(len(self._in_a_row), self._ahead), self._slots))
            self._made = {each: self._receiver.hear(each, FftPilots(self._plan.at(each))) for each in slots}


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


def _script(
    player: Player, ms_id: int | None, joining: Joining, ahead: int, say: Callable[[str], None]
) -> Script[None]:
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
    hear = None
    if air.scenario is not None and not joining.remote_air:
        # The scenario of a later release may have keys that this one lacks. Then the BS makes the pilots.
        with suppress(ValidationError):
            scenario = Scenario.model_validate(air.scenario)
            hear = LocalAir(scenario, DeltaPlan(tuple(air.delta_sequence)), ms_id, ahead, player.client.chores.append)
    yield from player.play(MobileStation(ms_half), hear)
    say(f"MS {ms_id} finished")


def play_mobiles(joining: Joining, ids: list[int | None], say: Callable[[str], None]) -> Iterator[Exception]:
    """Play an MS for each id; None takes any. Gives the error of each one that fails, while the others go on."""
    if joining.transport == "http" and (advice := make_room(len(ids))):
        raise RunError(advice)
    carrier: Carrier = (StreamCarrier if joining.transport == "stream" else HttpCarrier)(joining.address)
    with closing(carrier):
        client = Client(carrier, joining.address.url, joining.patience, say)
        ahead = max(1, _AHEAD[joining.transport] // len(ids))
        yield from drive(client, [_script(Player(client, tag), k, joining, ahead, say) for tag, k in enumerate(ids)])

"""The process of one MS or several: gives each core its receiver, and plays it against a BS."""

import queue
import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from ms_client.core import MobileStation
from ms_client.transports.http import Connection
from pathalign.air.ms_air import MsAir
from pathalign.registry.lookup import ms_half, preload_ms_half
from pathalign.scenario.schema import Scenario
from shared.aligning import DeltaPlan
from shared.arrays import Array
from shared.errors import DecodeError, RunError
from shared.pilots import FftPilots


class _AirDescription(BaseModel):
    scheme: str
    #: With this MS as its only one.
    scenario: dict[str, Any] | None
    delta_sequence: list[int]


@dataclass(frozen=True)
class Joining:
    url: str
    join_token: str | None = None
    wait_s: float = 60.0
    #: Fetch y from the BS's air route, even where it could be made here.
    remote_air: bool = False


def _receiver(connection: Connection, remote: bool) -> Callable[[int], Array]:
    described = connection.call(_AirDescription, f"/air/ms/{connection.id}/model")
    preload_ms_half(described.scheme)
    if remote or described.scenario is None:
        return connection.pilots
    scenario, plan = Scenario.model_validate(described.scenario), DeltaPlan(tuple(described.delta_sequence))
    receiver = MsAir(scenario, scenario.mobiles[0], connection.id, range(1)).receiver
    return lambda slot: receiver.hear(slot, FftPilots(plan.at(slot)))


def play_ms(joining: Joining, ms_id: int | None, say: Callable[[str], None]) -> None:
    with closing(Connection(joining.url, joining.wait_s)) as connection:
        say(f"MS {connection.join(ms_id, joining.join_token)} joined")
        try:
            connection.play(MobileStation(ms_half), _receiver(connection, joining.remote_air))
        except DecodeError as error:
            raise RunError(f"MS {connection.id} cannot read what the BS sent: {error}") from None
        say(f"MS {connection.id} finished")


def play_ms_group(joining: Joining, first_id: int | None, count: int, say: Callable[[str], None]) -> None:
    """Each on a thread of its own. One that fails does not stop the others; its error is raised at the end."""
    outcomes: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()

    def play(ms_id: int | None) -> None:
        try:
            play_ms(joining, ms_id, say)
        except Exception as error:
            outcomes.put(error)
        else:
            outcomes.put(None)

    for i in range(count):
        threading.Thread(target=play, args=(None if first_id is None else first_id + i,), daemon=True).start()
    errors = [error for _ in range(count) if (error := outcomes.get()) is not None]
    if errors:
        raise errors[0]

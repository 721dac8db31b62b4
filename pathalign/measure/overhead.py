"""What signalling costs: the ledger's bits and pilots as shares of the band's resource elements."""

from typing import NamedTuple

from bs_server.core.ledger import CELL_COSTS, MS_COSTS
from pathalign.measure.tally import Tally
from pathalign.scenario.schema import Scenario


class Overhead(NamedTuple):
    """(pilots + bits / bits per element) / (tones × symbols), as a slot's mean."""

    dl_share: float
    ul_share: float

    @property
    def fits(self) -> bool:
        return max(self) <= 1

    @property
    def data_share(self) -> float:
        """What a sum SE is multiplied by to give the net SE."""
        return 1 - self.dl_share if self.fits else 0.0


def ledger_totals(tally: Tally, slots: slice = slice(None), with_crc: bool = False) -> dict[str, int]:
    """The cell's costs of each kind, summed over some slots and all runs."""
    totals = [*tally.costs[slots].sum(axis=(0, 1)).tolist(), *tally.cell_costs[slots].sum(axis=0).tolist()]
    totals = tally.crc_costs[slots].sum(axis=0).tolist() if with_crc else totals
    kinds = dict(zip((*MS_COSTS, *CELL_COSTS), totals, strict=True))
    kinds["ul_bits"] = kinds["ul_report"] + kinds["ul_setup"]
    kinds["dl_bits"] = kinds["dl_control"] + kinds["dl_setup"] + kinds["dl_broadcast"]
    return kinds


def overhead(scenario: Scenario, tally: Tally, slots: slice = slice(None)) -> Overhead:
    """Over some slots, of all that was sent, whether or not it arrived."""
    radio, totals = scenario.radio, ledger_totals(tally, slots)
    elements = scenario.cell.tones * radio.symbols_per_slot * scenario.runs * max(len(range(scenario.slots)[slots]), 1)
    dl = totals["dl_pilots"] + totals["dl_bits"] / radio.dl_bits_per_element
    ul = totals["ul_pilots"] + totals["ul_bits"] / radio.ul_bits_per_element
    return Overhead(dl / elements, ul / elements)


def reserved_share(scenario: Scenario, tally: Tally) -> float | None:
    """The UL share with what a shared uplink set aside for reports, used or not, in place of the bits sent."""
    if scenario.uplink.budget_bits is None:
        return None
    radio, pilots = scenario.radio, ledger_totals(tally)["ul_pilots"]
    elements = scenario.cell.tones * radio.symbols_per_slot * scenario.runs * scenario.slots
    return (pilots + int(tally.reserved_bits.sum()) / radio.ul_bits_per_element) / elements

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


def ledger_totals(tally: Tally, slots: slice = slice(None)) -> dict[str, int]:
    """The cell's costs of each kind, summed over some slots and all runs."""
    totals = [*tally.costs[slots].sum(axis=(0, 1)).tolist(), *tally.cell_costs[slots].sum(axis=0).tolist()]
    kinds = dict(zip((*MS_COSTS, *CELL_COSTS), totals, strict=True))
    kinds["ul_bits"] = kinds["ul_report"] + kinds["ul_setup"]
    kinds["dl_bits"] = kinds["dl_control"] + kinds["dl_setup"] + kinds["dl_broadcast"]
    return kinds


def overhead(scenario: Scenario, tally: Tally, slots: slice = slice(None)) -> Overhead:
    """Over some slots. The UL takes what the BS set aside for reports, where that is more or less than was sent."""
    radio, totals = scenario.radio, ledger_totals(tally, slots)
    elements = scenario.cell.tones * radio.symbols_per_slot * scenario.runs * max(len(range(scenario.slots)[slots]), 1)
    dl = totals["dl_pilots"] + totals["dl_bits"] / radio.dl_bits_per_element
    ul = totals["ul_pilots"] + totals["ul_bits"] / radio.ul_bits_per_element
    return Overhead(dl / elements, ul / elements)

"""The `[radio]` table: how pilots and bits turn into shares of the band."""

from typing import Annotated

from pydantic import Field

from pathalign.scenario.tables.cell import Cell
from shared.tables import Means, Table

_MOST_SYMBOLS = 1_000_000
_BitsPerElement = Annotated[float, Field(ge=0.001, le=64)]


class Radio(Table):
    symbols_per_slot: Annotated[
        int,
        Field(ge=1, le=_MOST_SYMBOLS),
        Means("OFDM symbols in a slot. Each has one resource element on every tone.", "as many as fit: 7 in 0.5 ms"),
    ] = 7
    ul_bits_per_element: Annotated[
        _BitsPerElement, Means("Signalling bits that one uplink resource element carries, after channel coding.")
    ] = 1.0
    dl_bits_per_element: Annotated[
        _BitsPerElement, Means("Signalling bits that one downlink resource element carries, after channel coding.")
    ] = 1.0

    def fitted_to(self, cell: Cell) -> "Radio":
        """With the symbols that fit the cell's slot, unless it states them. They still count as left out."""
        if "symbols_per_slot" in self.model_fields_set:
            return self
        values = self.model_dump() | {"symbols_per_slot": min(max(round(symbols_in(cell)), 1), _MOST_SYMBOLS)}
        return Radio.model_construct(self.model_fields_set, **values)


def symbols_in(cell: Cell) -> float:
    """With the normal cyclic prefix, 14 symbols take as long as 15 without."""
    return cell.slot_s * cell.tone_spacing_hz * 14 / 15

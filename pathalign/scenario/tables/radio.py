"""The `[radio]` table: how pilots and bits turn into shares of the band."""

from typing import Annotated

from pydantic import Field

from shared.tables import Means, Table

_BitsPerElement = Annotated[float, Field(ge=0.001, le=64)]


class Radio(Table):
    symbols_per_slot: Annotated[
        int, Field(ge=1, le=1_000_000), Means("OFDM symbols in a slot. Each has one resource element on every tone.")
    ] = 7
    ul_bits_per_element: Annotated[
        _BitsPerElement, Means("Signalling bits that one uplink resource element carries, after channel coding.")
    ] = 1.0
    dl_bits_per_element: Annotated[
        _BitsPerElement, Means("Signalling bits that one downlink resource element carries, after channel coding.")
    ] = 1.0

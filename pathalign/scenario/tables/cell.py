"""The `[cell]` table."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pathalign.scenario.tables.ranges import Listed, Snr, TapCount, TrainSlots
from shared.errors import InputError
from shared.limits import MAX_ANTENNAS, MAX_DELTAS, MAX_TONES
from shared.panel import Panel
from shared.tables import Means, Table, Word

_Auto = BeforeValidator(lambda value: None if isinstance(value, str) and value.lower() == "auto" else value)
_British = BeforeValidator(lambda value: "optimised" if value == "optimized" else value)


class Cell(Table):
    """The BS, its band, its pilots, and where it gets the channel statistics."""

    antennas: Annotated[
        int, Field(ge=1, le=MAX_ANTENNAS), Means("M, the BS's antenna ports.", "128, or the ports of `cell.panel`")
    ] = 128
    panel: Annotated[
        Panel | None, Means("How the ports are laid out.", "a single-polarised line, half a wavelength apart")
    ] = None
    tones: Annotated[int, Field(ge=1, le=MAX_TONES), Means("N, the OFDM subcarriers of the band.")] = 1024
    tone_spacing_hz: Annotated[float, Field(ge=1, le=1e8), Means("The subcarrier spacing.")] = 15000.0
    slot_s: Annotated[float, Field(ge=1e-7, le=10), Means("The time from one pilot symbol to the next.")] = 0.0005
    snr_db: Annotated[Snr, Means("The mean SNR of one tone at one MS antenna, for pilots and data alike.")] = 10.0
    carrier_hz: Annotated[float, Field(ge=5e8, le=1e11), Means("UMa: the downlink carrier.")] = 2e9
    power_dbm: Annotated[float, Field(ge=0, le=100), Means("UMa: what each sector sends, over the whole band.")] = 41.0
    deltas: Annotated[
        Annotated[list[int], Field(min_length=1, max_length=MAX_DELTAS)] | None,
        Listed,
        _Auto,
        Means(
            "The pilot shifts Δ that the BS uses. By default `smart-precoder` alone gets only the largest.",
            "the largest allowed values of which none divides another",
        ),
    ] = None
    delta_order: Annotated[
        Literal["cyclic", "random", "optimised"],
        _British,
        Word,
        Means("The order of the Δ values. `optimised` searches for the least predicted error."),
    ] = "cyclic"
    statistics: Annotated[
        Literal["auto", "known", "sounded", "reported"],
        Word,
        Means(
            "How the BS comes by the channel statistics: it is told them, it learns them from uplink pilots, or the MS "
            "learns them from downlink pilots and reports them. `auto` is `known` for one-ring MSs, else `sounded`."
        ),
    ] = "auto"
    tracker: Annotated[
        Literal["auto", "plain", "smooth"],
        Word,
        Means(
            "The model of learnt statistics: `plain` is the paper's, `smooth` gives each beam its own Doppler, and "
            "`auto` takes the one that predicts better."
        ),
    ] = "auto"
    max_taps: Annotated[TapCount, Means("The most taps that learnt statistics may track.")] = 12
    train_slots: Annotated[TrainSlots, Means("The slots before an MS joins from which its statistics are learnt.")] = (
        100
    )

    @model_validator(mode="after")
    def _count_ports(self) -> Self:
        if self.panel is not None and "antennas" not in self.model_fields_set:
            # It stays unset, so that it follows a panel that is changed later.
            self.__dict__["antennas"] = self.panel.ports
        return self


def check_panel(cell: Cell) -> None:
    """Raise InputError if the panel is not the cell's array."""
    if cell.panel is None:
        return
    ports = f"cell.panel has columns × rows × polarisations = {cell.panel.ports} ports"
    if cell.panel.ports > MAX_ANTENNAS:
        raise InputError(f"{ports}; allowed: up to {MAX_ANTENNAS}")
    if cell.panel.ports != cell.antennas:
        raise InputError(f"cell.antennas is {cell.antennas}, but {ports}; allowed: the same, or no cell.antennas")

"""An `[[ms]]` table."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from pathalign.scenario.tables.cell import Cell
from pathalign.scenario.tables.link import MsLink
from pathalign.scenario.tables.ranges import Listed, PerTap, Rho, Slot, Snr, Spread, TapCount, TrainSlots
from pathalign.scenario.tables.uma import UmaLink
from shared.errors import InputError
from shared.limits import MAX_MS_ANTENNAS
from shared.schemes.settings import Feedback
from shared.tables import Means, Table, Word

_Profile = BeforeValidator(
    lambda value: value.strip().upper().removeprefix("CDL-") if isinstance(value, str) else value
)
_Angle = Annotated[float, Field(ge=-360, le=360)]
_Mean = Annotated[Annotated[list[_Angle], Field(min_length=1, max_length=2)] | None, Listed]
_RmsSpread = Annotated[float, Field(ge=0, le=180)] | None
_Axis = Annotated[
    Literal["time", "tone", "antenna", "ms_antenna", "link", "re_im", "polarisation", "column", "row"], Word
]
_PortAxis = Annotated[Literal["polarisation", "column", "row"], Word]
_TABLE, _CELLS = "the profile's", "the cell's"

#: The key that picks each kind of channel, and the keys that go with it alone.
CHANNEL_KEYS = {
    "taps": {"aods_deg", "spread_deg", "powers_db", "rho", "doppler_hz", "drift_deg_per_s"},
    "cdl": {"delay_spread_s", "aod_offset_deg", "doppler_hz", "drift_deg_per_s"}
    | {"asd_deg", "asa_deg", "zsd_deg", "zsa_deg", "mean_aod_deg", "mean_aoa_deg", "mean_zod_deg", "mean_zoa_deg"},
    "uma": {"doppler_hz", "drift_deg_per_s"},
    "trace": {"layout", "trace_index", "trace_ports", "trace_key", "trace_axes", "trace_spacing_hz"}
    | {"trace_tones", "trace_scale", "trace_direction"},
}
#: The keys that only some layouts have.
_LAYOUTS_OF = {
    "trace_key": ("frequency", "angular-delay"),
    "trace_axes": ("frequency", "angular-delay"),
    "trace_spacing_hz": ("frequency",),
    "trace_tones": ("frequency",),
    "trace_direction": ("sionna-cir", "quadriga", "quadriga-lib", "matlab"),
}


class Ms(Table):
    """One MS, with one of four channels: one-ring `taps`, a `cdl` profile, a `uma` link, or a `trace`."""

    taps: Annotated[Annotated[list[int], PerTap] | None, Means("One-ring: the delay of each tap, in samples.")] = None
    aods_deg: Annotated[
        Annotated[list[Annotated[float, Field(ge=-90, le=90)]], PerTap] | None,
        Means("One-ring: each tap's angle of departure from broadside."),
    ] = None
    spread_deg: Annotated[
        Annotated[list[Spread], PerTap] | None,
        Listed,
        Means("One-ring: how far a tap's rays lie to each side of its angle, for all taps or for each.", "5"),
    ] = None
    powers_db: Annotated[
        Annotated[list[Annotated[float, Field(ge=-60, le=60)]], PerTap] | None,
        Means("One-ring: the taps' powers, relative to each other.", "equal"),
    ] = None
    rho: Annotated[
        Rho | None, Means("One-ring: ρ, the fading's correlation from slot to slot, which falls with speed.", "0.99")
    ] = None
    doppler_hz: Annotated[
        Annotated[float, Field(ge=0, le=1e6)] | None,
        Means(
            "The greatest Doppler shift, speed / wavelength. One-ring: it sets ρ by Jakes' model.",
            "50 for CDL; by its speed for UMa",
        ),
    ] = None
    drift_deg_per_s: Annotated[
        float, Field(ge=-1e4, le=1e4), Means("Not for a trace: how fast all angles of departure turn.")
    ] = 0.0

    cdl: Annotated[
        Literal["A", "B", "C", "D", "E"] | None, _Profile, Means("CDL: the clustered delay line of 3GPP TR 38.901.")
    ] = None
    delay_spread_s: Annotated[float, Field(ge=0, le=1e-4), Means("CDL: the rms delay spread.")] = 3e-7
    aod_offset_deg: Annotated[float, Field(ge=-180, le=180), Means("CDL: added to every azimuth of departure.")] = 0.0
    asd_deg: Annotated[_RmsSpread, Means("CDL: the rms spread of the azimuths of departure.", _TABLE)] = None
    asa_deg: Annotated[_RmsSpread, Means("CDL: the rms spread of the azimuths of arrival.", _TABLE)] = None
    zsd_deg: Annotated[_RmsSpread, Means("CDL: the rms spread of the zeniths of departure.", _TABLE)] = None
    zsa_deg: Annotated[_RmsSpread, Means("CDL: the rms spread of the zeniths of arrival.", _TABLE)] = None
    mean_aod_deg: Annotated[
        _Mean, Means("CDL: the mean azimuth of departure, or two limits between which each run draws it.", _TABLE)
    ] = None
    mean_aoa_deg: Annotated[_Mean, Means("CDL: likewise the mean azimuth of arrival.", _TABLE)] = None
    mean_zod_deg: Annotated[_Mean, Means("CDL: likewise the mean zenith of departure. 90 is level.", _TABLE)] = None
    mean_zoa_deg: Annotated[_Mean, Means("CDL: likewise the mean zenith of arrival.", _TABLE)] = None

    uma: Annotated[UmaLink | None, Means('UMa: the link that `population.rule = "uma"` drew for this MS.')] = None

    trace: Annotated[
        Annotated[str, Field(min_length=1, pattern="^[^\x00]*$")] | None,
        Means("Trace: the file, relative to the scenario's folder."),
    ] = None
    layout: Annotated[
        Literal["plain", "sionna-cir", "quadriga", "quadriga-lib", "matlab", "frequency", "angular-delay"],
        Word,
        Means("Trace: which arrays the file holds. `pathalign inspect FILE` tells."),
    ] = "plain"
    trace_index: Annotated[
        Annotated[int, Field(ge=0)] | None, Means("Trace: which of the file's links, from 0.", "its only one")
    ] = None
    trace_ports: Annotated[
        Annotated[list[_PortAxis], Field(min_length=3, max_length=3)] | None,
        Means("Trace: how the file orders the panel's ports, slowest first.", "NR's: polarisation, column, row"),
    ] = None
    trace_key: Annotated[
        Annotated[list[str], Field(min_length=1, max_length=2)] | None,
        Listed,
        Means("One array: its name, or those of the real and imaginary parts.", "the only complex array"),
    ] = None
    trace_axes: Annotated[
        Annotated[list[_Axis], Field(min_length=1, max_length=16)] | None,
        Means("One array: its axes. Those of size 1 may be left out.", "time, tone, antenna"),
    ] = None
    trace_spacing_hz: Annotated[
        Annotated[float, Field(ge=1, le=1e10)] | None,
        Means("Frequency layout: the step between the values of the tone axis.", "the band, divided evenly"),
    ] = None
    trace_tones: Annotated[
        Literal["ascending", "fft"],
        Word,
        Means("Frequency layout: the order of the tones. `fft` has the carrier first."),
    ] = "ascending"
    trace_scale: Annotated[
        Literal["whole", "step"],
        Word,
        Means("Trace: what is given the power 1: the mean of all steps, or each step, as independent samples need."),
    ] = "whole"
    trace_direction: Annotated[
        Literal["downlink", "uplink"], Word, Means("Trace: `uplink` if a simulator's paths have the BS as receiver.")
    ] = "downlink"

    antennas: Annotated[
        int,
        Field(ge=1, le=MAX_MS_ANTENNAS),
        Means("The MS's antennas: 1, 2 or 4 for a model, and 1 or all of a trace's."),
    ] = 1
    max_taps: Annotated[TapCount | None, Means("This MS's own `cell.max_taps`.", _CELLS)] = None
    train_slots: Annotated[TrainSlots | None, Means("This MS's own `cell.train_slots`.", _CELLS)] = None
    snr_db: Annotated[Snr | None, Means("This MS's own `cell.snr_db`.", _CELLS)] = None
    join_slot: Annotated[Slot, Means("The first slot in which the MS is in the cell.")] = 0
    leave_slot: Annotated[Slot | None, Means("The first slot in which it is gone.", "it stays")] = None
    passing: Annotated[
        bool, Means("Set in a living cell: the MS takes memory only while it is there, and its start is scored.")
    ] = False
    link: Annotated[
        MsLink | None,
        Means("This MS's own `ul_loss`, `dl_loss`, `burst_slots`, `delay_slots` and `control_delay_slots`.", _CELLS),
    ] = None
    feedback: Annotated[Feedback | None, Means("Keys of `[feedback]` that differ for this MS.", _CELLS)] = None


def check_channel(cell: Cell, ms: Ms, name: str) -> None:
    """Raise InputError if the keys of one kind of channel do not fit each other or the cell's array."""
    if ms.taps is not None and (ms.antennas > 1 or cell.panel is not None):
        cause = f"{name}.antennas is {ms.antennas}" if ms.antennas > 1 else "the cell has cell.panel"
        raise InputError(
            f"{cause}, but {name} has one-ring taps, which model a single-polarised line and one MS antenna; "
            'allowed: a cdl or trace channel, as in the example "3gpp"'
        )
    if (ms.cdl or ms.uma) and ms.antennas == 3:
        raise InputError(f"{name}.antennas is 3; allowed with {'cdl' if ms.cdl else 'uma'}: 1, 2 or 4")
    for key in ("mean_zod_deg", "mean_zoa_deg"):
        if not all(0 <= angle <= 180 for angle in getattr(ms, key) or []):
            raise InputError(f"{name}.{key} is {getattr(ms, key)}; allowed: 0 to 180, where 90 is level")
    if ms.trace_ports is not None and cell.panel is None:
        raise InputError(f"{name}.trace_ports orders the ports of a panel; allowed: only with cell.panel")
    if ms.trace_ports is not None and len(set(ms.trace_ports)) < 3:
        raise InputError(f"{name}.trace_ports is {ms.trace_ports}; allowed: polarisation, column and row, each once")
    if ms.trace_ports is not None and set(ms.trace_ports) & set(ms.trace_axes or ()):
        raise InputError(f"{name}.trace_axes and trace_ports both order the panel's ports; allowed: one of them")
    if ms.layout == "angular-delay" and {"polarisation", "column", "row"} & set(ms.trace_axes or ()):
        raise InputError(f"{name}.trace_axes splits the angles; allowed: one axis of them, named antenna")
    for key, layouts in _LAYOUTS_OF.items():
        if getattr(ms, key) != Ms.model_fields[key].default and ms.layout not in layouts:
            raise InputError(f'{name}.{key} does not go with layout "{ms.layout}"; allowed with: {", ".join(layouts)}')

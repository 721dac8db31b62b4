"""From a scenario's settings to an NR configuration: a codebook, its band, and what the MS is to do."""

from dataclasses import dataclass, replace

from shared.errors import InputError
from shared.panel import Panel
from shared.schemes.nr.etype2 import Doppler, EType2
from shared.schemes.nr.fetype2 import FeType2
from shared.schemes.nr.shapes import Shape, offered_shape, panel_shape, standard_shapes
from shared.schemes.nr.subbands import MOST_STANDARD_PRBS, Band, subband_sizes
from shared.schemes.nr.timing import Timing
from shared.schemes.nr.type1 import Type1
from shared.schemes.settings import Feedback, whole_prbs

Codebook = Type1 | EType2 | FeType2
#: Only CSI-RS of this many ports or more may have density 0.5 (TS 38.211, Table 7.4.1.5.3-1).
SPARSE_FROM_PORTS = 16


@dataclass(frozen=True)
class Configuration:
    """All that both ends know. `target` and `filter` are the keys of `[feedback.nr]`."""

    codebook: Codebook
    band: Band
    target: str = "prbs"
    filter: str = "none"
    #: For predicted precoders only.
    timing: Timing | None = None
    #: The CSI-RS lies in every PRB, or in every second one.
    every_prbs: int = 1

    def __post_init__(self) -> None:
        if self.every_prbs > 1 and self.codebook.ports < SPARSE_FROM_PORTS:
            raise InputError(
                f"nr.density 0.5 needs {SPARSE_FROM_PORTS} ports or more; allowed at {self.codebook.ports} ports: 1"
            )

    def extended(self, max_rank: int, every_prbs: int) -> "Configuration":
        """With the two settings that all codebooks have."""
        return replace(self, codebook=replace(self.codebook, max_rank=max_rank), every_prbs=every_prbs)

    @property
    def pilot_period(self) -> int | None:
        """The CSI-RS comes in the slots that this divides. None: it comes when a report is due."""
        if self.timing is not None:
            return self.timing.interval_slots
        return 1 if self.filter == "time" else None

    @property
    def standard(self) -> bool:
        """Whether NR has this shape and this many PRBs. Its predicted port selection stops at 32 ports."""
        if isinstance(self.codebook, FeType2):
            known = self.timing is None or self.codebook.ports <= 32
        else:
            known = self.codebook.shape.standard
        return known and self.band.prbs <= MOST_STANDARD_PRBS


def configured(
    feedback: Feedback,
    antennas: int,
    tones: int,
    panel: Panel | None = None,
    ms_antennas: int = 1,
    delay_slots: int = 0,
) -> Configuration:
    """The configuration of the NR scheme that `feedback` names. Raises InputError for what the standard bars."""
    config = _of_the_scheme(feedback, antennas, tones, panel, ms_antennas, delay_slots)
    return config.extended(min(feedback.max_rank, ms_antennas), round(1 / feedback.nr.density))


def _of_the_scheme(
    feedback: Feedback, antennas: int, tones: int, panel: Panel | None, ms_antennas: int, delay_slots: int
) -> Configuration:
    nr, prbs = feedback.nr, whole_prbs(feedback, antennas, tones)
    subband = min(subband_sizes(prbs), default=0) if nr.subband_prbs is None else nr.subband_prbs
    target = nr.target or ("prbs" if ms_antennas == 1 else "eigenvector")
    if feedback.scheme == "nr-type1":
        shape, band = _shape(nr.shape, antennas, panel), Band(prbs, subband)
        return Configuration(Type1(shape, band.num_precoders, nr.mode), band, target, nr.filter)

    band = Band(prbs, subband, nr.precoders_per_subband)
    if feedback.scheme == "nr-fetype2":
        timing = Timing.covering(feedback.period_slots, delay_slots, 1, nr.interval_slots)
        return port_selection(band, nr.ports, nr.combination, nr.window, timing if nr.predict else None)
    shape = _shape(nr.shape, antennas, panel)
    if feedback.scheme == "nr-etype2":
        return Configuration(enhanced(shape, band, nr.combination), band, target, nr.filter)
    timing = Timing.covering(feedback.period_slots, delay_slots, nr.intervals, nr.interval_slots)
    return predicted(shape, band, nr.combination, nr.target or "eigenvector", timing)


def enhanced(shape: Shape, band: Band, combination: int) -> EType2:
    """Rel-16's codebook on a band."""
    band.require_subbands()
    return EType2(shape, band.num_precoders, combination, band.precoders_per_subband)


def port_selection(
    band: Band, ports: int, combination: int, window: int, timing: Timing | None = None
) -> Configuration:
    """Rel-17's configuration, or with a `timing` of one interval Rel-18's."""
    band.require_subbands()
    codebook = FeType2(ports, band.num_precoders, combination, window)
    if codebook.num_taps < band.precoders_per_subband:
        raise InputError(f"FeType II combination {combination} has one tap, so it needs 1 precoder per subband")
    return Configuration(codebook, band, filter="time" if timing else "none", timing=timing)


def predicted(shape: Shape, band: Band, combination: int, target: str, timing: Timing) -> Configuration:
    """Rel-18's configuration."""
    band.require_subbands()
    codebook = Doppler(shape, band.num_precoders, combination, band.precoders_per_subband, timing.intervals)
    return Configuration(codebook, band, target, "time", timing)


def _shape(given: list[int] | None, antennas: int, panel: Panel | None) -> Shape:
    own = None if panel is None else panel_shape(panel)
    if given is None and own is not None:
        return own
    if given is not None:
        shape = own if own is not None and given == [own.n1, own.n2] else offered_shape(*given)
        if shape.ports != antennas:
            raise InputError(f"nr.shape {given} has {shape.ports} ports; allowed: 2 N1 N2 = {antennas}")
        return shape
    if shapes := standard_shapes(antennas):
        return max(shapes, key=lambda each: each.n1)
    raise InputError(
        f"the standard has no shape with {antennas} ports; for an even number from 4, set nr.shape to "
        "[antennas / 2, 1], which is not standard"
    )

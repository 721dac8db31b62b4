"""The set-up bits that name an NR configuration to the MS. They stand for the network's RRC signalling."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from shared.errors import DecodeError, InputError
from shared.pilots import PRB_TONES
from shared.schemes.halves import MsContext
from shared.schemes.nr.config import Configuration, enhanced, port_selection, predicted
from shared.schemes.nr.etype2 import INTERVALS, EType2
from shared.schemes.nr.fetype2 import BARRED, FeType2
from shared.schemes.nr.shapes import MAX_ROWS, Shape
from shared.schemes.nr.subbands import Band
from shared.schemes.nr.timing import Timing
from shared.schemes.nr.type1 import Type1
from shared.schemes.nr_settings import MAX_INTERVAL_SLOTS
from shared.wire.bits import BitReader, BitWriter, width_of
from shared.wire.fields import section

#: Each field's name, and the values that its codes 0, 1, ... stand for.
_Field = tuple[str, Sequence[Any]]
_N2 = "N2, the rows of ports", range(MAX_ROWS + 1)
_SUBBAND = "the subband size in PRBs", range(64)
_KIND = "the codebook", ("Type I", "eType II")
_MODE = "the mode", (1, 2)
_COMBINATION = "the combination", range(1, 9)
_DOPPLER_COMBINATION = "the combination", range(1, 10)
_R = "R, the precoders of a subband", (1, 2)
_TARGET = "the search's target", ("prbs", "eigenvector")
_FILTER = "the MS's filter", ("none", "delay", "time")
_PORTS = "the beamformed ports", tuple(BARRED)
_WINDOW = "N, the window of taps", (2, 4)
_INTERVALS = "N4, the intervals of a report", INTERVALS
_INTERVAL_SLOTS = "d, the slots of an interval", range(1, MAX_INTERVAL_SLOTS + 1)
_DELAY = "the slots until a report is used", range(256)
_RANK = "the highest rank", (1, 2)
_EVERY = "the PRBs from one CSI-RS to the next", (1, 2)


def revision_of(config: Configuration) -> int:
    """The first revision of the protocol whose MS reads the set-up. Later fields come last, and only if needed."""
    ports = isinstance(config.codebook, FeType2)
    if config.codebook.max_rank > 1 or config.every_prbs > 1 or (ports and config.timing is not None):
        return 3
    return 2 if ports or (config.target, config.filter) != ("prbs", "none") else 1


def write_setup(out: BitWriter, config: Configuration) -> None:
    """What the reader for the configuration's scheme reads."""
    fields, timing = _fields(config), config.timing
    if revision_of(config) > 2:
        fields += [(_RANK, config.codebook.max_rank), (_EVERY, config.every_prbs)]
    if isinstance(config.codebook, FeType2) and timing is not None:
        fields += [(_INTERVAL_SLOTS, timing.interval_slots), (_DELAY, timing.delay_slots)]
    for (_, values), value in fields:
        out.uint(values.index(value), width_of(len(values)))


def _fields(config: Configuration) -> list[tuple[_Field, Any]]:
    codebook, timing = config.codebook, config.timing
    subband, r = (_SUBBAND, config.band.subband_prbs), (_R, config.band.precoders_per_subband)
    if isinstance(codebook, FeType2):
        return [subband, r, (_PORTS, codebook.ports), (_COMBINATION, codebook.combination), (_WINDOW, codebook.window)]
    rows, target = (_N2, codebook.shape.n2), (_TARGET, config.target)
    search = [] if revision_of(config) == 1 else [target, (_FILTER, config.filter)]
    if not isinstance(codebook, EType2):
        return [rows, subband, (_KIND, "Type I"), (_MODE, codebook.mode), *search]
    if timing is None:
        return [rows, subband, (_KIND, "eType II"), (_COMBINATION, codebook.combination), r, *search]
    times = [(_INTERVALS, timing.intervals), (_INTERVAL_SLOTS, timing.interval_slots), (_DELAY, timing.delay_slots)]
    return [rows, subband, r, (_DOPPLER_COMBINATION, codebook.combination), target, *times]


class SetupReader:
    """Reads the set-up of each of the schemes, and raises DecodeError where it names no configuration."""

    def __init__(self, source: BitReader, context: MsContext) -> None:
        self._source, self._antennas, self._prbs = source, context.antennas, context.tones // PRB_TONES

    def read(self, layout: Callable[["SetupReader"], Configuration]) -> Configuration:
        """`layout` is one of the three methods below."""
        try:
            with section("codebook"):
                return layout(self)
        except InputError as error:
            raise DecodeError(f"set-up names no codebook: {error}") from None

    def type1_or_etype2(self) -> Configuration:
        shape, subband = self._shape(), self._next(_SUBBAND)
        codebook: Type1 | EType2
        if self._next(_KIND) == "Type I":
            band = Band(self._prbs, subband)
            codebook = Type1(shape, band.num_precoders, self._next(_MODE))
        else:
            combination, band = self._next(_COMBINATION), Band(self._prbs, subband, self._next(_R))
            codebook = enhanced(shape, band, combination)
        search = (self._next(_TARGET), self._next(_FILTER)) if self._source.remaining else ("prbs", "none")
        return self._extended(Configuration(codebook, band, *search))

    def fetype2(self) -> Configuration:
        config = port_selection(self._band(), self._next(_PORTS), self._next(_COMBINATION), self._next(_WINDOW))
        config = self._extended(config)
        if not self._source.remaining:
            return config
        return replace(config, filter="time", timing=Timing(1, self._next(_INTERVAL_SLOTS), self._next(_DELAY)))

    def doppler(self) -> Configuration:
        shape, band = self._shape(), self._band()
        combination, target = self._next(_DOPPLER_COMBINATION), self._next(_TARGET)
        timing = Timing(self._next(_INTERVALS), self._next(_INTERVAL_SLOTS), self._next(_DELAY))
        return self._extended(predicted(shape, band, combination, target, timing))

    def _extended(self, config: Configuration) -> Configuration:
        return config.extended(self._next(_RANK), self._next(_EVERY)) if self._source.remaining else config

    def _shape(self) -> Shape:
        n2 = self._next(_N2)
        if not n2 or self._antennas % (2 * n2):
            raise InputError(f"N2 = {n2} does not fit {self._antennas} antennas")
        return Shape(self._antennas // (2 * n2), n2)

    def _band(self) -> Band:
        return Band(self._prbs, self._next(_SUBBAND), self._next(_R))

    def _next(self, field: _Field) -> Any:
        name, values = field
        return values[self._source.uint(width_of(len(values)), name, high=len(values) - 1, means=values.__getitem__)]

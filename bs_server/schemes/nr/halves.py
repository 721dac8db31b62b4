"""NR's schemes at the BS: send CSI-RS, decode the PMI, and hold it until the next one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bs_server.schemes.nr.ports import port_beams
from shared.arrays import Array
from shared.errors import DecodeError
from shared.notices import Code
from shared.pilots import PRB_TONES, BeamPilots, NoPilots, Pilots, PortPilots
from shared.reuse import content, reused
from shared.schemes.halves import BsContext, BsHalf, Estimate
from shared.schemes.nr.config import configured
from shared.schemes.nr.setup import revision_of, write_setup
from shared.schemes.nr.shapes import panel_shape
from shared.statistics.derived import Derived
from shared.statistics.interface import Statistics
from shared.wire.bits import BitReader, Bits, BitWriter


class Nr(BsHalf):
    """Type I, eType II and its Rel-18 form, whose ports are the antennas."""

    def __init__(self, context: BsContext) -> None:
        super().__init__(context)
        self._config = config = configured(
            context.feedback, context.antennas, context.tones, context.panel, context.ms_antennas, context.delay_slots
        )
        self._codebook: Any = config.codebook
        self.pilots_every_slot = config.pilot_period is not None
        self.revision = max(revision_of(config), min(context.ms_antennas, 2))
        # Tones past the last whole PRB take the last precoder.
        self._edges = (*range(0, PRB_TONES * config.band.prbs, PRB_TONES * self._prbs_per_precoder()), context.tones)
        intervals = config.timing.intervals if config.timing else 1
        shape = (context.runs, config.codebook.max_rank, intervals, len(self._edges) - 1, context.antennas)
        self._directions, self._ranks = np.zeros(shape, complex), np.ones(context.runs, int)
        self._pilots: Pilots = PortPilots(config.every_prbs)
        self._slot = self._reported = context.first_slot
        self._setting_up, self._sending = False, True
        self._checked: dict[bytes, list[Array]] = {}

    def _prbs_per_precoder(self) -> int:
        """At the antennas."""
        return self._config.band.step

    def setup(self, out: BitWriter) -> None:
        write_setup(out, self._config)
        self._setting_up = True

    def advance(self, slot: int, delta: int) -> None:
        # An MS that starts afresh has heard nothing, so it gets pilots whatever their period.
        self._sending = self._setting_up or slot % (self._config.pilot_period or 1) == 0
        self._slot, self._setting_up = slot, False

    def pilots(self, delta: int) -> Pilots:
        return self._pilots if self._sending else NoPilots()

    def report_parts(self) -> tuple[int, ...]:
        lengths = self.report_lengths()
        return self.shorter_parts(max(lengths)) if lengths else self._config.codebook.parts

    def report_lengths(self) -> Sequence[int]:
        """One for each rank. The cores put the MS's choice first in Part 1, where it is the rank indicator."""
        return self._codebook.lengths if self._codebook.rank_by_length else ()

    def shorter_parts(self, length: int) -> tuple[int, ...]:
        first = self._codebook.own_parts[0]
        return first, length - first

    def _precoders(self, row: Bits) -> Array:
        """Those of each layer of one run's report. A prediction is for one delay and period, so no point shares it."""
        key = None if self._config.timing else content(Nr, self._codebook, row)
        return reused(key, lambda: np.array(self._codebook.layers(self._unpack(row))))

    def _unpack(self, row: Bits) -> Any:
        source, codebook, lengths = BitReader(row[None]), self._codebook, self.report_lengths()
        report = codebook.ranks[lengths.index(len(row))].read(source) if lengths else codebook.unpack(source)
        if source.take(source.remaining, "padding").any():
            raise DecodeError("report has padding that is not zero")
        return report

    def check(self, report: Bits) -> None:
        # Kept only to spare `update` the work.
        self._checked = {report.tobytes(): [self._precoders(row) for row in report]}

    def update(self, control: Bits | None, report: Bits) -> None:
        reports = self._checked.pop(report.tobytes(), None) or map(self._precoders, report)
        self._directions, self._ranks = np.zeros_like(self._directions), np.zeros_like(self._ranks)
        for run, layers in enumerate(reports):
            # The MS receives h^T w, so the channel that a precoder stands for is its conjugate.
            directions = self._at_antennas(layers).conj()
            self._directions[run, : len(layers)] = directions.reshape(-1, *self._directions.shape[2:])
            self._ranks[run] = len(layers)
        self._reported = self._slot

    def _at_antennas(self, precoders: Array) -> Array:
        return precoders

    def estimate(self, ahead: int) -> Estimate:
        timing, context, after = self._config.timing, self.context, self._slot + ahead - self._reported
        if not context.flexible:
            # The MS fitted nothing to the slots of the next report, so if that is lost, the last precoder is held.
            after = min(after, context.delay_slots + context.feedback.period_slots - 1)
        interval = timing.interval_of(after) if timing else 0
        if self._codebook.max_rank == 1:
            return Estimate(self._directions[:, 0, interval], edges=self._edges, direction_only=True)
        return Estimate(self._directions[:, :, interval], edges=self._edges, direction_only=True, rank=self._ranks)

    def warnings(self) -> list[str]:
        found: list[str] = [
            Code.NO_FIGURE(
                "a PMI has no gain or phase, so there is no NMSE to measure or predict: compare SGCS and sum SE"
            )
        ]
        shape, panel = getattr(self._codebook, "shape", None), self.context.panel
        if shape is not None and panel is not None and shape != panel_shape(panel):
            found.append(
                Code.POOR_SETTING(f"NR's shape {shape} is not the panel's, so its beams do not match the array")
            )
        return found

    def details(self) -> dict[str, Any]:
        shape, timing = self._codebook.shape, self._config.timing
        found = {"shape": [shape.n1, shape.n2], "standard": self._config.standard}
        return found | ({"intervals": timing.intervals, "interval_slots": timing.interval_slots} if timing else {})


class PortSelection(Nr):
    """FeType II, whose ports are beamformed for this MS from the paths that its uplink showed."""

    def __init__(self, context: BsContext) -> None:
        super().__init__(context)
        self._steer(context.statistics)

    def _prbs_per_precoder(self) -> int:
        return 1

    def adopt(self, statistics: Statistics) -> bool:
        """An MS that predicts must be set up again, since what it has heard of the old ports is of no use."""
        if self._config.timing is None:
            self._steer(statistics)
        return self._config.timing is None

    def _steer(self, statistics: Statistics) -> None:
        context, design = self.context, self.context.feedback.nr.port_design
        how = self._config.codebook, self._config.band, design, context.antennas, context.tones, context.panel
        key = content(port_beams, statistics.values, *how) if isinstance(statistics, Derived) else None
        self._beams = reused(key, lambda: port_beams(statistics, self._config, *how[2:]), bulky=True)
        self._pilots = BeamPilots(self._beams, self._config.every_prbs)

    def _at_antennas(self, precoders: Array) -> Array:
        band = self._config.band
        return (precoders[:, np.arange(band.prbs) // band.step, None] @ self._beams)[:, :, 0]

    def warnings(self) -> list[str]:
        found, codebook = super().warnings(), self._codebook
        if codebook.num_taps == 2:
            found.append(
                Code.POOR_SETTING(
                    f"FeType II combination {codebook.combination} has two taps. The BS gives each delay a port of its "
                    "own, so combinations 1 to 4, with one tap, usually do better for their bits"
                )
            )
        elif codebook.window != 2:
            found.append(
                Code.NO_EFFECT(f"nr.window has no effect: FeType II combination {codebook.combination} has one tap")
            )
        return found

    def details(self) -> dict[str, Any]:
        return {"ports": self._codebook.ports, "standard": self._config.standard}

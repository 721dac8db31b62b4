"""What every BS half with a Kalman tracker shares."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

from bs_server.schemes.ranked import ranked
from shared.notices import Code
from shared.schemes.halves import BsContext, BsHalf, Estimate
from shared.tracking.kalman import Tracker
from shared.tracking.steady import SteadyError

#: The share of the innovation that quantiser error may be. At this share the prediction is about 0.25 dB too good.
COARSEST = 0.35


class TrackingHalf(BsHalf):
    #: Whether the scheme can run with `covariance = "modes"`.
    tracks_by_mode = False
    _coarseness = 0.0
    _reports = 0

    def __new__(cls, context: BsContext | None = None) -> Self:
        """A copy is made with no context, and has the right class already."""
        return super().__new__(ranked(cls) if context and context.max_rank > 1 else cls)

    @property
    @abstractmethod
    def tracker(self) -> Tracker:
        """The BS's filter in the present slot."""

    def estimate(self, ahead: int) -> Estimate:
        tracker = self.tracker
        gains, nmse = tracker.forecast(ahead)
        return Estimate(gains, taps=tracker.synthesis.taps, predicted_nmse=nmse)

    @abstractmethod
    def steady_curve(self) -> SteadyError:
        """How the modes' error settles under this scheme."""

    @cached_property
    def _steady(self) -> SteadyError:
        return self.steady_curve()

    def steady_error(self, bits: int, every_slots: float) -> float:
        return self.tracker.synthesis.nmse(self._steady(bits, every_slots))

    def note_quantiser(self, surprise: float, quantiser_noise: float) -> None:
        """The filter takes quantiser error as white, which needs fine enough cells.

        A cell that is wide against what the BS does not know of a value gives the same error again.
        """
        self._coarseness += quantiser_noise / surprise
        self._reports += 1

    def warnings(self) -> list[str]:
        found: list[str] = []
        covariance = self.context.feedback.covariance
        if self._coarseness > COARSEST * self._reports:
            found.append(
                Code.COARSE(
                    "the quantiser is coarse against the channel's change between reports, so its error is not "
                    "white and the predicted NMSE may be too good"
                )
            )
        if covariance == "block":
            found.append(
                Code.APPROXIMATE(
                    "the per-tap block approximation drops the correlation between colliding taps, so the "
                    "predicted NMSE may be too good, most of all with a fixed Δ"
                )
            )
        elif covariance == "modes" and not self.tracks_by_mode:
            found.append(
                Code.NO_EFFECT(
                    'feedback.covariance = "modes" has no effect, since each value of this scheme\'s reports mixes '
                    "several modes: the full covariance was kept"
                )
            )
        elif covariance == "modes":
            found.append(
                Code.SHORTCUT(
                    'feedback.covariance = "modes" drops the correlation between modes, which costs accuracy where '
                    "many taps collide, most of all with a fixed Δ"
                )
            )
        return found

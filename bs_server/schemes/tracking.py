"""What every BS half with a Kalman tracker shares."""

from shared.arrays import Array
from shared.schemes.halves import BsHalf, Estimate
from shared.tracking.kalman import Correction, Tracker

#: The share of the innovation that quantiser error may be. At this share the prediction is about 0.25 dB too good.
COARSEST = 0.35


class TrackingHalf(BsHalf):
    tracker: Tracker
    _coarseness = 0.0
    _reports = 0

    def estimate(self, ahead: int) -> Estimate:
        gains, nmse = self.tracker.forecast(ahead)
        return Estimate(gains, taps=self.tracker.model.taps, predicted_nmse=nmse)

    def note_quantiser(self, change: Correction, quantiser_noise: Array) -> None:
        """The filter takes quantiser error as white, which needs fine enough cells.

        A cell that is wide against what the BS does not know of a value gives the same error again.
        """
        self._coarseness += float(quantiser_noise.sum()) / change.surprise
        self._reports += 1

    def warnings(self) -> list[str]:
        found = []
        if self._coarseness > COARSEST * self._reports:
            found.append(
                "the quantiser is coarse against the channel's change between reports, so its error is not "
                "white and the predicted NMSE may be too good"
            )
        if self.tracker.block:
            found.append(
                "the per-tap block approximation drops the correlation between colliding taps, so the "
                "predicted NMSE may be too good, most of all with a fixed Δ"
            )
        return found

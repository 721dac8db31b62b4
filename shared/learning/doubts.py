"""What a window of soundings can show to be wrong with it."""

from enum import IntFlag

from shared.notices import Code


class Doubts(IntFlag):
    """They travel with the statistics, in DOUBT_BITS bits."""

    #: The soundings may be too far apart for the Doppler.
    ALIASED = 1
    #: No tap stands above the noise.
    DROWNED = 2

    def warnings(self, spacing_slots: int, snr_key: str) -> list[str]:
        """For soundings that far apart, whose SNR that key sets."""
        advice = "lower sounding.period_slots" if spacing_slots > 1 else "the channel is too fast for cell.slot_s"
        texts = {
            Doubts.ALIASED: Code.ALIASED(
                "the channel turns by nearly half a cycle or more between two soundings, so the learnt "
                f"Doppler may be aliased and predictions poor; {advice}"
            ),
            Doubts.DROWNED: Code.DROWNED(
                "no tap stands above the noise of the soundings, so the statistics describe noise and the "
                f"predicted NMSE means nothing; raise {snr_key} or cell.train_slots"
            ),
        }
        return [text for doubt, text in texts.items() if doubt in self]


DOUBT_BITS = len(Doubts)

"""How a band of PRBs is cut into subbands (TS 38.214, 5.2.1.4). The band starts at common PRB 0."""

from dataclasses import dataclass

from shared.errors import InputError

MIN_PRBS, MOST_STANDARD_PRBS = 24, 275
#: Of a report, in a band that starts anywhere on the common grid.
MAX_SUBBANDS = 19


def subband_sizes(prbs: int) -> tuple[int, ...]:
    """The subband sizes in PRBs that Table 5.2.1.4-2 allows. Its last row also serves above 275 PRBs."""
    if prbs < MIN_PRBS:
        return ()
    if prbs <= 72:
        return (4, 8)
    if prbs <= 144:
        return (8, 16)
    return (16, 32)


@dataclass(frozen=True)
class Band:
    """Which PRBs each precoder of a report serves. `subband_prbs` 0 gives the whole band one precoder."""

    prbs: int
    subband_prbs: int
    #: R.
    precoders_per_subband: int = 1

    def __post_init__(self) -> None:
        if self.prbs < 1:
            raise InputError(f"the band has {self.prbs} PRBs, allowed: 1 or more")
        if self.subband_prbs:
            self.require_subbands()

    def require_subbands(self) -> None:
        """Raise InputError unless the band has subbands of a size that the standard allows."""
        sizes = subband_sizes(self.prbs)
        if not sizes:
            raise InputError(
                f"subbands need {MIN_PRBS} PRBs or more and the band has {self.prbs}, allowed: wideband Type I only"
            )
        if self.subband_prbs not in sizes:
            raise InputError(
                f"subband size is {self.subband_prbs} PRBs, "
                f"allowed in a band of {self.prbs} PRBs: {sizes[0]} or {sizes[1]}"
            )

    @property
    def step(self) -> int:
        """The PRBs of each precoder but the last, which may have fewer."""
        return self.subband_prbs // self.precoders_per_subband or self.prbs

    @property
    def num_precoders(self) -> int:
        """N3."""
        return -(-self.prbs // self.step)

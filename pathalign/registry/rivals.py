"""The built-in schemes that path aligning is compared with: the paper's Jiang-style one, and NR's codebooks."""

from functools import partial

from pathalign.registry.lazy import Lazy, halves
from shared.pilots import BlockPilots, PortPilots
from shared.schemes.scheme import Look, Scheme
from shared.schemes.settings import whole_prbs

_nr = partial(
    Scheme,
    *halves("nr.halves:Nr", "nr.halves:Nr"),
    batched=True,
    needs_statistics=False,
    check=Lazy("shared.schemes.nr.config:configured_codebook"),
    origin="nr",
    pilots=PortPilots,
)

SCHEMES = {
    "jiang": Scheme(
        *halves("jiang:Jiang", "jiang:Echo"),
        batched=True,
        check=whole_prbs,
        description="The paper's rival: the MS echoes 12 designed pilots for each block of 12 tones",
        origin="paper",
        label="Jiang-style",
        pilots=BlockPilots,
        keys=(),
        look=Look(6, "x", "none"),
    ),
    "nr-type1": _nr(
        description="NR's Type I codebook: one beam, and a phase between the two halves of the array",
        keys=("nr.shape", "nr.subband_prbs", "nr.mode"),
        ladder=Lazy("shared.schemes.nr.ladder:type1_ladder"),
        look=Look(3, "P", "-"),
    ),
    "nr-etype2": _nr(
        description="NR's Rel-16 enhanced Type II codebook: a sparse mix of beams and delays",
        keys=("nr.shape", "nr.subband_prbs", "nr.combination", "nr.precoders_per_subband"),
        ladder=Lazy("shared.schemes.nr.ladder:etype2_ladder"),
        look=Look(2, "D", "-"),
    ),
}

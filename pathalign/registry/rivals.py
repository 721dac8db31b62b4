"""The built-in schemes that path aligning is compared with: the paper's Jiang-style one, and NR's codebooks."""

from functools import partial

from pathalign.registry.lazy import Lazy, halves
from shared.pilots import BeamPilots, BlockPilots, PortPilots
from shared.schemes.scheme import Look, Scheme
from shared.schemes.settings import whole_prbs

_CHECK = Lazy("shared.schemes.nr.config:configured")
_nr = partial(
    Scheme,
    batched=True,
    needs_statistics=False,
    check=_CHECK,
    check_panel=_CHECK,
    origin="nr",
    pilots=PortPilots,
    multi_antenna=True,
    max_rank=2,
)
_TYPE_2_KEYS = ("nr.subband_prbs", "nr.combination", "nr.precoders_per_subband", "nr.density")

SCHEMES = {
    "jiang": Scheme(
        *halves("jiang.halves:Jiang", "jiang:Echo"),
        batched=True,
        check=whole_prbs,
        description="The paper's rival: the MS echoes 12 pilots, new in each slot, for each block of 12 tones",
        origin="paper",
        label="Jiang-style",
        pilots=BlockPilots,
        keys=(),
        look=Look(6, "x", "none"),
    ),
    "nr-type1": _nr(
        *halves("nr.halves:Nr", "nr.halves:Nr"),
        description="NR's Type I codebook: one beam, and a phase between the two halves of the array",
        keys=("nr.shape", "nr.subband_prbs", "nr.mode", "nr.density", "nr.target", "nr.filter"),
        ladder=Lazy("shared.schemes.nr.ladder:type1_ladder"),
        look=Look(3, "P", "-"),
    ),
    "nr-etype2": _nr(
        *halves("nr.halves:Nr", "nr.halves:Nr"),
        description="NR's Rel-16 enhanced Type II codebook: a sparse mix of beams and delays",
        keys=("nr.shape", *_TYPE_2_KEYS, "nr.target", "nr.filter"),
        ladder=Lazy("shared.schemes.nr.ladder:etype2_ladder"),
        look=Look(2, "D", "-"),
    ),
    "nr-fetype2": _nr(
        *halves("nr.halves:PortSelection", "nr.halves:PortSelection"),
        needs_statistics=True,
        from_soundings=Lazy("shared.learning.paths:find_paths"),
        description="NR's Rel-17 port selection codebook: gains of ports that the BS beamforms from the uplink",
        pilots=BeamPilots,
        keys=(*_TYPE_2_KEYS, "nr.ports", "nr.port_design", "nr.window", "nr.predict", "nr.interval_slots"),
        ladder=Lazy("shared.schemes.nr.ladder:fetype2_ladder"),
        look=Look(9, "v", "-"),
    ),
    "nr-doppler": _nr(
        *halves("nr.halves:Nr", "nr.halves:Predicting"),
        description="NR's Rel-18 Doppler codebook: eType II for coming slots, which the MS predicts",
        keys=("nr.shape", *_TYPE_2_KEYS, "nr.target", "nr.intervals", "nr.interval_slots"),
        ladder=Lazy("shared.schemes.nr.ladder:doppler_ladder"),
        look=Look(8, "X", "-"),
    ),
}

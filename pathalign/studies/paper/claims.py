"""The paper's claims, each with a test that its words suggest."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pathalign.measure.collisions import SLIGHT_OVERLAP
from pathalign.scenario.checks import ranges
from pathalign.studies.paper.findings import Findings, Rates
from pathalign.studies.paper.verdicts import LEEWAY, Check, Claim

_PRECODERS = ("mf", "zf")
_OfRates = partial(Check, setting="the unstated data SNR", form="{:.1%}")
_OfDeltas = partial(Check, setting="which values of Δ are meant")


def judge(found: Findings) -> list[Claim]:
    checks = [*_smart(found), *_varying(found, "smart", "smart"), *_varying(found, "dumb-dft", "dumb"), *_dumb(found)]
    return [check.judged() for check in (*checks, *_assumptions(found), _scalable(found))]


def _by_snr(found: Findings, figure: Callable[[Rates], float]) -> dict[str, float]:
    return {f"at {rates.snr_db:g} dB": figure(rates) for rates in found.rates_by_snr()}


def _by_deltas(found: Findings, figure: Callable[[list[int]], float]) -> dict[str, float]:
    """Over the values that the BS cycles through, and over all that Corollary 1.1 allows."""
    return {f"for Δ = {ranges(deltas)}": figure(deltas) for deltas in (found.deltas, found.all_deltas)}


def _smart(found: Findings) -> Iterator[Check]:
    def span(deltas: list[int], ms: int = 0) -> float:
        return float(np.ptp([found.nmse("smart", delta, ms) for delta in deltas]))

    widest = max(span(found.deltas, ms) for ms in range(len(found.scenario.mobiles)))
    yield _OfDeltas(
        "Accuracy depends strongly on the value of Δ.",
        "The NMSE of MS 0 spans more than 1 dB over the fixed Δ values.",
        f"It spans {span(found.deltas):.2f} dB over those of the cycle, and {span(found.all_deltas):.2f} dB over the "
        f"allowed ones. The widest span of any MS over the cycle's is {widest:.2f} dB.",
        _by_deltas(found, span),
        above=1,
    )

    def worst(deltas: list[int]) -> float:
        return max(found.nmse("smart", delta) for delta in (*deltas, None))

    jiang, (selectivity, rest) = found.nmse("jiang"), found.jiang_parts_db()
    yield _OfDeltas(
        "The proposal always beats Jiang's scheme significantly.",
        "A smart MS is more than 3 dB better under every Δ rule.",
        f"At worst {worst(found.deltas):.2f} dB over the cycle's Δ, and {worst(found.all_deltas):.2f} dB over the "
        f"allowed ones. Jiang's has {jiang:.2f} dB: {selectivity:.2f} dB from the channel's selectivity within 12 "
        f"tones, and {rest:.2f} dB from the rest.",
        _by_deltas(found, lambda deltas: jiang - worst(deltas)),
        above=3,
    )
    for precoder in _PRECODERS:
        yield _approaches_perfect(found, precoder)
    one, two = (found.rates.of("zf", "smart", None, scalars) for scalars in (1, 2))
    yield _OfRates(
        "A second scalar a tap improves ZF sum SE significantly.",
        "Smart MSs gain more than 5 %.",
        f"From {one:.1f} to {two:.1f} bit/s/Hz, or {two / one - 1:+.1%}.",
        _by_snr(found, lambda rates: rates.of("zf", "smart", None, 2) / rates.of("zf", "smart") - 1),
        above=0.05,
    )


def _approaches_perfect(found: Findings, precoder: str) -> Check:
    rate, perfect = found.rates.of(precoder, "smart"), found.rates.perfect(precoder)
    return _OfRates(
        f"With one scalar a tap, {precoder.upper()} sum SE approaches that of perfect CSI.",
        "Smart MSs fall short of it by 10 % at most.",
        f"{rate:.1f} of {perfect:.1f} bit/s/Hz, or {rate / perfect:.0%}.",
        _by_snr(found, lambda rates: 1 - rates.of(precoder, "smart") / rates.perfect(precoder)),
        at_most=0.1,
    )


def _varying(found: Findings, scheme: str, kind: str) -> Iterator[Check]:
    def best_fixed(deltas: list[int]) -> float:
        return min(found.nmse(scheme, delta) for delta in deltas)

    yield _OfDeltas(
        f"Varying Δ gives a {kind} MS the lowest NMSE.",
        "It beats every fixed Δ.",
        f"It gives {found.nmse(scheme):.2f} dB, against {best_fixed(found.deltas):.2f} dB for the best fixed Δ.",
        _by_deltas(found, lambda deltas: best_fixed(deltas) - found.nmse(scheme)),
        above=0,
    )

    def pairs(rates: Rates) -> list[tuple[float, float]]:
        return [(rates.of(p, scheme), max(rates.of(p, scheme, delta) for delta in found.deltas)) for p in _PRECODERS]

    named = zip(_PRECODERS, pairs(found.rates), strict=True)
    yield _OfRates(
        f"Varying Δ gives {kind} MSs the highest sum SE.",
        "It beats every fixed Δ of the cycle, with MF and with ZF.",
        "; ".join(f"{name.upper()} {a:.1f} against {b:.1f}" for name, (a, b) in named) + " bit/s/Hz.",
        _by_snr(found, lambda rates: min(varying / fixed - 1 for varying, fixed in pairs(rates))),
        above=0,
    )


def _dumb(found: Findings) -> Iterator[Check]:
    rules = (*found.deltas, None)
    behind = max(found.nmse("dumb-dft", delta) - found.nmse("dumb-joint", delta) for delta in rules)
    yield Check(
        "The DFT codebook is about as accurate as the optimal compression.",
        "It is within 0.5 dB under every Δ rule.",
        f"It is at most {behind:.2f} dB behind.",
        {"": behind},
        at_most=0.5,
    )
    lead = min(
        found.nmse("dumb-householder", delta) - found.nmse(scheme, delta)
        for delta in rules
        for scheme in ("dumb-dft", "dumb-joint")
    )
    yield Check(
        "Both beat the Householder codebook.",
        "They do under every Δ rule.",
        f"By {lead:.2f} dB at least.",
        {"": lead},
        above=0,
    )

    def shares(rates: Rates) -> list[float]:
        return [rates.of(precoder, "dumb-dft") / rates.of(precoder, "dumb-joint") for precoder in _PRECODERS]

    yield _OfRates(
        "The DFT codebook gives about the sum SE of the optimal compression.",
        "It falls short of it by 3 % at most, with MF and with ZF.",
        "MF {:.1%}; ZF {:.1%}.".format(*shares(found.rates)),
        _by_snr(found, lambda rates: 1 - min(shares(rates))),
        at_most=0.03,
    )

    def gap(rates: Rates, scalars: int) -> float:
        return rates.perfect("zf") - rates.of("zf", "dumb-dft", None, scalars)

    yield _OfRates(
        "Four scalars a tap narrow a dumb MS's gap to perfect CSI a lot.",
        "At most 50 % of the ZF gap is left.",
        f"From {gap(found.rates, 1):.1f} to {gap(found.rates, 4):.1f} bit/s/Hz.",
        _by_snr(found, lambda rates: gap(rates, 4) / gap(rates, 1)),
        at_most=0.5,
    )
    smart, dumb = found.rates.of("zf", "smart"), found.rates.of("zf", "dumb-dft")
    yield _OfRates(
        "A smart MS gains little over a dumb one.",
        "It gains 5 % of ZF sum SE at most.",
        f"{smart:.1f} against {dumb:.1f} bit/s/Hz, or {smart / dumb - 1:+.1%}.",
        _by_snr(found, lambda rates: rates.of("zf", "smart") / rates.of("zf", "dumb-dft") - 1),
        at_most=0.05,
    )


def _assumptions(found: Findings) -> Iterator[Check]:
    smart, dumb = (found.off_block_share(scheme) for scheme in ("smart", "dumb-dft"))
    yield Check(
        "While Δ varies, the prediction MSE matrix is nearly block diagonal.",
        "At most 10 % of its energy lies outside the per-tap blocks.",
        f"{smart:.1%} for a smart MS; {dumb:.1%} for a dumb one.",
        {"": max(smart, dumb)},
        at_most=0.1,
        form="{:.1%}",
    )
    limits = (SLIGHT_OVERLAP, SLIGHT_OVERLAP / LEEWAY, SLIGHT_OVERLAP * LEEWAY)
    yield Check(
        "With random angles, colliding taps very probably meet Proposition 2.",
        f"At most 10 % of colliding pairs have an overlap above {SLIGHT_OVERLAP}.",
        f"{found.overlapping_share(SLIGHT_OVERLAP):.0%} of them have.",
        {f"up to {limit:g}": found.overlapping_share(limit) for limit in limits},
        "how much overlap counts as none",
        at_most=0.1,
        form="{:.1%}",
    )


def _scalable(found: Findings) -> Check:
    rows = [row for row in found.scaling() if row["scheme"] == "smart"]
    first, last = rows[0], rows[-1]
    doublings = math.log2(last["antennas"] / first["antennas"])
    growth = max(last[key] / first[key] for key in ("dl_pilots_per_slot", "ul_bits_per_slot"))
    loss = (last["nmse_db"] - first["nmse_db"]) / doublings
    return Check(
        "The framework is scalable: one scalar a tap serves any number of antennas.",
        "For a smart MS, pilots, UL bits and the error each grow by 1 dB at most when the antennas double.",
        f"From {first['antennas']} to {last['antennas']} antennas, pilots and UL bits grow by {growth - 1:.0%}. The "
        f"NMSE goes from {first['nmse_db']:.1f} to {last['nmse_db']:.1f} dB, or {loss:+.1f} dB for each doubling.",
        {"for the overhead": 10 * math.log10(growth) / doublings, "for the accuracy at that overhead": loss},
        "what is to scale",
        at_most=1,
    )

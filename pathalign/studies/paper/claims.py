"""The paper's claims, each with a test that its words suggest and a verdict computed from the findings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pathalign.measure.collisions import SLIGHT_OVERLAP
from pathalign.studies.paper.findings import Findings

_Test = tuple[str, str, str, bool]


@dataclass(frozen=True)
class Claim:
    claim: str
    test: str
    measured: str
    #: "holds" or "fails".
    verdict: str


def judge(found: Findings) -> list[Claim]:
    tests = [*_smart(found), *_varying(found, "smart", "smart"), *_varying(found, "dumb-dft", "dumb"), *_dumb(found)]
    tests += _assumptions(found)
    return [Claim(claim, test, measured, "holds" if held else "fails") for claim, test, measured, held in tests]


def _smart(found: Findings) -> Iterator[_Test]:
    spans = [
        float(np.ptp([found.nmse("smart", delta, ms) for delta in found.deltas]))
        for ms in range(len(found.scenario.mobiles))
    ]
    yield (
        "Accuracy depends strongly on the value of Δ.",
        "The NMSE of MS 0 spans 1 dB or more over the fixed Δ values.",
        f"It spans {spans[0]:.2f} dB. The widest span of any MS is {max(spans):.2f} dB.",
        spans[0] >= 1,
    )
    worst, jiang = max(found.nmse("smart", delta) for delta in (*found.deltas, None)), found.nmse("jiang")
    yield (
        "The proposal always beats Jiang's scheme significantly.",
        "A smart MS is 3 dB better under every Δ rule.",
        f"At worst {worst:.2f} dB, against {jiang:.2f} dB.",
        worst <= jiang - 3,
    )
    for precoder in ("mf", "zf"):
        rate, perfect = found.rate(precoder, "smart"), found.perfect(precoder)
        yield (
            f"With one scalar a tap, {precoder.upper()} sum SE approaches that of perfect CSI.",
            "Smart MSs reach 90 % of it.",
            f"{rate:.1f} of {perfect:.1f} bit/s/Hz, or {rate / perfect:.0%}.",
            rate >= 0.9 * perfect,
        )
    one, two = (found.rate("zf", "smart", None, scalars) for scalars in (1, 2))
    yield (
        "A second scalar a tap improves ZF sum SE significantly.",
        "Smart MSs gain 5 % or more.",
        f"From {one:.1f} to {two:.1f} bit/s/Hz, or {two / one - 1:+.1%}.",
        two >= 1.05 * one,
    )


def _varying(found: Findings, scheme: str, kind: str) -> Iterator[_Test]:
    varying, fixed = found.nmse(scheme), min(found.nmse(scheme, delta) for delta in found.deltas)
    yield (
        f"Varying Δ gives a {kind} MS the lowest NMSE.",
        "It beats every fixed Δ.",
        f"It gives {varying:.2f} dB, against {fixed:.2f} dB for the best fixed Δ.",
        varying < fixed,
    )
    rates = {
        precoder: (found.rate(precoder, scheme), max(found.rate(precoder, scheme, delta) for delta in found.deltas))
        for precoder in ("mf", "zf")
    }
    yield (
        f"Varying Δ gives {kind} MSs the highest sum SE.",
        "It beats every fixed Δ, with MF and with ZF.",
        "; ".join(f"{name.upper()} {a:.1f} against {b:.1f}" for name, (a, b) in rates.items()) + " bit/s/Hz.",
        all(a > b for a, b in rates.values()),
    )


def _dumb(found: Findings) -> Iterator[_Test]:
    rules = (*found.deltas, None)
    behind = max(found.nmse("dumb-dft", delta) - found.nmse("dumb-joint", delta) for delta in rules)
    yield (
        "The DFT codebook is about as accurate as the optimal compression.",
        "It is within 0.5 dB under every Δ rule.",
        f"It is at most {behind:.2f} dB behind.",
        behind <= 0.5,
    )
    lead = min(
        found.nmse("dumb-householder", delta) - found.nmse(scheme, delta)
        for delta in rules
        for scheme in ("dumb-dft", "dumb-joint")
    )
    yield (
        "Both beat the Householder codebook.",
        "They do under every Δ rule.",
        f"By {lead:.2f} dB at least.",
        lead > 0,
    )
    shares = [found.rate(precoder, "dumb-dft") / found.rate(precoder, "dumb-joint") for precoder in ("mf", "zf")]
    yield (
        "The DFT codebook gives about the sum SE of the optimal compression.",
        "It reaches 97 % of it, with MF and with ZF.",
        f"MF {shares[0]:.1%}; ZF {shares[1]:.1%}.",
        min(shares) >= 0.97,
    )
    one, four = (found.perfect("zf") - found.rate("zf", "dumb-dft", None, scalars) for scalars in (1, 4))
    yield (
        "Four scalars a tap narrow a dumb MS's gap to perfect CSI a lot.",
        "The ZF gap is halved or better.",
        f"From {one:.1f} to {four:.1f} bit/s/Hz.",
        four <= one / 2,
    )
    smart, dumb = found.rate("zf", "smart"), found.rate("zf", "dumb-dft")
    yield (
        "A smart MS gains little over a dumb one.",
        "It gains less than 5 % of ZF sum SE.",
        f"{smart:.1f} against {dumb:.1f} bit/s/Hz, or {smart / dumb - 1:+.1%}.",
        smart < 1.05 * dumb,
    )


def _assumptions(found: Findings) -> Iterator[_Test]:
    smart, dumb = (found.off_block_share(scheme) for scheme in ("smart", "dumb-dft"))
    yield (
        "While Δ varies, the prediction MSE matrix is nearly block diagonal.",
        "Under 10 % of its energy lies outside the per-tap blocks.",
        f"{smart:.1%} for a smart MS; {dumb:.1%} for a dumb one.",
        max(smart, dumb) < 0.1,
    )
    yield (
        "With random angles, colliding taps very probably meet Proposition 2.",
        f"90 % of colliding pairs have an overlap of {SLIGHT_OVERLAP} or less.",
        f"{found.separable:.0%} of them do.",
        found.separable >= 0.9,
    )

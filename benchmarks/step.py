"""The BS's step for MS 0 of the paper's scenario, against the dense form as printed."""

import time

import numpy as np

from benchmarks.timing import Findings, seconds
from pathalign import load_scenario
from pathalign.measure.tally import Tally
from pathalign.play.world import World
from shared.wire.signalling import Uplink
from tests import dense

SLOTS, SETTLED = 60, 40


def measure() -> Findings:
    for scheme, target in (("dumb-dft", 300), ("smart", 100)):
        slow, fast, gap_db = _compare(scheme)
        line = f"{scheme}: {1e3 * fast:.2f} ms against {1e3 * slow:.0f} ms, {slow / fast:.0f} times (target {target})"
        yield f"{line}; predicted NMSE differs by {gap_db:.3f} dB (target 0.1)", slow / fast >= target and gap_db <= 0.1


def _compare(scheme: str) -> tuple[float, float, float]:
    """Median seconds of a dense and of a fast step, and the gap between their settled errors."""
    scenario = load_scenario(None, {"population.count": 1, "feedback.scheme": scheme, "feedback.bits": 32})
    world = World(scenario, range(1), Tally(scenario))
    station, ms, cell = world.station, scenario.mobiles[0], scenario.cell
    taps = ms.taps or []
    covariances = [dense.one_ring(cell.antennas, aod, 5, 1 / len(taps)) for aod in ms.aods_deg or []]
    aligned = {d: dense.Aligned(cell.antennas, cell.tones, taps, d, world.air[0].noise_var) for d in world.plan.values}
    dumb, smart = dense.Algorithm3(covariances, ms.rho), dense.Algorithms1And2(covariances, ms.rho)
    matrices, codebook = {d: smart.measurement_matrix(each) for d, each in aligned.items()}, dense.dft(cell.antennas)

    def dense_step(delta: int) -> None:
        if scheme == "smart":
            smart.step(aligned[delta], matrices[delta], np.zeros(len(matrices[delta])), 1)
        else:
            dumb.predict()
            dumb.correct(aligned[delta], dumb.pick_columns(aligned[delta], codebook, 1), np.zeros(len(taps)))

    slow, fast, errors = [], [], np.zeros(2)
    for slot in range(SLOTS):
        slow.append(seconds(lambda: dense_step(world.plan.at(slot))))  # noqa: B023
        errors[0] += (slot >= SETTLED) * (smart if scheme == "smart" else dumb).nmse()
    for slot in range(SLOTS):
        report = {0: Uplink(np.zeros((1, 64 * len(taps)), np.uint8))}
        started = time.perf_counter()
        estimate = station.close(report)[0]
        fast.append(time.perf_counter() - started)
        errors[1] += (slot >= SETTLED) * (estimate.predicted_nmse or 0)
    return float(np.median(slow)), float(np.median(fast)), abs(float(10 * np.log10(errors[0] / errors[1])))

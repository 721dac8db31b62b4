"""Makes urban macro (UMa) traces with Sionna, and a scenario that plays them.

Sionna is no dependency of pathalign. Run this where `pip install sionna-no-rt==2.2.0` has been done:

    python examples/uma_traces.py uma_3kmh.npz --speed-kmh 3 --indoors
    python examples/uma_traces.py uma_30kmh.npz --speed-kmh 30
    pathalign run uma_3kmh.toml

The tables are those of TR 38.901 V16.1, at 2 GHz. The BS has 8 × 8 crossed elements at (0.5, 0.8) wavelengths, and a
port feeds four stacked ones, tilted by 12°. That gives NR's (8, 2) panel of 32 ports. An MS has two crossed antennas.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from sionna.phy import config
from sionna.phy.channel import gen_single_sector_topology
from sionna.phy.channel.tr38901 import PanelArray, UMa

CARRIER_HZ, STEP_S, TRAIN_STEPS = 2e9, 0.005, 40
ROWS, COLUMNS, SUBARRAY, ROW_SPACING, TILT_DEG = 8, 8, 4, 0.8, 12.0
SCENARIO = """slots = {slots}
warmup = {warmup}

[cell]
tones = 624
slot_s = {step_s}
train_slots = {train}
max_taps = 24
panel = {{ columns = {columns}, rows = {rows}, polarisations = 2 }}

[radio]
symbols_per_slot = 70

[feedback]
scheme = "smart-innovation"
budget_bits = 64
covariance = "modes"
"""
MS = '\n[[ms]]\ntrace = {name}\nlayout = "sionna-cir"\ntrace_index = {index}\nantennas = 2\n'


def drop(speed_kmh: float, indoors: bool, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """One MS somewhere in a sector: gains [1, 1, MS antenna, 1, port, path, time] and delays [1, 1, 1, path]."""
    bs = PanelArray(ROWS, COLUMNS, "dual", "cross", "38.901", CARRIER_HZ, element_vertical_spacing=ROW_SPACING)
    ms = PanelArray(1, 1, "dual", "VH", "omni", CARRIER_HZ)
    model = UMa(CARRIER_HZ, "low", ms, bs, "downlink", False, False, spec_version="16.1")
    speed = speed_kmh / 3.6
    topology = gen_single_sector_topology(
        1, 1, "uma", isd=200.0, indoor_probability=float(indoors), min_ut_velocity=speed, max_ut_velocity=speed
    )
    # The tilt is electrical, so the panel itself stands upright.
    topology[3][..., 1] = 0
    model.set_topology(*topology)
    a, tau = (tensor.numpy() for tensor in model(steps, 1 / STEP_S))
    # Sionna numbers the elements with the row fastest and downwards, so each run of four is one port.
    weights = np.exp(-2j * np.pi * ROW_SPACING * np.sin(np.radians(TILT_DEG)) * np.arange(SUBARRAY)) / SUBARRAY**0.5
    stacked = a.reshape(*a.shape[:4], -1, SUBARRAY, *a.shape[5:])
    return np.einsum("...spt,s->...pt", stacked, weights).astype(np.complex64), tau


def padded(array: np.ndarray, axis: int, paths: int, value: float) -> np.ndarray:
    widths = [(0, 0)] * array.ndim
    widths[axis] = (0, paths - array.shape[axis])
    return np.pad(array, widths, constant_values=value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path, help="the .npz file; the scenario is written beside it")
    parser.add_argument("--speed-kmh", type=float, default=3.0)
    parser.add_argument("--indoors", action="store_true")
    parser.add_argument("--ms", type=int, default=8, help="how many MSs")
    parser.add_argument("--slots", type=int, default=100, help=f"{TRAIN_STEPS} training steps come before them")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    config.seed = args.seed
    drops = [drop(args.speed_kmh, args.indoors, TRAIN_STEPS + args.slots) for _ in range(args.ms)]
    paths, out = max(tau.shape[-1] for _, tau in drops), args.out.with_suffix(".npz")
    a = np.concatenate([padded(a, -2, paths, 0) for a, _ in drops])
    np.savez_compressed(out, a=a, tau=np.concatenate([padded(tau, -1, paths, -1) for _, tau in drops]), dt=STEP_S)
    text = SCENARIO.format(
        slots=args.slots,
        warmup=args.slots // 5,
        step_s=STEP_S,
        train=TRAIN_STEPS,
        columns=COLUMNS,
        rows=ROWS // SUBARRAY,
    )
    text += "".join(MS.format(name=json.dumps(out.name, ensure_ascii=False), index=k) for k in range(args.ms))
    out.with_suffix(".toml").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()

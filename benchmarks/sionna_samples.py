"""Prints the CPU seconds that Sionna 2.2.0 takes for one sample like those of the example `uma`.

It imports nothing of pathalign, so that it runs in an environment of its own. Sionna is given the smaller task: its MSs
fall in one sector, and it makes no links to the other 56. It works in single precision, in batches.
"""

import sys
import time

import torch
from sionna.phy.channel import cir_to_ofdm_channel, gen_single_sector_topology
from sionna.phy.channel.tr38901 import PanelArray, UMa

CARRIER_HZ, SUBARRAY = 2e9, 4


def main(count: int, batch: int) -> None:
    torch.set_num_threads(1)
    bs = PanelArray(8, 8, "dual", "cross", "38.901", CARRIER_HZ, element_vertical_spacing=0.8)
    ms = PanelArray(1, 1, "dual", "VH", "omni", CARRIER_HZ)
    model = UMa(CARRIER_HZ, "low", ms, bs, "downlink", False, False, spec_version="16.1")
    tilt = torch.exp(-2j * torch.pi * 0.8 * torch.sin(torch.tensor(12.0).deg2rad()) * torch.arange(SUBARRAY))
    frequencies = 180e3 * (torch.arange(52) - 26)

    def make() -> None:
        model.set_topology(*gen_single_sector_topology(batch, 1, "uma", isd=200.0, indoor_probability=0.8))
        a, tau = model(1, 200.0)
        ports = torch.einsum("...spt,s->...pt", a.unflatten(4, (-1, SUBARRAY)), tilt)
        cir_to_ofdm_channel(frequencies, ports, tau, normalize=True)

    make()
    started, rounds = time.process_time(), max(count // batch, 1)
    for _ in range(rounds):
        make()
    print((time.process_time() - started) / (rounds * batch))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

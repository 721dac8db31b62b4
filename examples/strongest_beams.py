"""A scheme from two plain functions: the MS names the strongest DFT beams of the band, and sends their gains.

pathalign run cdl --plugin examples/strongest_beams.py --set feedback.scheme=strongest-beams
"""

import numpy as np

import pathalign
from pathalign import plugin

WIDTH = 3  # bits for each real part


def layout(beams, antennas):
    return {"the beams": beams * (antennas - 1).bit_length(), "their gains": beams * 2 * WIDTH}


def encode(h, beams, antennas):
    # The band's best precoder, in the beams' coordinates.
    w = np.fft.fft(np.linalg.svd(h.reshape(-1, antennas), full_matrices=False)[2][0].conj())
    best = np.argsort(-abs(w))[None, :beams]
    gains = plugin.quantise(w[best] / abs(w).max(), WIDTH, 2 / 2**WIDTH)
    return np.hstack([plugin.pack_uints(best, (antennas - 1).bit_length()), gains])


def decode(bits, beams, antennas):
    best, gains = np.split(bits[None], [layout(beams, antennas)["the beams"]], axis=1)
    w = np.zeros((1, antennas), complex)
    best = plugin.unpack_uints(best, beams, (antennas - 1).bit_length()) % antennas
    w[0, best] = plugin.dequantise(gains, beams, WIDTH, 2 / 2**WIDTH)
    return np.fft.ifft(w)


ladder = [{"beams": beams} for beams in (1, 2, 4, 8)]
scheme = plugin.codec(encode, decode, bits=layout, precoders=True, options={"beams": 4}, ladder=ladder)
pathalign.register("strongest-beams", scheme)

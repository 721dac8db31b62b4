"""Two layers from a user's codec."""

import numpy as np
import pytest

import pathalign
from pathalign import plugin
from tests.fixtures import no_pages  # noqa: F401
from tests.pathalign.test_adapter import FLAT, back, codes, exact, played, size

#: The first MS has the SNR for two layers, the second has not, and the third has one antenna.
THREE = FLAT | {
    "cell": {"antennas": 4, "tones": 288},
    "feedback": {"scheme": "mine", "max_rank": 2},
    "ms": [FLAT["ms"][0] | {"antennas": n, "snr_db": snr_db} for n, snr_db in [(2, 80), (2, -5), (1, 80)]],
}


def best(h, rank):
    return np.linalg.svd(h.reshape(-1, 4), full_matrices=False)[2][:rank].conj()


GROWING = plugin.codec(
    lambda h, rank: exact(best(h, rank)),
    lambda bits, rank: back(bits, rank, 1, 4),
    bits=lambda rank: 256 * rank,
    precoders=True,
    max_rank=2,
)
FIXED = plugin.codec(
    lambda h: exact(best(h, 2)), lambda bits, rank: back(bits, 2, 1, 4)[:rank], bits=512, precoders=True, max_rank=2
)
WHOLE = plugin.codec(exact, back, bits=size)


@pytest.mark.parametrize(
    ("scheme", "bits"), [(GROWING, [513, 257, 256]), (FIXED, [513, 513, 512]), (WHOLE, [12289, 12289, 6144])]
)
def test_the_ms_picks_its_rank_for_one_bit(scheme, bits, tmp_path):
    pathalign.register("mine", scheme)
    result = pathalign.run(THREE, {"runs": 2}, out=tmp_path)
    strong, weak, _ = mobiles = result.summary["ms"]
    assert [ms["ul_bits_per_slot"] for ms in mobiles] == bits
    assert strong["sgcs_layers"] == pytest.approx([1, 1], abs=1e-3) and weak["sgcs_layers"][1] is None
    assert pathalign.replay(tmp_path).digest == result.digest


def test_two_layers_carry_more_than_one():
    keys = {"ms": THREE["ms"][:1], "downlink__scheduler": "pf", "radio__symbols_per_slot": 14, "slots": 20}
    one, two = (played(GROWING, THREE, **keys, feedback__max_rank=rank).summary["throughput"] for rank in (1, 2))
    assert two["layers"] == 2 and two["cell_mbps"] == pytest.approx(2 * one["cell_mbps"], rel=0.1)


def test_a_codec_of_one_layer_says_so():
    with pytest.raises(pathalign.InputError, match="reports one layer only"):
        played(plugin.codec(exact, back, bits=size, precoders=True), THREE)
    result = played(plugin.codec(lambda h: exact(h[0]), lambda bits: back(bits, 1, 24, 4), bits=6144), THREE)
    assert "decode gives one layer" in codes(result)["no-effect"]
    short = plugin.codec(lambda h: [0], lambda bits: np.ones((1, 4)), bits=1, precoders=True, max_rank=2)
    with pytest.raises(pathalign.RunError, match=r"gave shape \(1, 4\), where \(2, parts, 4\) is due"):
        played(short, THREE)


def test_an_option_may_still_be_called_rank():
    scheme = plugin.codec(lambda h, rank: [1] * rank, lambda bits: np.ones((1, 4)), bits=3, options={"rank": 3})
    assert played(scheme).summary["ms"][0]["ul_bits_per_slot"] == 3

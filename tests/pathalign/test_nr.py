"""NR's codebooks as calls on arrays."""

import numpy as np
import pytest

from pathalign import InputError, nr
from shared.schemes.nr.etype2 import EType2
from shared.schemes.nr.shapes import Shape
from shared.wire.bits import BitReader


def rays(samples, intervals, subbands, ports=16, count=3):
    """Sums of a few rays, each with a beam, a delay and a Doppler shift, and a gain and phase for every vector."""
    rng = np.random.default_rng(1)
    u, t, _, a = np.indices((intervals, subbands, 2, ports // 2))
    turns = np.einsum("srk,kutpa->srutpa", rng.uniform(0, (0.2, 0.2, 1), (samples, count, 3)), [u, t, a])
    gains = rng.normal(size=(samples, count, 1, 1, 2, 1, 2)) @ [1, 1j]
    v = (gains * np.exp(2j * np.pi * turns)).sum(axis=1).reshape(samples, intervals, subbands, ports)
    return v * (rng.normal(size=(samples, intervals, subbands, 1, 2)) @ [1, 1j])


V = rays(6, 1, 13)[:, 0]
CALLS = [
    (nr.type1, V, {"shape": (8, 1), "mode": 2}),
    (nr.etype2, V, {"shape": (8, 1), "combination": 4}),
    (nr.fetype2, V, {"combination": 3}),
    (nr.fetype2, V, {"combination": 6, "window": 4}),
    (nr.doppler, rays(6, 4, 8), {"shape": (8, 1), "combination": 2}),
]


@pytest.mark.parametrize(("call", "v", "settings"), CALLS)
def test_sgcs_is_that_of_the_precoders_and_a_codeword_comes_back_whatever_its_scale(call, v, settings):
    found = call(v, **settings)
    cosines = np.abs(np.vecdot(found.precoders, v)) ** 2 / np.vecdot(v, v).real
    np.testing.assert_allclose(found.sgcs, cosines.reshape(6, -1).mean(axis=1))
    assert found.bits.shape == (6,) and found.bits.max() <= found.max_bits
    again = call(1e-200 * found.precoders * v[..., :1], **settings)
    assert np.median(again.sgcs) > 0.99


def test_the_payloads_hold_the_precoders_in_the_tables_bits():
    found, codebook = nr.etype2(rays(3, 1, 13, 32)[:, 0], shape=(8, 2), combination=1), EType2(Shape(8, 2), 13, 1)
    assert found.max_bits == 62 + 2 and found.bits.tolist() == [64] * 3
    np.testing.assert_allclose(codebook.precoders(*codebook.unpack(BitReader(found.payloads[2:]))), found.precoders[2])


@pytest.mark.parametrize(("subbands", "r"), [(1, 1), (2, 1), (3, 1), (19, 1), (20, 2), (38, 2)])
def test_every_number_of_subbands_follows_one_ray(subbands, r):
    v = rays(2, 1, subbands, count=1)[:, 0].astype(np.complex64)
    found = nr.etype2(v, shape=[8, 1], combination=np.int64(4), precoders_per_subband=r)
    assert found.sgcs.min() > 0.95 and found.precoders.dtype == np.complex64


def test_doppler_beats_one_set_of_precoders_for_all_intervals():
    v = rays(6, 4, 8)
    held = nr.etype2(v[:, 1], shape=(8, 1), combination=6).precoders[:, None]
    stale = np.mean(np.abs(np.vecdot(held, v)) ** 2 / np.vecdot(v, v).real)
    assert nr.doppler(v, shape=(8, 1), combination=7).sgcs.mean() > stale + 0.05


def test_a_nearly_full_port_selection_is_filled_up_to_spare_the_bitmap():
    v = np.ones((2, 3, 16))
    v[0, :, 0], v[1, :, :5] = 1e-3, 1e-3
    assert nr.fetype2(v, combination=4).bits.tolist() == [4 + 113, 4 + 113 - 5 * 7 + 16]


def test_progress_goes_to_standard_error(capsys):
    nr.type1(V, shape=(8, 1))
    assert capsys.readouterr().err == ""
    nr.type1(V, shape=(8, 1), progress=True)
    assert "6/6" in capsys.readouterr().err


def spoilt(value):
    v = np.tile(V, (20, 1, 1))
    v[70, 2] = value
    return v


@pytest.mark.parametrize(
    ("v", "settings", "message"),
    [
        (V[0], {}, r"pass eigenvectors\[None\]"),
        (V[:0], {}, "none of them empty"),
        (np.ones((6, 2, 13, 16)), {}, "real and imaginary"),
        (V.mT, {}, "swap them"),
        ([[[1], [1, 2]]], {}, "not an array"),
        ("v.npy", {}, "allowed: numbers"),
        (spoilt(np.nan), {}, r"eigenvectors\[70, 2\] has NaN"),
        (spoilt(0), {}, r"eigenvectors\[70, 2\] is zero"),
        (np.ones((1, 20, 16)), {}, "20 subbands; allowed: up to 19"),
        (V, {"shape": (2, 4)}, r"allowed at 16 ports: \(4,2\), \(8,1\)"),
        (V, {"shape": 8}, r"allowed: \(N1, N2\)"),
        (V, {"combination": 7}, "32 ports or more"),
        (V, {"combination": "6"}, "a whole number"),
    ],
)
def test_bad_input_is_named(v, settings, message):
    with pytest.raises(InputError, match=message):
        nr.etype2(v, **{"shape": (8, 1), "combination": 1} | settings)


def layers(rank, intervals=1):
    """The eigenvectors of four MS antennas that see the same six rays: [sample, interval, subband, layer, port]."""
    paths = rays(24, intervals, 13, count=1).reshape(6, 4, intervals, 13, 16)
    gains = np.random.default_rng(2).normal(size=(4, 6, 2)) @ [1, 1j]
    return np.linalg.svd(np.einsum("ar,rsutp->sutap", gains, paths))[2][..., :rank, :]


@pytest.mark.parametrize(
    ("call", "v", "settings", "bits"),
    [
        (nr.type1, layers(2)[:, 0], {"shape": (8, 1)}, 1 + 5 + 2 + 13),
        (nr.etype2, layers(1)[:, 0], {"shape": (8, 1), "combination": 3}, 3 + 105),
        (nr.etype2, layers(2)[:, 0], {"shape": (8, 1), "combination": 3}, 5 + 201),
        (nr.etype2, layers(3)[:, 0], {"shape": (8, 1), "combination": 3}, 6 + 181),
        (nr.etype2, layers(4)[:, 0], {"shape": (8, 1), "combination": 3}, 6 + 201),
        (nr.fetype2, layers(2)[:, 0], {"combination": 2}, 1 + 4 + 146),
        (nr.doppler, layers(2, 2), {"shape": (8, 1), "combination": 1}, 1 + 3 + 103),
    ],
)
def test_an_axis_of_layers_gives_that_rank(call, v, settings, bits):
    found, rank = call(v, **settings), v.shape[-2]
    assert found.precoders.shape == v.shape and found.bits.max() == bits <= found.max_bits
    cosines = np.abs(np.vecdot(found.precoders, v)) ** 2
    np.testing.assert_allclose(found.sgcs, cosines.reshape(4, -1, rank).mean(axis=1))
    assert np.median(call(found.precoders, **settings).sgcs) > 0.97


def test_a_codebook_refuses_more_layers_than_it_has():
    with pytest.raises(InputError, match="Type I has 3 layers, allowed: 1 to 2"):
        nr.type1(layers(3)[:, 0], shape=(8, 1))


@pytest.mark.parametrize(
    ("v", "said"),
    [
        (V, ""),
        (layers(2)[:, 0], ""),
        (V.real, "all its values are real"),
        (V.reshape(6, 13, 2, 8).mT.reshape(V.shape), "ports run through"),
        (np.stack([V, V * np.linspace(0.5, 1, 16)], axis=2), "not eigenvectors"),
    ],
)
def test_input_that_looks_misread_gets_a_notice(v, said, capsys):
    nr.type1(v, shape=(8, 1))
    printed = capsys.readouterr().err
    assert said in printed if said else not printed

"""A scheme from two functions."""

import numpy as np
import pytest

import pathalign
from pathalign import plugin
from pathalign.adapter.halves import part_edges
from tests.helpers import ROOT, small

TINY = {"slots": 6, "cell": {"antennas": 4, "tones": 48, "snr_db": 80}, "feedback": {"scheme": "mine"}}
FLAT = TINY | {"ms": [{"cdl": "A", "delay_spread_s": 0.0}]}


def exact(h):
    return plugin.quantise(h.reshape(1, -1), 32, 1.0)


def back(bits, ms_antennas, prbs, antennas):
    return plugin.dequantise(bits[None], len(bits) // 64, 32, 1.0).reshape(ms_antennas, prbs, antennas)


def size(ms_antennas, prbs, antennas):
    return 64 * ms_antennas * prbs * antennas


def played(scheme, scenario=FLAT, **settings):
    pathalign.register("mine", scheme)
    return pathalign.run(scenario, {key.replace("__", "."): value for key, value in settings.items()})


@pytest.mark.parametrize("antennas", [1, 2])
def test_the_encoder_gets_the_channel_of_each_prbs_middle_tone(antennas):
    result = played(plugin.codec(exact, back, bits=size), ms__antennas=antennas, ms__delay_spread_s=1e-6, runs=2)
    truth = pathalign.channel(result.scenario, run=1, tone_step=6)[:, :, 1::2]
    np.testing.assert_allclose(result.estimate(run=1, tone_step=6)[:, :, 1::2], truth, atol=1e-3)
    assert result.summary["ms"][0]["ul_bits_per_slot"] == size(antennas, 4, 4)


@pytest.mark.parametrize("antennas", [1, 2])
def test_a_precoder_is_what_the_channel_is_multiplied_by(antennas):
    def encode(h):
        return exact(np.linalg.svd(h.reshape(-1, 4))[2][0].conj())

    scheme = plugin.codec(encode, lambda bits: back(bits, 1, 1, 4)[0], bits=256, precoders=True)
    summary = played(scheme, ms__antennas=antennas).summary
    assert summary["nmse_db"] is None and summary["sgcs_subband"] > 0.999


def test_options_reach_both_halves_in_counted_bits():
    seen = []

    def encode(h, width, name):
        seen.append((width, name))
        return np.ones(width, int)

    def decode(bits, width, name):
        seen.append((width, name))
        return np.ones((1, 4))

    scheme = plugin.codec(encode, decode, bits=lambda width: width, options={"width": 8, "name": "a"})
    short, long = (played(scheme, feedback__options__name=name, feedback__options__width=9) for name in ("b", "bbb"))
    assert set(seen) == {(9, "b"), (9, "bbb")} and short.summary["ms"][0]["ul_bits_per_slot"] == 9
    assert long.summary["ms"][0]["dl_setup_bits"] - short.summary["ms"][0]["dl_setup_bits"] == 16
    with pytest.raises(pathalign.InputError, match=r"feedback.options.width is 'x'; allowed: a whole number"):
        played(scheme, feedback__options__width="x")
    assert "options.widht has no effect" in str(played(scheme, feedback__options__widht=3).summary["warnings"])


def test_states_stay_in_step_through_losses():
    def encode(h, state):
        change = (h - state.get("h", 0)).astype(np.complex64)
        state["h"] = state.get("h", 0) + change
        return exact(change)

    def decode(bits, state, slot):
        state["h"] = state.get("h", 0) + back(bits, 1, 4, 4)
        arrived[slot] = state["h"]
        return state["h"]

    arrived = {}
    result = played(plugin.codec(encode, decode, bits=1024), slots=40, link={"ul_loss": 0.3, "dl_loss": 0.2})
    truth = pathalign.channel(result.scenario, tone_step=6)[:, :, 1::2]
    assert 10 < len(arrived) < 35 and result.summary["ledger"]["dl_control"]["total"] == 40
    np.testing.assert_allclose(list(arrived.values()), truth[list(arrived)], atol=1e-3)


def test_the_ladder_and_the_example():
    from pathalign.registry.lookup import find_scheme
    from pathalign.registry.users.table import load_plugins

    load_plugins([ROOT / "examples" / "strongest_beams.py"])
    rungs = find_scheme("strongest-beams").ladder(None)
    assert [rung.settings for rung in rungs] == [{"options.beams": beams} for beams in (1, 2, 4, 8)]
    cell = {"feedback.scheme": "strongest-beams", "ms": [{"taps": [0], "aods_deg": [20]}], "slots": 8}
    few, many = (pathalign.run(small(cell), {"feedback.options.beams": n}).summary for n in (1, 4))
    assert few["sgcs"] < 0.85 < many["sgcs"] and many["ms"][0]["ul_bits_per_slot"] == 4 * (4 + 6)


@pytest.mark.parametrize(
    ("parts", "tones", "edges"),
    [(1, 50, (0, 50)), (2, 48, (0, 24, 48)), (4, 300, (0, 96, 192, 288, 300)), (3, 48, None), (0, 48, None)],
)
def test_parts_are_equal_or_subbands(parts, tones, edges):
    assert part_edges(parts, tones) == edges


@pytest.mark.parametrize(
    ("encode", "decode", "message"),
    [
        (lambda h: np.ones(7), None, "encode gave 7 bits, but `bits` says 8"),
        (lambda h: np.full(8, 0.5), None, "where zeros and ones are due"),
        (lambda h: np.ones(8), lambda bits: np.ones((4, 3)), r"decode gave shape \(4, 3\)"),
        (lambda h: np.ones(8), lambda bits: np.full((1, 4), np.nan), "not finite"),
        (lambda h: h[9], None, r"(?s)test_adapter.py.*h\[9\].*IndexError"),
    ],
)
def test_a_fault_names_the_scheme(encode, decode, message):
    with pytest.raises(pathalign.RunError, match=message) as caught:
        played(plugin.codec(encode, decode or (lambda bits: np.ones((1, 4))), bits=8))
    assert str(caught.value).startswith("scheme 'mine' failed") and "hosted.py" not in str(caught.value)


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ({"bits": 0}, "bits is 0"),
        ({"bits": lambda depth: 3}, "bits has a parameter 'depth'"),
        ({"options": {"state": 1}}, "'state' cannot name an option"),
        ({"dtype": "int8"}, "dtype is 'int8'"),
        ({"max_rank": 3}, "max_rank is 3"),
        ({"max_rank": 2, "options": {"rank": 1}}, "'rank' cannot name an option"),
        ({"ladder": [{"width": 3}]}, "ladder holds"),
    ],
)
def test_bad_arguments(named, message):
    with pytest.raises(pathalign.InputError, match=message):
        plugin.codec(exact, back, **{"bits": 8} | named)


def codes(result):
    return {each["code"]: each["text"] for each in result.summary["notices"]}


@pytest.mark.parametrize("timing", ["model", "paths", "response", "ring"])
@pytest.mark.parametrize("parts", [1, 13, 52])
def test_a_lossless_codec_loses_nothing_on_a_flat_channel(timing, parts, tmp_path):
    gains = np.exp(0.7j * np.arange(4)) * np.ones((6, 1))
    np.savez(tmp_path / "paths.npz", a=gains[..., None], tau=[0.0])
    np.save(tmp_path / "response.npy", np.repeat(gains[:, None], 52, axis=1))
    ms = {
        "model": FLAT["ms"][0],
        "paths": {"trace": tmp_path / "paths.npz"},
        "response": {"trace": tmp_path / "response.npy", "layout": "frequency"},
        "ring": {"taps": [0], "aods_deg": [0]},
    }[timing]

    def encode(h):
        """The part's middle tone lies between two PRBs' if it has several, whose phases are evenly apart."""
        middle = h.reshape(1, parts, -1, 4)[:, :, (52 // parts - 1) // 2 : 52 // parts // 2 + 1]
        return exact(abs(middle[:, :, 0]) * np.exp(1j * np.angle(middle.sum(axis=2))))

    scheme = plugin.codec(encode, lambda bits: back(bits, 1, parts, 4), bits=256 * parts)
    result = played(scheme, TINY | {"ms": [ms]}, cell__tones=624)
    assert result.nmse_db < -60
    np.testing.assert_allclose(result.estimate(tone_step=5), pathalign.channel(result.scenario, tone_step=5), atol=0.02)


def test_the_floor_of_a_codecs_grid_is_given():
    result = played(plugin.codec(exact, back, bits=size), ms__delay_spread_s=100e-9)
    floor_db = 10 * np.log10(result.summary["ms"][0]["outside_power"])
    assert floor_db < -20 and result.nmse_db == pytest.approx(floor_db, abs=0.3)
    assert f"about {floor_db:.0f} dB" in codes(result)["outside-power"]


def signs(h):
    return np.stack([h.real, h.imag]) > 0


def from_signs(bits):
    x = (2 * bits - 1).reshape(2, 4, 4)
    return 0.56 * (x[0] + 1j * x[1])


@pytest.mark.parametrize(
    "decode",
    [
        from_signs,
        lambda bits: from_signs(bits),
        lambda bits: np.tanh(2 * bits - 1, dtype=float).view(complex)[None, :4],
    ],
)
def test_arithmetic_that_wraps_is_named_and_floats_mend_it(decode):
    assert "2 * bits - 1 gives 255" in codes(played(plugin.codec(signs, decode, bits=32)))["decode-misread"]
    assert "decode-misread" not in codes(played(plugin.codec(signs, decode, bits=32, dtype="float64")))


def test_sound_arithmetic_on_uint8_gets_no_notice():
    kinds = []

    def decode(bits):
        kinds.append(bits.dtype)
        return from_signs(bits.astype(float))

    result = played(plugin.codec(signs, decode, bits=32), runs=20)
    # One bit for each part of a Gaussian leaves 1 - 2 / π of its power.
    assert result.nmse_db == pytest.approx(10 * np.log10(1 - 2 / np.pi), abs=1) and set(kinds) == {np.dtype("uint8")}
    assert "decode-misread" not in codes(played(plugin.codec(signs, lambda x: from_signs(x - 0.0), bits=32)))


def test_float32_reaches_both_functions():
    def encode(h):
        assert h.dtype == np.complex64
        return signs(h)

    def decode(bits):
        assert bits.dtype == np.float32
        return from_signs(bits)

    assert played(plugin.codec(encode, decode, bits=32, dtype=np.float32)).nmse_db < -2


def test_real_and_imaginary_parts_are_not_taken_for_antennas_in_silence():
    scheme = plugin.codec(lambda h: signs(h[0]), lambda bits: bits.reshape(2, 4, 4) - 0.5, bits=32)
    assert "real and imaginary parts" in codes(played(scheme, ms__antennas=2))["decode-misread"]
    with pytest.raises(pathalign.RunError, match="real and imaginary parts"):
        played(scheme)


@pytest.mark.parametrize(("width", "error"), [(1, 0.3634), (2, 0.1188), (3, 0.03744), (4, 0.01154)])
def test_the_unit_step_has_the_least_error_of_a_uniform_quantiser(width, error):
    x = np.random.default_rng(1).normal(0, 0.5**0.5, (1, 100_000)).view(complex)
    step = plugin.unit_step(width) if width > 1 else 2 / np.sqrt(np.pi)  # As the manual says.
    found = plugin.dequantise(plugin.quantise(x, width, step), x.size, width, step)
    assert np.mean(abs(found - x) ** 2) == pytest.approx(error, rel=0.03)

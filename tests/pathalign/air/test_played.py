"""Which steps of a trace are played, what they become, and what the user is told."""

import numpy as np
import pytest

import pathalign
from pathalign.air.channels import tone_profiles
from pathalign.air.ms_air import MsAir
from pathalign.air.traces import shelf
from pathalign.air.traces.response import fit_paths
from shared.streams import complex_normal

M, N, BAND_HZ, TRAIN, SLOTS = 8, 288, 288 * 15e3, 16, 6
TAU = np.array([0, 1.3, 3, 7.6]) / BAND_HZ
NR = {"feedback.scheme": "nr-type1"}


def normal(*shape, seed=1):
    return complex_normal([np.random.default_rng(seed)], shape)[0]


def fading(steps, antennas=M):
    return normal(antennas, 4) * [3, 2, 1, 1] * np.exp(1j * np.outer(np.arange(steps), [0.1, -0.2, 0.05, 0.3]))[:, None]


def sampled(gains, tau, frequencies):
    """[time, tone, antenna]."""
    return np.exp(-2j * np.pi * np.outer(frequencies, tau)) @ gains.mT


@pytest.fixture
def scenario(tmp_path):
    def scenario(arrays, keys=None, **ms):
        np.savez(tmp_path / "trace.npz", **arrays)
        cell = {"antennas": M, "tones": N, "train_slots": TRAIN}
        ms = [{"trace": tmp_path / "trace.npz", **ms}]
        return pathalign.load_scenario({"slots": SLOTS, "cell": cell, "ms": ms}, keys)

    return scenario


def air(scenario, k=0):
    return MsAir(scenario, scenario.mobiles[k], k, range(1))


def played(scenario, slots=range(SLOTS)):
    channel = air(scenario).channel
    return tone_profiles(channel.delays, N) @ np.array([channel.gains(slot)[0] for slot in slots])


def test_steps_never_played_change_nothing(scenario):
    a, tau = fading(60), np.tile(TAU, (60, 1))
    expected = played(scenario({"a": a[: TRAIN + SLOTS], "tau": TAU}))
    a[TRAIN + SLOTS :, :, 3] *= 1000
    tau[-1] -= 1e-6
    a[-2] = np.nan
    np.testing.assert_array_equal(played(scenario({"a": a, "tau": tau})), expected)
    late = played(scenario({"a": a, "tau": tau}, join_slot=3), range(3, SLOTS))
    a[:3] *= 1000
    np.testing.assert_array_equal(played(scenario({"a": a, "tau": tau}, join_slot=3), range(3, SLOTS)), late)


def test_a_format_1_folder_keeps_the_scale_of_the_whole_file(scenario):
    a = np.ones((44, M, 1)) + 0j
    a[22:33], a[33:] = 0, 3
    new = scenario({"a": a, "tau": [0.0]})
    np.testing.assert_allclose(np.abs(played(new)), 1)
    np.testing.assert_allclose(np.abs(played(new.model_copy(update={"format": 1}))), np.sqrt(44 / (22 + 99)))


def test_blank_steps_are_known_and_do_not_raise_the_snr_of_the_others(scenario):
    a = np.ones((TRAIN + SLOTS, M, 1)) + 0j
    a[TRAIN + 2 : TRAIN + 5] = 0
    gapped = scenario({"a": a, "tau": [0.0]})
    assert [slot for slot in range(SLOTS) if air(gapped).blank(slot)] == [2, 3, 4]
    np.testing.assert_allclose(np.abs(played(gapped, [0, 5])), 1)


def test_all_schemes_play_the_same_steps_unless_the_trace_is_too_short_to_train(scenario):
    arrays = {"a": fading(TRAIN + SLOTS), "tau": TAU}
    np.testing.assert_array_equal(played(scenario(arrays, NR)), played(scenario(arrays)))
    assert air(scenario(arrays, NR)).notices == []
    short = {"a": np.arange(1, 9)[:, None, None] * np.ones((M, 1), complex), "tau": [0.0]}
    gains = np.abs(played(scenario(short, NR))[:, 0, 0])
    np.testing.assert_allclose(gains / gains[0], np.arange(1, SLOTS + 1))
    assert "slot 0 is step 0" in air(scenario(short, NR)).notices[0]
    with pytest.raises(pathalign.InputError, match=r"it has 8 steps.*a scheme that needs no statistics"):
        air(scenario(short))
    with pytest.raises(pathalign.InputError, match="it has 8 steps, and slots needs 9"):
        air(scenario(short, NR | {"slots": 9}))


def test_several_steps_in_a_slot_are_thinned_with_a_notice(scenario):
    a = fading(3 * (TRAIN + SLOTS))
    expected = played(scenario({"a": a[::3], "tau": TAU}))
    quick = scenario({"a": a, "tau": TAU, "dt": 5e-4 / 3})
    np.testing.assert_array_equal(played(quick), expected)
    assert "one step in 3 is played" in air(quick).notices[0]
    with pytest.raises(pathalign.InputError, match="a whole number of steps"):
        air(scenario({"a": a, "tau": TAU, "dt": 2e-4}))


def test_a_file_is_read_once_for_all_its_mss_and_again_when_it_changes(scenario, monkeypatch):
    opened, real = [], shelf.open_container
    monkeypatch.setattr(shelf, "open_container", lambda path: opened.append(path) or real(path))
    for reads in (1, 2):
        arrays = {"a": normal(12, 2, 1, M, 4, 22 + reads, seed=reads), "tau": np.tile(TAU, (12, 1, 1))}
        one = scenario(arrays, NR, layout="sionna-cir", antennas=2)
        table = one.ms[0].model_dump(exclude_unset=True)
        for slots in (SLOTS, SLOTS - 1):
            cell = pathalign.load_scenario(one, {"slots": slots, "ms": [table | {"trace_index": k} for k in range(12)]})
            last = [air(cell, k) for k in range(12)][-1].channel.gains(1)[0]
        assert len(opened) == reads
        ratio = np.abs(last / arrays["a"][11, :, 0, :, :, TRAIN + 1].mT)
        np.testing.assert_allclose(ratio, ratio.mean())


def test_ports_are_put_in_nrs_order_and_another_order_is_noticed(scenario):
    keys = {"cell.antennas": 16, "cell.panel": {"columns": 4, "rows": 2, "polarisations": 2}}
    column, row = np.indices((4, 2))[..., None]
    rays = np.exp(1j * (column * [0.3, -1, 2, 1.4] + row * [1, 0.2, -2, 3]))
    a = fading(22, 2)[:, :, None, None] * rays
    ordered = scenario({"a": a.reshape(22, 16, 4), "tau": TAU}, keys)
    expected, order = played(ordered), ["column", "row", "polarisation"]
    assert air(ordered).notices == []
    interleaved = {"a": a.transpose(0, 2, 3, 1, 4).reshape(22, 16, 4), "tau": TAU}
    np.testing.assert_allclose(played(scenario(interleaved, keys, trace_ports=order)), expected)
    assert f"{order}, slowest first. Check `trace_ports`" in air(scenario(interleaved, keys)).notices[0]


def test_a_trace_that_looks_misread_gets_a_warning(scenario):
    response = sampled(fading(22), TAU, np.arange(-12, 12) * BAND_HZ / 24)
    taps = normal(22, 24, M) * np.exp(-np.arange(24) / 6)[:, None]
    cases = [
        ({"a": response.mT, "tau": np.arange(24) / BAND_HZ}, {}, 'set layout = "frequency"'),
        ({"H": taps}, {"layout": "frequency"}, "as paths or taps do"),
        ({"H": normal(22, 24, M)}, {"layout": "frequency"}, "between them is a guess"),
        ({"a": normal(22, M, 4), "tau": TAU}, {}, "nothing to track"),
    ]
    for arrays, ms, words in cases:
        assert words in " ".join(air(scenario(arrays, **ms)).notices)
    assert air(scenario({"H": response}, layout="frequency")).notices == []


@pytest.mark.parametrize(("count", "wider"), [(24, 1), (37, 1), (N, 1), (90, 1.8)])
@pytest.mark.parametrize("offset_s", [0, -1e-7, 4.1e-6])
def test_a_response_is_filled_in_between_its_tones(count, wider, offset_s):
    a, spacing_hz = fading(3), wider * BAND_HZ / count
    values = sampled(a, TAU + offset_s, (np.arange(count) - count // 2) * spacing_hz)
    fit = fit_paths(values.mT, spacing_hz, -(count // 2) * spacing_hz, BAND_HZ)
    # Delays are known only up to whole multiples of 1 / spacing, which the MS's timing takes out.
    whole = np.round((offset_s + TAU.mean() - fit.delays_s.mean()) * spacing_hz) / spacing_hz
    tones = (np.arange(N) - N // 2) * 15e3
    true = sampled(a, TAU + offset_s, tones)
    assert np.linalg.norm(sampled(fit.gains, fit.delays_s + whole, tones) - true) < 0.01 * np.linalg.norm(true)
    assert np.ptp(fit.delays_s) * BAND_HZ < 7.6 + 6.5


def test_a_response_keeps_whole_taps_whole_and_sheds_its_noise(scenario):
    a, frequencies = fading(22), (np.arange(N) - N // 2) * 15e3
    clean = sampled(a, (np.array([0, 1, 3, 8]) + 0.37) / BAND_HZ, frequencies)
    noisy = scenario({"H": clean + normal(*clean.shape)}, layout="frequency")
    powers = np.sort(np.mean(np.abs(np.fft.ifft(played(noisy), axis=1)) ** 2, axis=(0, 2)))
    assert powers[-4:].sum() > 0.995 * powers.sum() and air(noisy).spread < 24
    (notice,) = air(noisy).notices
    assert "left out as noise" in notice
    with pytest.raises(pathalign.InputError, match=r"span 2\.88e\+06 Hz, but the cell's band is 4\.32e\+06"):
        air(scenario({"H": clean}, layout="frequency", trace_spacing_hz=1e4))

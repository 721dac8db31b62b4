"""Arrays as data sets hold them: each plays as the channel that it stands for, or the user is told."""

import h5py
import numpy as np
import pytest
import scipy.io

import pathalign
from pathalign.air.ms_air import MsAir
from pathalign.air.traces.angular import packed
from pathalign.air.traces.doubts import of_eigenvectors
from pathalign.dataset.arrays import on_tones, pieces
from pathalign.dataset.forms import in_form
from tests.pathalign.air.traces.files import GAINS, LAYOUTS, MOVING, TAU, M, arrays_for, rays, read, save

TONES = 624


def scenario(path, values, keys=None, container="npz", **ms):
    arrays = values if isinstance(values, dict) else {"H": values}
    ms = {"trace": save(path / "trace", container, arrays), "layout": "frequency", **ms}
    cell = {"antennas": 16, "tones": TONES, "train_slots": 16}
    return pathalign.load_scenario({"slots": 8, "cell": cell, "feedback": {"scheme": "nr-type1"}, "ms": [ms]}, keys)


def played(scenario):
    """[slot, PRB, antenna], and the notices that are more than notes."""
    air = MsAir(scenario, scenario.mobiles[0], 0, range(1))
    values = np.concatenate([on_tones(piece, np.arange(0, TONES, 12)) for piece in pieces(scenario, air.channel)])
    return values[:, 0], " ".join(text for text in air.notices if text.code.level != "note")


def levelled(values):
    return values / np.sqrt(np.mean(np.abs(values) ** 2, axis=(1, 2), keepdims=True))


def test_a_round_trip_through_the_angular_delay_form_loses_only_the_truncated_delays(tmp_path):
    keys = {"cell.panel.columns": 4, "ms.delay_spread_s": 6e-7}
    responses = pathalign.samples("3gpp", 24, keys, progress=False)[16:, 0]
    form = pathalign.samples("3gpp", 24, keys, form="angular-delay", progress=False)
    again, notices = played(scenario(tmp_path, form, layout="angular-delay", trace_scale="step"))
    powers = np.mean(np.abs(np.fft.ifft(responses, axis=1)) ** 2, axis=2)
    kept = powers[:, :32].sum(axis=1) / powers.sum(axis=1)
    error = pathalign.score(levelled(responses), again * np.sqrt(kept)[:, None, None])["nmse_db"]
    assert error == pytest.approx(10 * np.log10(np.mean(1 - kept)), abs=0.01)
    assert -30 < error < -10 and not notices


def test_every_form_of_the_family_is_the_same_channel(tmp_path):
    first = packed(rays(24, independent=True))
    last, taps = np.moveaxis(first, 1, 3), first[:, 0] + 1j * first[:, 1]
    expected, notices = played(scenario(tmp_path, first, layout="angular-delay"))
    forms = [
        ({"HT": first.reshape(24, -1)}, "v7", None),
        ({"HT": first.reshape(24, -1) - 0.5}, "v7.3", None),
        ({"x": last}, "npy", None),
        ({"x": last.reshape(24, -1)}, "npy", ["time", "antenna", "tone", "re_im"]),
        ({"x": first.mT}, "npz", ["time", "tone", "antenna"]),
        ({"x": taps}, "hdf5", None),
        ({"x": np.roll(taps[:, ::-1], 1, axis=1)}, "npz", None),
    ]
    for arrays, container, axes in forms:
        found, more = played(scenario(tmp_path, arrays, None, container, layout="angular-delay", trace_axes=axes))
        np.testing.assert_allclose(found, expected, atol=2e-3)
        assert not notices + more
    other = played(scenario(tmp_path, 7 * first, layout="angular-delay"))[0]
    assert pathalign.score(expected, other)["nmse_db"] < -50
    swapped = scenario(tmp_path, first.mT, {"cell.antennas": 32, "slots": 24}, layout="angular-delay")
    assert "later half of its delays" in played(swapped)[1]


def test_a_stronger_second_polarisation_is_not_taken_for_the_other_sign_of_the_dft(tmp_path):
    ray = np.exp(1j * np.arange(16)) * np.repeat([1, 3], 8) * np.ones((8, 52, 1))
    found = played(scenario(tmp_path, packed(ray), layout="angular-delay"))[0]
    np.testing.assert_allclose(found, levelled(ray), atol=1e-4)


def test_an_offset_is_noticed_and_silences_no_other_sign(tmp_path):
    form = packed(rays(24, independent=True)).mT
    notices = played(scenario(tmp_path, form, {"feedback.scheme": "dumb-dft"}))[1]
    assert "one constant holds 99" in notices and "as paths or taps do" in notices and "nothing to track" in notices
    paths = {"a": rays(24).mT + 30, "tau": np.arange(52) * 1e-8}
    assert 'set layout = "frequency"' in played(scenario(tmp_path, paths, layout="plain"))[1]
    assert "values are real" in played(scenario(tmp_path, rays(24).real + 0j))[1]


def test_samples_far_apart_in_power_are_noticed_or_scaled_each_alone(tmp_path):
    even = levelled(rays(24, independent=True))
    uneven = even * 10 ** -np.random.default_rng(1).uniform(3, 5, (24, 1, 1))
    assert 'set trace_scale = "step"' in played(scenario(tmp_path, uneven))[1]
    found, notices = played(scenario(tmp_path, uneven, trace_scale="step"))
    np.testing.assert_allclose(found, played(scenario(tmp_path, even, trace_scale="step"))[0], atol=1e-6)
    every = pathalign.channel(scenario(tmp_path, uneven, trace_scale="step"), tone_step=1)
    np.testing.assert_allclose(np.mean(np.abs(every) ** 2, axis=(1, 2, 3)), 1)
    assert not notices


@pytest.mark.parametrize(("step", "first"), [(2, 0), (2, 1), (4, 3)])
def test_a_comb_with_zeros_between_is_the_channel_without_ghosts(tmp_path, step, first):
    whole = rays(24, tones=208)
    comb = np.where(np.arange(208)[:, None] % step == first, whole, 0)
    (expected, _), (found, notices) = played(scenario(tmp_path, whole)), played(scenario(tmp_path, comb))
    assert np.linalg.norm(np.abs(found) - np.abs(expected)) < 0.01 * np.linalg.norm(expected) and not notices
    old = played(scenario(tmp_path, comb).changed(format=2))[0]
    assert np.linalg.norm(np.abs(old) - np.abs(expected)) > 0.1 * np.linalg.norm(expected)


def test_zeros_on_no_one_comb_are_noticed_but_guards_are_not(tmp_path):
    values = rays(24, tones=104)
    staggered = values * ((np.arange(104)[:, None] + np.arange(16)) % 2)
    assert "on no one even comb" in played(scenario(tmp_path, staggered))[1]
    values[:, :8] = values[:, -7:] = values[:, 52] = 0
    assert "even comb" not in played(scenario(tmp_path, values))[1]


@pytest.mark.parametrize("tones", [52, 51])
def test_tones_with_the_carrier_first_are_noticed_or_put_in_order(tmp_path, tones):
    values = rays(24, tones=tones)
    expected, shifted = played(scenario(tmp_path, values))[0], np.fft.ifftshift(values, axes=1)
    found, notices = played(scenario(tmp_path, shifted, trace_tones="fft"))
    np.testing.assert_array_equal(found, expected)
    assert not notices and "trace_tones" in played(scenario(tmp_path, shifted))[1]
    assert "trace_tones" in played(scenario(tmp_path, values, trace_tones="fft"))[1]


def test_a_panel_may_have_an_axis_for_each_of_its_sides(tmp_path):
    values, keys = rays(24, panel=(2, 4, 2)), {"cell.panel": {"columns": 4, "rows": 2, "polarisations": 2}}
    split = values.reshape(24, 52, 2, 4, 2).transpose(4, 0, 1, 3, 2)
    axes = ["row", "time", "tone", "column", "polarisation"]
    found, notices = played(scenario(tmp_path, split, keys, trace_axes=axes))
    np.testing.assert_array_equal(found, played(scenario(tmp_path, values, keys))[0])
    assert not notices and "no cell.panel" in played(scenario(tmp_path, split, trace_axes=axes))[1]
    with pytest.raises(pathalign.InputError, match=r"columns = 4 and rows = 2; allowed: those of cell\.panel"):
        played(scenario(tmp_path, split, {"cell.panel": {"columns": 16}}, trace_axes=axes))


def test_scrambled_antennas_are_noticed(tmp_path):
    order = np.random.default_rng(1).permutation(16)
    for independent in (False, True):
        assert "scrambled" in played(scenario(tmp_path, rays(24, independent=independent)[..., order]))[1]


def test_eigenvectors_that_are_real_or_in_another_order_are_noticed():
    v = in_form(rays(32, panel=(2, 4, 4), independent=True)[:, None], "eigenvectors", tuple(range(0, 625, 48)))
    cases = {
        "values are real": v.real,
        "['column', 'row', 'polarisation']": v.reshape(32, 13, 2, 16).mT.reshape(v.shape),
        "scrambled": v[..., np.random.default_rng(1).permutation(32)],
    }
    for words, wrong in cases.items():
        assert words in of_eigenvectors(wrong, (4, 4))[0]
    assert of_eigenvectors(v, (4, 4)) == of_eigenvectors(cases["scrambled"], None) == []


@pytest.mark.parametrize("layout", LAYOUTS[1:])
def test_paths_with_the_bs_as_receiver_are_the_same_link(tmp_path, layout):
    exchanged = {"sionna-cir": (0, 3, 4, 1, 2, 5, 6), "quadriga": (1, 0, 2, 3), "matlab": (0, 1, 3, 2)}
    order = exchanged.get(layout, (0, 2, 1))
    down = arrays_for(layout, [GAINS, 2 * GAINS], MOVING if "quadriga" in layout else TAU)
    up = {key: each.transpose(order) if each.ndim == len(order) else each for key, each in down.items()}
    expected = read(save(tmp_path / "down", "hdf5", down), layout, M, 1)
    found = read(save(tmp_path / "up", "hdf5", up), layout, M, 1, uplink=True)
    np.testing.assert_array_equal(found.gains, expected.gains)
    np.testing.assert_array_equal(found.delays, expected.delays)
    with pytest.raises(pathalign.InputError, match="check `trace_direction`"):
        read(tmp_path / "up", layout, M, 1)


def save_cells(path, container, cells):
    if container != "v7.3":
        scipy.io.savemat(path, {"H": cells}, appendmat=False, do_compression=container == "v7")
        return path
    with h5py.File(save(path, "v7.3", {f"#refs#/{k}": each for k, each in enumerate(cells.flat)}), "r+") as file:
        references = np.reshape([file[f"#refs#/{k}"].ref for k in range(cells.size)], cells.shape)
        file.create_dataset("H", data=references.T, dtype=h5py.ref_dtype).attrs["MATLAB_class"] = np.bytes_("cell")
    return path


@pytest.mark.parametrize("container", ["v6", "v7", "v7.3"])
def test_a_cell_array_of_equal_matrices_is_more_axes(tmp_path, container):
    cells = np.empty((2, 12), object)
    for link, step in np.ndindex(cells.shape):
        cells[link, step] = (1 + link) * GAINS[step].T
    path = tmp_path / "cells"
    np.testing.assert_array_equal(read(save_cells(path, container, cells[:1]), "frequency", M).gains, GAINS)
    found = read(save_cells(path, container, cells), "frequency", M, 1, axes=("link", "time", "tone", "antenna"))
    np.testing.assert_array_equal(found.gains, 2 * GAINS)
    cells[1, 3] = GAINS[0]
    with pytest.raises(pathalign.InputError, match=r"cells with shape \(3, 4\) and shape \(4, 3\)"):
        read(save_cells(path, container, cells), "frequency", M, keys=("H",))


@pytest.mark.parametrize("keys", [{"trace_direction": "uplink"}, {"layout": "angular-delay", "trace_tones": "fft"}])
def test_a_key_of_another_layout_is_refused(tmp_path, keys):
    with pytest.raises(pathalign.InputError, match="does not go with layout"):
        scenario(tmp_path, GAINS, **keys)

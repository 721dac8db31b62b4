"""Trace files in every layout and container, what is refused, and the fixed-delay form."""

import io
import struct
import sys
import zipfile
import zlib
from contextlib import nullcontext

import h5py
import numpy as np
import pytest
import scipy.io

from pathalign.air.traces import catalogue
from pathalign.air.traces.paths import Trace
from shared.errors import InputError
from tests.pathalign.air.traces.files import (
    CONTAINERS,
    GAINS,
    LAYOUTS,
    MOVING,
    TAU,
    M,
    P,
    T,
    arrays_for,
    load_trace,
    read,
    save,
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "channel.data"


@pytest.fixture
def load(path):
    def load(arrays, layout="plain", container=None, antennas=M, index=None, ms_antennas=1):
        container = container or ("hdf5" if layout == "quadriga-lib" else "npz")
        return load_trace(save(path, container, arrays), layout, antennas, index, ms_antennas)

    return load


def assert_holds(trace, gains=GAINS, delays=TAU[None, None]):
    np.testing.assert_array_equal(trace.gains, gains, strict=True)
    np.testing.assert_array_equal(trace.delays_s, delays, strict=True)


def refused(words):
    return pytest.raises(InputError, match=rf"channel\.data: .*{words}")


FORMS = [(lay, box) for lay in LAYOUTS for box in CONTAINERS if lay != "quadriga-lib" or box == "hdf5"]


@pytest.mark.parametrize(("layout", "container"), FORMS)
def test_every_form_loads_the_same_channel_in_any_letter_case(path, load, layout, container):
    for spell in (str, str.upper):
        assert_holds(load({spell(key): value for key, value in arrays_for(layout).items()}, layout, container))
        assert read(path, layout, M).step_s == (5e-4 if layout in ("plain", "matlab") else None)


@pytest.mark.parametrize(("layout", "container"), FORMS)
def test_a_single_path_survives_dropped_axes(load, layout, container):
    trace = load(arrays_for(layout, [GAINS[..., 1:2]], TAU[1:2]), layout, container)
    assert_holds(trace, GAINS[..., 1:2], TAU[None, None, 1:2])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_padding_and_order_do_not_matter(load, layout):
    gains = np.concatenate([GAINS, np.zeros((T, M, 1)), np.ones((T, M, 1))], axis=2)
    order = [3, 2, 0, 4, 1]
    assert_holds(load(arrays_for(layout, [gains[..., order]], np.r_[TAU, 7.0, -1][order]), layout))


def test_paths_of_equal_delay_keep_their_order(load):
    assert_holds(load({"a": GAINS, "tau": np.zeros(P)}), delays=np.zeros((1, 1, P)))


@pytest.mark.parametrize("layout", ["plain", "quadriga", "quadriga-lib"])
def test_moving_delays_are_kept_on_the_axes_where_they_move(load, layout):
    for tau in (MOVING, MOVING[:1], MOVING[:, :1]):
        assert_holds(load(arrays_for(layout, tau=tau), layout), delays=tau)


def test_single_precision_rounding_is_not_movement(path, load):
    tau = np.broadcast_to(TAU, GAINS.shape).astype(np.float32)
    tau[3, 2] = np.nextafter(tau[3, 2], np.float32(1))
    trace = load({"a": GAINS, "tau": tau, "dt": np.float32(5e-4)})
    assert trace.delays_s.shape == (1, 1, P)
    assert read(path, "plain", M).step_s == 5e-4


def test_paths_that_come_and_go_load_like_their_padded_copy(load):
    arrays, gains = arrays_for("quadriga-lib"), GAINS.copy()
    for step, kept in {2: [2, 0], 5: [], 11: [1]}.items():
        gains[step][:, [p for p in range(P) if p not in kept]] = 0
        for key in ("coeff_re", "coeff_im", "delay"):
            arrays[f"channel_1/Snap_{step}/{key}"] = arrays[f"channel_1/Snap_{step}/{key}"][kept]
    assert_holds(load(arrays, "quadriga-lib"), gains)
    assert_holds(load({"a": gains, "tau": TAU}), gains)


@pytest.mark.parametrize("layout", LAYOUTS[1:])
def test_one_link_of_several_is_picked_by_index(load, layout):
    arrays = arrays_for(layout, [GAINS, 2 * GAINS])
    assert_holds(load(arrays, layout, index=1), 2 * GAINS)
    with refused("2 links.*`trace_index` picks one"):
        load(arrays, layout)
    for index in (-1, 2):
        with refused(f"`trace_index` is {index}"):
            load(arrays, layout, index=index)


@pytest.mark.parametrize("layout", ["quadriga", "quadriga-lib"])
def test_channels_are_counted_in_numeric_order(load, layout):
    arrays = {}
    for number, links in (("10", [3 * GAINS]), ("2", [GAINS, 2 * GAINS])):
        arrays |= {key.replace("1", number, 1): value for key, value in arrays_for(layout, links).items()}
    for index in range(3):
        assert_holds(load(arrays, layout, index=index), (index + 1) * GAINS)


@pytest.mark.parametrize("links", [(2, 3, 2, 2), (3, 2, 2)])
def test_sionna_links_are_flattened_with_tx_fastest(load, links):
    scale = 1.0 + np.arange(np.prod(links)).reshape(*links, 1, 1)
    arrays = {"a": scale[..., None] * GAINS.transpose(1, 2, 0), "tau": scale * MOVING[0]}
    assert_holds(load(arrays, "sionna-cir", index=6), 7 * GAINS, 7 * MOVING[:1])


def test_a_mat_file_may_hold_objects_and_narrowed_numbers(path):
    def field(storage, data):
        return struct.pack(">II", storage, len(data)) + data + bytes(-len(data) % 8)

    def variable(flags, *fields):
        return field(14, field(6, struct.pack(">II", flags, 0)) + b"".join(fields))

    column = field(5, struct.pack(">ii", 2, 1))
    path.write_bytes(
        b"MATLAB 5.0 MAT-file".ljust(124)
        + b"\x01\x00MI"
        + variable(17, field(1, b"channel"), field(1, b"MCOS"), field(1, b"nrCDLChannel"))
        + variable(0x806, column, field(1, b"a"), field(2, b"\1\2"), field(9, struct.pack(">dd", 0.5, -3)))
        + variable(6, field(5, struct.pack(">ii", 1, 1)), field(1, b"tau"), field(2, b"\0"))
    )
    assert_holds(load_trace(path, "plain", 1), np.array([[[1 + 0.5j]], [[2 - 3j]]]), np.zeros((1, 1, 1)))


def with_nan():
    gains = GAINS.copy()
    gains[7, 2, 1] = np.nan
    return gains


@pytest.mark.parametrize(
    ("layout", "change", "words"),
    [
        ("plain", {"a": with_nan()}, "gains hold NaN.*time step 7, antenna 2, path 1"),
        ("plain", {"tau": [0, 0, np.inf]}, "delays hold NaN or infinity.*path 2"),
        ("plain", {"a": 0 * GAINS}, "all zero"),
        ("plain", {"tau": -np.ones(P)}, "absent"),
        ("plain", {"a": 1e200 * GAINS}, "largest gain"),
        ("plain", {"a": abs(GAINS)}, "real-valued"),
        ("plain", {"a": np.array([GAINS, None], object)}, "Python objects"),
        ("plain", {"a": GAINS[:0]}, "a is empty"),
        ("plain", {"a": GAINS[:, :, 0]}, "expected 3 axes"),
        ("plain", {"a": GAINS.transpose(0, 2, 1)}, "3 BS antennas, expected 4.*axis path has 4"),
        ("plain", {"A": GAINS}, "a and A are ambiguous"),
        ("plain", {"a": GAINS[:M], "tau": MOVING[0]}, "ambiguous.*time or antenna"),
        ("plain", {"tau": "short"}, "holds text"),
        ("plain", {"tau": TAU + 0j}, "holds complex numbers"),
        ("plain", {"tau": TAU[:2]}, "does not match"),
        ("plain", {"tau": TAU.astype(np.float16)}, "half precision"),
        *[("plain", {"tau": TAU * unit}, "cannot be seconds") for unit in (1e9, 1e6, 1e3, 1e-9)],
        ("plain", {"dt": 0.0}, "dt is 0"),
        ("plain", {"dt": [1, 2]}, "one time step"),
        ("sionna-cir", {"tau": TAU}, "does not match"),
        ("quadriga", {"channel_00001_Delays": MOVING[:, 0]}, "does not match"),
        ("quadriga-lib", {"channel_1/Snap_13/delay": TAU}, "no key channel_1/Snap_12"),
        ("quadriga-lib", {"channel_1/Snap_3/coeff_im": TAU}, "does not match"),
        ("matlab", {"sampleTimes": np.r_[0:11, 12] * 5e-4}, "uneven"),
        ("matlab", {"sampleTimes": np.zeros(T)}, "to rise"),
        ("matlab", {"sampleTimes": np.arange(5.0)}, "vector of 12 times"),
    ],
)
def test_bad_content_is_refused_with_its_cause(load, layout, change, words):
    with refused(words):
        load(arrays_for(layout) | change, layout)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_wrong_layout_or_antenna_count_is_refused(load, layout):
    with refused("4 BS antennas, expected 8"):
        load(arrays_for(layout), layout, antennas=8)
    for other in set(LAYOUTS) - {layout}:
        with refused(f"layout '{layout}' would fit"):
            load(arrays_for(layout), other, "hdf5")


def test_a_missing_key_lists_what_the_file_holds(load):
    with refused("no key a; the file holds H, tau$"):
        load({"H": GAINS, "tau": TAU})


def test_missing_and_foreign_files_are_refused(path):
    with refused("no such file"):
        load_trace(path, "plain", M)
    one_array, octave = io.BytesIO(), b"# Created by Octave 9.2.0\n# name: a\n"
    np.save(one_array, TAU)
    cases = {b"": "empty", b"1,2,3\n": "not an .npz", one_array.getvalue(): "numpy.savez", octave: "Octave.*save -v7"}
    for content, words in cases.items():
        path.write_bytes(content)
        with refused(words):
            load_trace(path, "plain", M)


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_cut_file_is_refused(path, container):
    whole = save(path, container, arrays_for("plain")).read_bytes()
    for size in (140, len(whole) // 2, len(whole) - 9):
        path.write_bytes(whole[:size])
        with refused("damaged"):
            load_trace(path, "plain", M)


@pytest.mark.parametrize("container", ["npz", "v7"])
def test_a_flipped_bit_fails_the_checksum(path, container):
    content = bytearray(save(path, container, arrays_for("plain")).read_bytes())
    content[1800] ^= 1
    path.write_bytes(content)
    with refused("damaged"):
        load_trace(path, "plain", M)


def test_a_damaged_hdf5_number_type_is_refused(path):
    content = save(path, "v7.3", arrays_for("plain")).read_bytes()
    exponent_bias = b"\x34\x0b\x00\x34\xff\x03"
    path.write_bytes(content.replace(exponent_bias, exponent_bias[:-1] + b"\x07", 1))
    with refused("damaged.*number type"):
        load_trace(path, "plain", M)


def test_a_huge_array_is_refused_from_its_header(path):
    shape, header = (10**9, M, P), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": shape})
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.npy", header.getvalue())
    with refused("over the limit"):
        load_trace(path, "plain", M)
    with h5py.File(path, "w") as file:
        file.create_dataset("a", shape, complex, chunks=(1, M, P))
    with refused("over the limit"):
        load_trace(path, "plain", M)
    content = save(path, "v6", arrays_for("plain")).read_bytes()
    path.write_bytes(content.replace(struct.pack("=3i", T, M, P), struct.pack("=3i", *shape)))
    with refused("over the limit"):
        load_trace(path, "plain", M)


@pytest.mark.parametrize("way", ["link", "soft", "storage", "virtual"])
def test_hdf5_never_reads_another_file(path, way):
    other = str(save(path.with_name("other.h5"), "hdf5", {"a": GAINS}))
    with h5py.File(path, "w") as file:
        file["tau"], file["outside"] = TAU, h5py.ExternalLink(other, "/")
        if way == "storage":
            file.create_dataset("a", GAINS.shape, complex, external=[(other, 0, GAINS.nbytes)])
        elif way == "virtual":
            layout = h5py.VirtualLayout(GAINS.shape, complex)
            layout[:] = h5py.VirtualSource(other, "a", GAINS.shape)
            file.create_virtual_dataset("a", layout)
        else:
            file["a"] = h5py.ExternalLink(other, "a") if way == "link" else h5py.SoftLink("/outside/a")
    with refused("not followed"):
        load_trace(path, "plain", M)


def test_without_h5py_the_message_says_how_to_get_it(path, load, monkeypatch):
    save(path, "v7.3", arrays_for("plain"))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with refused(r'pip install "\.\[traces\]"'):
        load_trace(path, "plain", M)
    assert_holds(load(arrays_for("plain"), container="v7"))


def response(gains, delays, bandwidth_hz):
    """(frequency, time, antenna), of gains (time, antenna, path)."""
    f = np.linspace(-0.5, 0.5, 41)[:, None, None, None] * bandwidth_hz
    return np.sum(gains * np.exp(-2j * np.pi * f * delays), axis=-1)


def test_fixed_delays_are_passed_through(load):
    gains, delays = load(arrays_for("plain")).fixed_paths(1e7)
    np.testing.assert_array_equal(gains, GAINS.transpose(0, 2, 1))
    np.testing.assert_array_equal(delays, TAU)


def test_one_moving_path_keeps_its_response_to_80_db_at_every_delay_and_frequency():
    tau = np.linspace(0, 2e-7, 397).reshape(-1, 1, 1)
    gains, delays = Trace(np.ones(tau.shape, complex), tau).fixed_paths(1e7)
    assert np.abs(response(gains.transpose(0, 2, 1), delays, 1e7) - response(1, tau, 1e7)).max() < 1e-4


@pytest.mark.parametrize("bandwidth_hz", [1e6, 2e7, 4e8])
@pytest.mark.parametrize("shape", [(T, M, P), (1, M, P), (T, 1, P)])
def test_a_ragged_moving_trace_keeps_its_response(load, shape, bandwidth_hz):
    rng = np.random.default_rng(2)
    tau, a = rng.uniform(0, 2e-6, shape), GAINS * (rng.random((T, 1, P)) > 0.3)
    gains, delays = load({"a": a, "tau": tau}).fixed_paths(bandwidth_hz)
    true = response(a, tau, bandwidth_hz)
    error = response(gains.transpose(0, 2, 1), delays, bandwidth_hz) - true
    assert np.linalg.norm(error) < 1e-4 * np.linalg.norm(true)


def test_a_common_delay_offset_only_shifts_the_grid():
    gains, delays = Trace(GAINS, MOVING).fixed_paths(5e7)
    later_gains, later = Trace(GAINS, MOVING + 3.217e-6).fixed_paths(5e7)
    np.testing.assert_allclose(later - delays, 3.217e-6, rtol=1e-12)
    np.testing.assert_allclose(later_gains, gains, rtol=0, atol=1e-17)


def test_a_grid_past_the_limit_is_refused():
    tau = np.linspace(0, 1e-5, 4000).reshape(-1, 1, 1)
    trace = Trace(np.broadcast_to(1j, (4000, 128, 1)), tau)
    with pytest.raises(InputError, match="over the limit"):
        trace.fixed_paths(1e8)


@pytest.mark.parametrize("layout", LAYOUTS[1:])
def test_a_link_may_keep_all_its_ms_antennas(load, layout):
    arrays = arrays_for(layout, [GAINS, 2 * GAINS])
    assert_holds(load(arrays, layout, ms_antennas=2), np.concatenate([GAINS, 2 * GAINS], axis=1))
    with refused("2 MS antennas in a link, but the MS's key `antennas` is 4"):
        load(arrays, layout, ms_antennas=4)
    with refused("`trace_index` is 1, but the file holds 1 link "):
        load(arrays, layout, index=1, ms_antennas=2)


def test_links_with_all_their_ms_antennas_are_counted_without_that_axis(load):
    scale = 1.0 + np.arange(12).reshape(3, 2, 2, 1, 1)
    trace = load(
        {"a": scale[..., None] * GAINS.transpose(1, 2, 0), "tau": scale * MOVING[0]},
        "sionna-cir",
        index=3,
        ms_antennas=2,
    )
    assert_holds(trace, np.hstack([6 * GAINS, 8 * GAINS]), np.hstack([6 * MOVING[:1], 8 * MOVING[:1]]))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("gain", "delay"), [(0, np.nan), (0, np.inf), (np.nan, np.nan)])
def test_padding_is_absent_whatever_its_delay(load, layout, gain, delay):
    gains = np.concatenate([GAINS, np.full((T, M, 1), gain)], axis=2)
    assert_holds(load(arrays_for(layout, [gains], np.r_[TAU, delay]), layout))


@pytest.mark.parametrize("gone", [0, 5, T - 1])
def test_a_snapshot_that_quadriga_lib_left_out_is_blank(path, gone):
    arrays = {key: value for key, value in arrays_for("quadriga-lib").items() if f"Snap_{gone}/" not in key}
    with h5py.File(save(path, "hdf5", arrays), "r+") as file:
        file["channel_1"].attrs["NumSnap"] = np.uint32(T)
    assert_holds(load_trace(path, "quadriga-lib", M), np.where(np.arange(T)[:, None, None] == gone, 0, GAINS))


@pytest.mark.parametrize("layout", ["plain", "sionna-cir"])
def test_real_and_imaginary_parts_may_be_an_axis_or_two_arrays(load, layout):
    arrays = arrays_for(layout)
    a = arrays.pop("a")
    for parts in ({"a": [a.real, a.imag]}, {"a": np.stack([a.real, a.imag], -1)}, {"a_re": a.real, "a_im": a.imag}):
        assert_holds(load(arrays | parts, layout))


@pytest.mark.parametrize("compressed", [False, True])
def test_a_key_may_be_a_field_of_a_struct(path, compressed):
    arrays = arrays_for("matlab")
    info = {"Name": "CDL-C", "Empty": [], "PathDelays": arrays.pop("PathDelays"), "Inner": {"x": 1}}
    scipy.io.savemat(path, arrays | {"info": info, "other": {"dt": 1}}, appendmat=False, do_compression=compressed)
    assert_holds(load_trace(path, "matlab", M))
    scipy.io.savemat(path, arrays | {"info": info, "twin": info}, appendmat=False)
    with refused("info.PathDelays and twin.PathDelays are ambiguous"):
        load_trace(path, "matlab", M)
    assert_holds(load_trace(save(path, "v7.3", arrays | {"info/PathDelays": TAU}), "matlab", M))


def test_a_compressed_variable_may_be_flushed_and_never_ended(path):
    content = save(path, "v6", arrays_for("plain")).read_bytes()
    first = 136 + struct.unpack_from("=I", content, 132)[0]
    for missing in (0, 8):
        packer = zlib.compressobj()
        packed = packer.compress(content[128 : first - missing]) + packer.flush(zlib.Z_SYNC_FLUSH)
        path.write_bytes(content[:128] + struct.pack("=II", 15, len(packed)) + packed + content[first:])
        with refused("damaged") if missing else nullcontext():
            assert_holds(load_trace(path, "plain", M))


def test_octaves_own_hdf5_is_refused_with_advice(load):
    with refused("Octave.*save -v7"):
        load({"a/type": "complex matrix", "a/value": GAINS}, container="hdf5")


H = GAINS.transpose(0, 2, 1)


@pytest.mark.parametrize("container", [*CONTAINERS, "npy"])
def test_a_frequency_response_reads_alike_however_it_is_held(path, container):
    sionna = ("link", "ms_antenna", "link", "antenna", "time", "tone")
    forms = [
        ({"H": H}, None),
        ({"H": H[None, :, None]}, None),
        ({"H": np.stack([H.real, H.imag])}, None),
        ({"H": np.stack([H.real, H.imag], axis=1)}, None),
        ({"H": np.stack([H.real, H.imag], axis=-1)}, ("time", "tone", "antenna", "re_im")),
        ({"H": H.T[None]}, ("ms_antenna", "antenna", "tone", "time")),
        ({"H": GAINS.swapaxes(0, 1)[None, None, None]}, sionna),
        ({"H": GAINS.swapaxes(0, 1)}, ("antenna", "time", "tone")),
    ]
    if container != "npy":
        forms += [({"real_H": H.real, "imag_H": H.imag, "f": TAU}, None), ({"H": H, "pilots": TAU + 1j}, None)]
    for arrays, axes in forms:
        np.testing.assert_array_equal(read(save(path, container, arrays), "frequency", M, axes=axes).gains, GAINS)


@pytest.mark.parametrize("container", ["npz", "npy", "hdf5", "v7.3"])
def test_one_link_is_read_from_a_response_past_the_size_limit(path, container, monkeypatch):
    monkeypatch.setattr(catalogue, "MAX_VALUES", 2 * H.size)
    save(path, container, {"H": np.arange(10.0).reshape(5, 2, 1, 1, 1) * H})
    link = read(path, "frequency", M, 3, 2, axes=("link", "ms_antenna", "time", "tone", "antenna"))
    np.testing.assert_array_equal(link.gains, np.hstack([6 * GAINS, 7 * GAINS]))


@pytest.mark.parametrize(
    ("arrays", "keys", "axes", "words"),
    [
        ({"H": H, "G": H}, None, None, "`trace_key` picks H or G"),
        ({"H": abs(H)}, None, None, "no complex array"),
        ({"H": abs(H)}, ("H",), None, "phase lost"),
        ({"H": GAINS}, None, None, "3 BS antennas, expected 4"),
        ({"H": [H, H]}, None, None, "a name for each axis longer than 1"),
        ({"H": H}, None, ("time", "time", "tone"), "no name but link twice"),
        ({"H": H}, None, ("link", "time", "tone", "antenna"), "ambiguous"),
        ({"x": H.real, "y": H.imag[1:]}, ("x", "y"), None, "have shapes"),
    ],
)
def test_a_response_that_cannot_be_read_is_refused_with_its_cause(path, arrays, keys, axes, words):
    with refused(words):
        read(save(path, "npz", arrays), "frequency", M, keys=keys, axes=axes)

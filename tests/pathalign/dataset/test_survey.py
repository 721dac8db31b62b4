"""What `inspect` makes of a file: a scenario that runs, or a question."""

import shlex
import tomllib
from itertools import permutations

import numpy as np
import pytest
from typer.testing import CliRunner

import pathalign
from pathalign.air.traces.angular import packed
from pathalign.cli.app import app
from pathalign.dataset.survey import survey
from tests.pathalign.air.traces.files import GAINS, LAYOUTS, arrays_for, rays, save


def inspect(path, *more):
    return tomllib.loads(CliRunner().invoke(app, ["inspect", str(path), *more], catch_exceptions=False).stdout)


def surveyed(tmp_path, values, container="npy"):
    """The scenario's cell and MS, once it has run with nothing but notes."""
    scenario = tomllib.loads(survey(save(tmp_path / "file", container, {"H": values})))
    summary = pathalign.run(scenario | {"slots": min(scenario["slots"], 2)}).summary
    assert [each for each in summary["notices"] if each["level"] != "note" and "trace" in each["code"]] == []
    return scenario["cell"], scenario["ms"][0]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_inspect_prints_a_scenario_that_plays_the_file(tmp_path, layout):
    scenario = inspect(save(tmp_path / 'an "odd"\nname', "hdf5", arrays_for(layout, [GAINS, 2 * GAINS])))
    assert scenario["ms"][0]["layout"] == layout
    assert pathalign.channel(scenario).shape == (12, 1 if layout == "plain" else 2, 86, 4)


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_axes_are_told_by_their_content_in_any_order(tmp_path, order, independent):
    values = rays(20, 48, (2, 8, 1), independent).transpose(order)
    (ms,) = tomllib.loads(survey(save(tmp_path / "file", "npy", {"H": values})))["ms"]
    assert ms["trace_axes"] == [("time", "tone", "antenna")[axis] for axis in order]
    assert ms.get("trace_scale") == ("step" if independent else None)


def test_an_uplink_is_known_in_a_response_and_in_paths(tmp_path):
    values = rays(14, 48, (2, 32, 1)).reshape(14, 48, 2, 32).transpose(3, 2, 0, 1)[None, None, :, None]
    cell, ms = surveyed(tmp_path, values)
    assert (cell["antennas"], ms["antennas"], ms["trace_axes"][-2:]) == (32, 2, ["time", "tone"])
    paths = {"a": values[..., :3].swapaxes(-1, -2), "tau": [[[[0, 1e-7, 2e-7]]]]}
    scenario = inspect(save(tmp_path / "paths", "npz", paths))
    assert (scenario["cell"]["antennas"], scenario["ms"][0]["trace_direction"]) == (32, "uplink")


def test_split_antennas_are_a_panel(tmp_path):
    links = [rays(20, 48, (2, 4, 4), seed=seed).reshape(20, 48, 2, 4, 4) for seed in (1, 2)]
    cell, ms = surveyed(tmp_path, np.moveaxis(np.array([links]), 4, 6), "v7")
    assert cell["panel"] == {"polarisations": 2, "columns": 4, "rows": 4}
    assert ms["trace_axes"][1:] == ["link", "time", "tone", "column", "row", "polarisation"]


def test_one_snapshot_runs(tmp_path):
    assert surveyed(tmp_path, rays(1, 100, (1, 64, 1))[0].T)[0]["antennas"] == 64


def test_the_order_of_the_tones_and_the_place_of_the_parts_are_found(tmp_path):
    values = np.fft.ifftshift(rays(20, 48, (2, 16, 1)).reshape(20, 48, 2, 16), axes=1).swapaxes(1, 2)
    _, ms = surveyed(tmp_path, np.stack([values.real, values.imag], axis=2))
    assert (ms["trace_axes"], ms["trace_tones"]) == (["time", "ms_antenna", "re_im", "tone", "antenna"], "fft")


def test_the_angular_delay_form_is_known_in_all_its_shapes(tmp_path):
    first = packed(rays(24, independent=True))
    last = np.moveaxis(first, 1, 3)
    expected = None
    for form in (first, first.reshape(24, -1), last - 0.5, last.reshape(24, -1), first.mT, first.T):
        scenario = inspect(save(tmp_path / "file", "v7", {"HT": form}))
        found = pathalign.channel(scenario)
        expected = found if expected is None else expected
        assert scenario["ms"][0]["layout"] == "angular-delay" and found.shape == (24, 1, 86, 16)
        np.testing.assert_allclose(found, expected, atol=1e-4)


def test_what_the_content_does_not_tell_is_asked_for_and_the_answer_is_taken(tmp_path):
    noise = np.random.default_rng(1).normal(size=(20, 48, 16, 2)).view(complex)[..., 0]
    for arrays, key in (({"H": noise}, "trace_axes"), ({"H": rays(20), "G": rays(20)}, "trace_key")):
        path = save(tmp_path / "file", "v7", arrays)
        with pytest.raises(pathalign.InputError, match=rf"does not tell(.|\n)*Give `{key}`(.|\n)*H: complex") as asked:
            inspect(path)
        assert key in inspect(path, *shlex.split(str(asked.value).splitlines()[1]))["ms"][0]


def test_nothing_is_written_that_would_not_run(tmp_path):
    cases = [
        ({"x": np.ones(3)}, {}, r"no layout fits.*\n.*x: real, shape \(3,\)"),
        ({"a": GAINS[:, :3], "tau": np.zeros(3)}, {}, "3 BS antennas.*no built-in scheme can play"),
        ({"a": GAINS, "tau": [0, 0, 9e-5]}, {}, "delays of up to"),
        (arrays_for("plain"), {"trace_tones": "fft"}, "does not go with"),
        (arrays_for("plain"), {"slots": 3}, "cannot set slots"),
        (arrays_for("plain"), {"layout": "mine"}, "layout is 'mine'"),
    ]
    for arrays, settings, words in cases:
        with pytest.raises(pathalign.InputError, match=words):
            survey(save(tmp_path / "file", "npz", arrays), settings)


def test_what_was_read_is_drawn_but_never_over_a_file(tmp_path, monkeypatch):
    from matplotlib.figure import Figure

    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.extend(figure.axes))
    taps = np.zeros((4, 16, 32), complex)
    taps[:, 4, 5] = 1
    path = save(tmp_path / "file.png", "npy", {"H": taps})
    inspect(path, "--plot", str(tmp_path / "read.png"))
    peaks = [x[np.argmax(y)] for x, y in (axes.lines[0].get_data() for axes in drawn)]
    assert peaks == pytest.approx([5, 30])
    with pytest.raises(pathalign.InputError, match="a new file"):
        inspect(path, "--plot", str(path))

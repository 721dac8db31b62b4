"""Channels as arrays and as files."""

import tomllib

import numpy as np
import pytest
import scipy.io
from typer.testing import CliRunner

import pathalign
from pathalign.air.ms_air import MsAir
from pathalign.cli.app import app
from pathalign.dataset import arrays
from pathalign.dataset.survey import survey
from shared.pilots import PortPilots
from tests.pathalign.air.traces.files import arrays_for, save

KEYS = {"slots": 5, "warmup": 1, "cell.panel.columns": 2, "cell.tones": 300, "ms.antennas": 2, "population.count": 2}


def export(path, *more, keys=KEYS, example="3gpp"):
    settings = [f"--set={key}={value}" for key, value in keys.items()]
    CliRunner().invoke(app, ["export", example, "--out", str(path), *settings, *more], catch_exceptions=False)
    return np.load(path)


def test_the_channel_is_the_one_that_the_ms_hears(monkeypatch):
    monkeypatch.setattr(arrays, "_PIECE_VALUES", 2 * 300 * 8)
    scenario = pathalign.load_scenario("3gpp", KEYS | {"cell.snr_db": 80})
    channel = pathalign.channel(scenario, ms=1, run=2, tone_step=6)
    receiver = MsAir(scenario, scenario.mobiles[1], 1, range(3)).receiver
    heard = np.array([receiver.hear(slot, PortPilots())[2] for slot in range(5)])
    np.testing.assert_allclose(channel[:, :, 1::2], heard * np.sqrt(300 / 8), atol=1e-3, strict=True)


@pytest.mark.parametrize("wrong", [{"ms": 2}, {"ms": -1}, {"run": 0.5}, {"tone_step": 0}])
def test_an_argument_out_of_range_is_refused(wrong):
    with pytest.raises(pathalign.InputError, match=f"{next(iter(wrong))} is .*a whole number"):
        pathalign.channel("3gpp", KEYS, **wrong)


def test_an_export_holds_the_channels_their_twins_and_their_eigenvectors(tmp_path):
    file = export(tmp_path / "all.npz", "--runs=2", "--ms=1", "--tone-step=1", "--uplink", "--eigenvectors")
    channel = pathalign.channel("3gpp", KEYS, ms=1, run=1, tone_step=1)
    assert file["H"].shape == file["H_ul"].shape == (2, 1, *channel.shape)
    np.testing.assert_allclose(file["H"][1, 0], channel, atol=1e-5)
    assert abs(np.mean(file["H"] * file["H_ul"].conj())) < 0.4 < np.mean(np.abs(file["H_ul"]) ** 2)
    assert file["subband_edges"].tolist() == [*range(0, 300, 48), 300]
    for subband, rows in enumerate(np.split(channel[3], file["subband_edges"][1:-1], axis=1)):
        best = np.linalg.svd(rows.reshape(-1, 8))[2][0].conj()
        assert abs(np.vdot(best, file["eigenvectors"][1, 0, 3, subband])) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("example", "keys"), [("3gpp", KEYS), ("paper", {"slots": 5, "warmup": 1, "cell.antennas": 8})]
)
def test_an_export_plays_back_on_every_tone(tmp_path, example, keys):
    export(tmp_path / "out.npz", "--runs=2", "--ms=0", keys=keys, example=example)
    true = pathalign.channel(example, keys, run=1, tone_step=1)
    again = pathalign.channel(tomllib.loads(survey(tmp_path / "out.npz")), {"ms.trace_index": 1}, tone_step=1)
    # The MS's timing and the scale are set anew, so each tone may differ by one factor.
    factors = np.sum(again * true.conj(), axis=(0, 1, 3)) / np.sum(np.abs(true) ** 2, axis=(0, 1, 3))
    steps = factors[1:] / factors[:-1]
    turned = true * (np.median(np.abs(factors)) * np.exp(1j * np.angle(factors)))[:, None]
    assert np.linalg.norm(again - turned) < 0.01 * np.linalg.norm(again)
    assert np.abs(steps / steps.mean() - 1).mean() < 1e-3


def test_a_trace_needs_no_training_steps_to_be_exported(tmp_path):
    path = save(tmp_path / "short.npz", "npz", arrays_for("plain"))
    scenario = {"slots": 12, "cell": {"antennas": 4}, "ms": [{"trace": path}]}
    assert pathalign.export(scenario, out=tmp_path / "out.npz") == {"H": (1, 1, 12, 1, 86, 4)}
    np.testing.assert_allclose(np.load(tmp_path / "out.npz")["H"][0, 0], pathalign.channel(scenario), atol=1e-5)


def test_an_export_never_overwrites_and_leaves_nothing_when_it_is_refused(tmp_path):
    (tmp_path / "mine.npz").write_text("mine")
    cases = [
        ("mine.npz", [], "never overwritten"),
        ("new.mat", [], "ends in .npz"),
        ("new.npz", ["--form=eigenvectors"], "add --samples"),
        ("new.npz", ["--samples=2", "--uplink"], "--samples goes with"),
        ("new.npz", ["--samples=0"], "count is 0"),
        ("new.npz", ["--ms=2"], "--ms is 2"),
        ("new.npz", ["--set=ms.0.antennas=4"], "differ in their antennas"),
        ("new.npz", ["--set=slots=1000000", "--runs=10000"], "the disk has"),
    ]
    for name, more, words in cases:
        with pytest.raises(pathalign.InputError, match=words):
            export(tmp_path / name, *more)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("form", "name", "key"),
    [("response", "a.npz", "H"), ("eigenvectors", "a.npz", "eigenvectors"), ("angular-delay", "a.mat", "HT")],
)
def test_samples_are_exported_in_each_form_and_channels_play_back(tmp_path, form, name, key):
    keys, path = KEYS | {"cell.tones": 624}, tmp_path / name
    settings = [f"--set={key}={value}" for key, value in keys.items()]
    CliRunner().invoke(app, ["export", "3gpp", "--out", str(path), "--samples=6", "--form", form, *settings])
    found = (scipy.io.loadmat(path) if key == "HT" else np.load(path))[key]
    expected = pathalign.samples("3gpp", 6, keys, form=form)
    np.testing.assert_allclose(found, expected.reshape(6, -1) if key == "HT" else expected, atol=1e-5)
    if form != "eigenvectors":
        scenario = pathalign.load_scenario(tomllib.loads(survey(path)))
        assert (scenario.cell.tones, scenario.cell.panel.ports, scenario.ms[0].trace_scale) == (624, 8, "step")
        true = pathalign.samples("3gpp", 6, keys)[:, : scenario.ms[0].antennas]
        assert pathalign.score(true, pathalign.channel(scenario))["sgcs"] > 0.99

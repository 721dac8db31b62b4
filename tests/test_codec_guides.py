"""The guide to a learned codec, the manual's PyTorch example and the notebook run as they are written."""

import json
import os
import shlex
from importlib import import_module

import numpy as np
import pytest

import pathalign
from pathalign.registry.users.table import load_plugins
from tests.fixtures import no_pages  # noqa: F401
from tests.helpers import ROOT
from tests.test_manual import blocks, desk  # noqa: F401
from tests.test_manual import pathalign as command

pytestmark = pytest.mark.usefixtures("desk")
IDEAL = {"slots": 3, "warmup": 0, "link.delay_slots": 0, "downlink.scheduler": "all", "population.count": 2}


def optional(name):
    return (import_module if os.environ.get("PATHALIGN_REQUIRE_TOOLS") else pytest.importorskip)(name)


@pytest.fixture
def guide(tmp_path):
    """The names of its plug-in, trained on a few samples."""
    train, codec = blocks("guides/codec.md", "python")
    exec(train.replace("2000", "80"), {})
    (tmp_path / "pca.py").write_text(codec)
    exec(codec, names := {"__name__": "__main__"})
    return names


def test_a_noiseless_cell_with_no_delay_gives_the_offline_sgcs(guide):
    result = pathalign.run("uma", IDEAL | {"feedback.scheme": "pca", "ms.snr_db": 80})
    pca = dict(np.load("pca.npz"))
    for k, ms in enumerate(result.summary["ms"]):
        h = pathalign.channel(result.scenario, ms=k, tone_step=1)
        sent = [guide["decode"](guide["encode"](each[:, 6::12], pca, 16)[0], pca, 16) for each in h]
        best = np.linalg.svd(h.swapaxes(1, 2).reshape(3, 13, -1, 32), full_matrices=False)[2][:, :, 0].conj()
        assert ms["sgcs_subband"] == pytest.approx(pathalign.score(best, sent)["sgcs"], abs=1e-4)


def test_the_guides_encoder_sees_what_it_was_trained_on(guide):
    h, w = (pathalign.samples("uma", 3, form=form) for form in ("response", "eigenvectors"))
    pca = dict(np.load("pca.npz"))
    expected = pathalign.plugin.quantise(w.reshape(3, -1) @ pca["basis"][:, :16].conj(), 2, guide["steps"](pca, 16))
    np.testing.assert_array_equal([guide["encode"](each, pca, 16)[0] for each in h], expected)


@pytest.mark.slow
def test_the_guides_command_runs(guide):
    _, *arguments = shlex.split(blocks("guides/codec.md", "sh")[0].replace("\\\n", ""))
    points = json.loads(command(*arguments, "--runs", 1, "--budgets", 64, "--jobs", 1, "--json"))["points"]
    assert [each["bits_per_report"] for each in points if each["scheme"] == "pca"] == [64, 112, 176, 256]
    assert {each["scheme"] for each in points} == {"pca", "nr-etype2"}


@pytest.mark.slow
def test_the_manuals_torch_example_runs_on_a_float32_model(tmp_path):
    torch, (example,) = optional("torch"), blocks("reference/plugins.md", "py")
    (tmp_path / "net.py").write_text(example)
    exec(example.partition("pathalign.register")[0], names := {})
    torch.save(names["Autoencoder"]().state_dict(), "model.pt")
    load_plugins(["net.py"])
    summary = pathalign.run("uma", IDEAL | {"feedback.scheme": "net"}).summary
    assert summary["ms"][0]["ul_bits_per_slot"] == 64 and summary["nmse_db"] > 0
    assert {"decode-misread", "code-unchecked"}.isdisjoint(each["code"] for each in summary["notices"])


@pytest.mark.slow
def test_the_notebook_runs_in_a_kernel():
    _, client, formats = map(optional, ("torch", "nbclient", "nbformat"))
    notebook = formats.read(ROOT / "examples" / "codec.ipynb", as_version=4)
    notebook.cells[1].source = "TRAINING, STEPS, TEST, DROPS, SLOTS = 400, 150, 20, 2, 5"
    checks = """
assert [len(curve) for curves in results.values() for curve in curves.values()] == [3] * 6
assert all(bits == size for curves in results.values() for size, (bits, _) in curves["autoencoder"].items())
assert results["Offline"]["autoencoder"][63][1].mean() > 0.4  # Chance gives 1 / 32.
"""
    notebook.cells.append(formats.v4.new_code_cell(checks))
    client.execute(notebook, timeout=300)
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", ())]
    assert [each.text for each in outputs if each.get("name") == "stderr"] == []
    assert sum("image/png" in each.get("data", ()) for each in outputs) == 1

"""Users' own code: how it is loaded and carried, and that a change to it or to its weights is noticed."""

import pickle
import shutil
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

import pathalign
from pathalign import plugin
from pathalign.registry.users.carried import carry
from pathalign.registry.users.table import REGISTERED, load_plugins
from pathalign.store.run_folder import resumed
from tests.fixtures import no_pages  # noqa: F401
from tests.helpers import Bench, command, small

CODE = """
import numpy as np
import pathalign

SCALE = 1.0

def encode(h, beam):
    return [np.vdot(beam, h[0, 0]).real > 0]

def decode(bits, beam):
    return SCALE * (2.0 * bits - 1)[:, None] * beam

pathalign.register("sign", pathalign.plugin.codec(encode, decode, bits=1, weights={"beam": "beam.npy"}))
"""
CELL = {
    "slots": 6,
    "cell": {"antennas": 4, "tones": 48},
    "feedback": {"scheme": "sign"},
    "ms": [{"taps": [0], "aods_deg": [0]}],
}


@pytest.fixture
def home(tmp_path):
    """A folder with a plug-in and its weights, which is loaded."""
    (tmp_path / "mine.py").write_text(CODE)
    np.save(tmp_path / "beam.npy", np.ones(4))
    load_plugins([tmp_path / "mine.py"])
    return tmp_path


def edit(home, old, new):
    (home / "mine.py").write_text(CODE.replace(old, new))
    load_plugins([home / "mine.py"])


def test_a_folder_keeps_its_weights_and_replays_with_them(home, capsys):
    first = pathalign.run(CELL, out=home / "run")
    assert first.summary["ms"][0]["weight_bytes"] == (home / "beam.npy").stat().st_size
    assert pathalign.replay(home / "run").summary["warnings"] == first.summary["warnings"]
    np.save(home / "beam.npy", -3 * np.ones(4))
    again = pathalign.replay(home / "run")
    assert again.nmse_db == first.nmse_db and "beam.npy of 'sign' has changed" in capsys.readouterr().err
    np.testing.assert_array_equal(abs(again.estimate()), 1)
    assert "has changed" in str(pathalign.run(home / "run" / "scenario.toml").summary["warnings"])
    (home / "beam.npy").unlink()
    assert pathalign.replay(shutil.move(home / "run", home / "moved")).nmse_db == first.nmse_db
    np.save(next((home / "moved" / "weights").iterdir()), np.zeros(4))
    with pytest.raises(pathalign.InputError, match=r"weight file .* has changed"):
        pathalign.replay(home / "moved")


def test_changed_code_fails_a_replay_and_an_estimate(home):
    stored, kept = pathalign.run(CELL, out=home / "run"), pathalign.run(CELL)
    edit(home, "1.0", "2.0")
    for again in (lambda: pathalign.replay(home / "run"), stored.estimate, kept.estimate):
        with pytest.raises(pathalign.InputError, match="the plug-in 'sign' has changed"):
            again()


def test_a_run_does_not_resume_after_a_change(home):
    pathalign.run(CELL, out=home / "run")
    (home / "run" / "summary.json").unlink()
    assert resumed(home / "run", pathalign.load_scenario(CELL)) is not None
    before = pathalign.load_scenario(CELL)
    np.save(home / "beam.npy", np.arange(4.0))
    with pytest.raises(pathalign.InputError, match="a weight file of 'sign' has changed"):
        resumed(home / "run", pathalign.load_scenario(CELL))
    with pytest.raises(pathalign.InputError, match=r"beam\.npy has changed"):
        Bench(before)
    np.save(home / "beam.npy", np.ones(4))
    edit(home, "> 0", "< 0")
    with pytest.raises(pathalign.InputError, match="the plug-in 'sign' has changed"):
        resumed(home / "run", pathalign.load_scenario(CELL))


def test_an_ms_with_other_weights_refuses_the_set_up(home):
    bench = Bench(pathalign.load_scenario(CELL))
    np.save(home / "beam.npy", np.zeros(4))
    with pytest.raises(pathalign.RunError, match="is not the BS's"):
        bench.step()


def test_neither_a_scenario_nor_a_folder_loads_code(home):
    pathalign.run(CELL, out=home / "run")
    assert not list((home / "run").rglob("*.py")) and "mine.py" not in (home / "run" / "scenario.toml").read_text()
    del REGISTERED["sign"]
    with pytest.raises(pathalign.InputError, match=r"needs --plugin FILE\.py"):
        pathalign.replay(home / "run")


def test_a_notebooks_code_reaches_the_ms_processes(home, monkeypatch):
    monkeypatch.chdir(home)
    exec(CODE, {"__name__": "__main__"})
    assert REGISTERED["sign"].file is None
    assert pathalign.run(CELL, transport="stream").digest == pathalign.run(CELL).digest


def test_what_cannot_be_pickled_stays_in_one_process():
    lock = threading.Lock()
    pathalign.register("sign", plugin.codec(lambda h: [lock.locked()], lambda bits: np.ones((1, 4)), bits=1))
    code = pickle.loads(pickle.dumps(pathalign.load_scenario(CELL).user_code()))
    code.install()
    with pytest.raises(pathalign.InputError, match="'sign' cannot be sent to another process"):
        replace(code, sender="another").install()


def test_a_scheme_for_one_antenna_refuses_an_ms_with_two():
    pathalign.register("sign", plugin.Scheme(plugin.BsHalf, plugin.MsHalf))
    with pytest.raises(pathalign.InputError, match="antennas is 2, but scheme sign serves an MS with one antenna only"):
        pathalign.load_scenario(CELL, {"ms": [{"cdl": "A", "antennas": 2}]})


def test_a_policy_is_loaded_and_blamed_as_a_scheme_is():
    class First(plugin.Policy):
        def grant(self, slot, mobiles):
            return {0: self.context.budget_bits // self.context.options.get("parts", 1)}

    pathalign.register("First", First)
    cell = small(slots=6, uplink={"budget_bits": 24, "policy": "first"})
    assert [ms["ul_bits_per_slot"] for ms in pathalign.run(cell).summary["ms"]] == [24, 0]
    assert list(cell.user_code().parts) == list(cell.plugins) == ["first"]
    with pytest.raises(pathalign.RunError, match=r"(?s)policy 'first' failed.*in grant.*ZeroDivisionError"):
        pathalign.run(cell, {"uplink.options.parts": 0})


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("smart", None, "a built-in scheme"), ("a b", None, "the name is"), ("mine", len, "allowed: a Scheme")],
)
def test_bad_registrations(name, value, message):
    with pytest.raises(pathalign.InputError, match=message):
        pathalign.register(name, value or plugin.Scheme(plugin.BsHalf, plugin.MsHalf))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot read the plug-in"),
        (b"x = 1", "registers nothing"),
        (b"\n1 / 0", r'(?s)bad\.py", line 2.*ZeroDivisionError'),
        (b"def (", "SyntaxError"),
        (b"\x80\x81", "not Python text"),
        (b"from shared import helper", "Rename your own shared.py"),
    ],
)
def test_bad_plugin_files(tmp_path, content, message):
    (tmp_path / "shared.py").write_text("helper = 1")
    if content is not None:
        (tmp_path / "bad.py").write_bytes(content)
    with pytest.raises(pathalign.InputError, match=message):
        load_plugins([tmp_path / "bad.py"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plugin_as_windows_saves_it(home, encoding):
    del REGISTERED["sign"]
    (home / "mine.py").write_bytes(CODE.replace("\n", "\r\n").encode(encoding))
    load_plugins([home / "mine.py"])
    assert pathalign.load_scenario(CELL).weight_bytes_of(small().mobiles[0]) > 0


def test_a_users_own_shared_is_named(tmp_path):
    (tmp_path / "shared.py").write_text("")
    done = command("-c", "import pathalign", program=[sys.executable], cwd=tmp_path)
    assert "shared.py shadows the package `shared`" in done.stderr


def test_what_cannot_be_hashed_gets_a_notice():
    ones = (1 for _ in range(99))
    pathalign.register("sign", plugin.codec(lambda h: [next(ones)], lambda bits: np.ones((1, 4)), bits=1))
    (notice,) = (each for each in pathalign.run(CELL).summary["notices"] if each["code"] == "code-unchecked")
    assert "'sign' uses a generator that cannot be hashed" in notice["text"]


def test_a_hash_of_an_earlier_release_is_no_sign_of_a_change(home, capsys):
    first, file = pathalign.run(CELL, out=home / "run"), home / "run" / "scenario.toml"
    file.write_text(file.read_text().replace(first.scenario.plugins["sign"].code, "0123456789abcdef"))
    assert pathalign.replay(home / "run").summary["warnings"] == first.summary["warnings"]
    (home / "run" / "summary.json").unlink()
    assert resumed(home / "run", pathalign.load_scenario(CELL)) and "goes unnoticed" in capsys.readouterr().err


def test_a_notebooks_bytecode_is_not_run_by_another_python():
    pathalign.register("sign", plugin.Scheme(lambda context: None, plugin.MsHalf))
    with pytest.raises(pathalign.RunError, match=r"'sign' is from Python 3\.0, but a worker has 3\.\d+"):
        replace(carry(["sign"]), sender="another", python="3.0").install()

"""A fingerprint changes with all that a user's code can reach, and with nothing else."""

import pickle
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

import pathalign
from pathalign.registry.users.carried import carry
from pathalign.registry.users.fingerprint import fingerprint
from pathalign.registry.users.table import REGISTERED
from tests.helpers import ROOT, command

IMPORTS = "import collections, functools, logging, pathlib, re, threading, numpy as np, scipy.spatial\n"
#: Each makes a `W` that depends on `N`.
VALUES = [
    "W = scipy.spatial.KDTree(np.arange(90.0).reshape(-1, 2) * N)",
    "W = np.random.default_rng(N)",
    "W = pathlib.Path(f'nowhere-{N}')",
    "W = bytearray([N])",
    "W = {('a', N), ('b', 0), frozenset('xyz')}",
    "W = dict.fromkeys([N, 3 - N])",
    "W = re.compile('a' * N)",
    "W = np.array([{'a': N}], object)",
    "W = [logging.getLogger('mine'), threading.Lock(), N]",
    "@functools.cache\ndef W(): return N",
    "W = np.vectorize(lambda x: x + N)",
    "class W(collections.abc.Sized):\n    @classmethod\n    def a(cls): return N",
    "class W:\n    @property\n    def a(self): return N",
    "class A:\n    __slots__ = 'a', 'me'\nW = A(); W.a, W.me = N, W",
    "def W(): return [N for _ in 'a'], W",
]
HEAVY = {
    "numba": "import numba\n@numba.njit\ndef W(x): return x + N\nW(1)",
    "torch": "import torch\ntorch.manual_seed(N)\nW = torch.nn.Sequential(torch.nn.Linear(2, 2), torch.nn.GELU())",
}


def of(source, number=1, **values):
    exec(f"{IMPORTS}{source}\ndef f(): return W", names := {"__name__": "__main__", "N": number, **values})
    return fingerprint(names["f"])


@pytest.mark.parametrize("source", VALUES)
def test_a_changed_value_is_noticed(source):
    assert of(source, unused=1) == of(source, unused=2) != of(source, 2) and of(source)[1] == []


@pytest.mark.slow
def test_another_process_agrees():
    sources = VALUES + [source for name, source in HEAVY.items() if find_spec(name)]
    script = f"from {__name__} import of; print([of(each) for each in {sources!r}])"
    done = command("-c", script, program=[sys.executable], cwd=ROOT, env={"PYTHONHASHSEED": "7"})
    assert done.stdout.strip() == str([(of(each)[0], []) for each in sources]), done.stderr
    assert all(of(each) != of(each, 2) for each in sources)


def test_changed_text_is_noticed():
    assert of("def W(x): return x in {'a', 'b'}") != of("def W(x): return x in {'a', 'c'}")


def test_a_file_counts_by_its_content(tmp_path):
    found = []
    for name, value in [("a.npz", 1), ("b.npz", 1), ("b.npz", 2)]:
        np.savez(tmp_path / name, x=value)
        with np.load(tmp_path / name) as opened:
            found.append((of("", W=tmp_path / name), of("", W=opened)))
    assert found[0] == found[1] and all(a != b for a, b in zip(found[1], found[2], strict=True))


@pytest.mark.parametrize("installed", [True, False])
def test_a_library_is_one_in_any_folder(installed, tmp_path, monkeypatch):
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs" / "__init__.py").write_text("calls = []\ndef W(): calls.append(1)")
    (tmp_path / "any-1.dist-info").mkdir()
    (tmp_path / "any-1.dist-info" / "RECORD").write_text(f"{'theirs' if installed else 'theirs2'}/__init__.py,,\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert (of("from theirs import W") == of("from theirs import W; W()")) == installed
    del sys.modules["theirs"]


def test_what_cannot_be_hashed_is_named():
    assert of("W = [N, (x for x in 'a')]")[1] == ["generator"]


def test_a_notebooks_cached_helper_travels():
    source = "@functools.cache\ndef fib(n): return n if n < 2 else fib(n - 1) + fib(n - 2)\ndef f(h): return fib(h)"
    exec(IMPORTS + source, names := {"__name__": "__main__"})
    pathalign.register("mine", pathalign.plugin.Scheme(names["f"], names["f"]))
    replace(pickle.loads(pickle.dumps(carry(["mine"]))), sender="another").install()
    arrived = REGISTERED["mine"].value.bs
    assert arrived is not names["f"] and arrived(30) == 832040 and arrived.__globals__["fib"].cache_info().hits

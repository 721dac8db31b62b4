"""The compiled kernels give what NumPy gives."""

import json
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pathalign
from shared import kernels
from shared.errors import InputError
from shared.quantisers import trellis
from shared.statistics.dynamics import SecondOrder
from shared.streams import complex_normal
from tests.helpers import close_to, command, comparable, saved, small

NAMES = ("greedy", "prediction", "viterbi")
LEARNT = {"cell.statistics": "sounded", "cell.tracker": "smooth", "cell.train_slots": 40}


@contextmanager
def switched(wish):
    def forget():
        for cached in (kernels.compiled, kernels._available, trellis.performance):
            cached.cache_clear()

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(kernels.SWITCH, wish)
        forget()
        try:
            yield patch
        finally:
            forget()


def both_ways(work):
    with switched("0"):
        plain = work()
    with switched("1"):
        return plain, work()


@given(st.lists(st.integers(1, trellis.MAX_RATE), min_size=1, max_size=60), st.sampled_from([0, 0.1, 1, 30]))
def test_the_trellis_search_finds_the_same_bits(wished, scale):
    rates = np.array(wished)
    while rates.max() > trellis.top_rate(int(rates.sum())):
        rates[rates.argmax()] -= 1
    values = scale * complex_normal([np.random.default_rng([run, *wished]) for run in range(3)], rates.shape)
    np.testing.assert_array_equal(*both_ways(lambda: trellis.encode(values, rates)))


@given(st.integers(1, 40), st.integers(1, 9))
def test_the_prediction_is_the_same_matrix(modes, slots):
    rng = np.random.default_rng(modes)
    dynamics = SecondOrder(*rng.random((3, modes))).over(slots)
    root = complex_normal([rng], (2 * modes, 2 * modes))[0]
    np.testing.assert_allclose(*both_ways(lambda: dynamics.advance_covariance(root @ root.conj().T)), atol=1e-12)


@pytest.mark.parametrize(
    ("scheme", "settings", "used"),
    [
        ("dumb-dft", {}, {"greedy"}),
        ("dumb-dft", {"feedback.scalars_per_tap": 16, "link.ul_loss": 0.2}, {"greedy"}),
        ("dumb-householder", LEARNT, {"greedy", "prediction"}),
        ("dumb-schedule", {"runs": 3}, {"greedy"}),
        ("dumb-schedule", {**LEARNT, "feedback.period_slots": 3}, {"greedy", "prediction"}),
        ("smart", LEARNT, {"prediction"}),
        ("smart-innovation", {"runs": 3}, {"viterbi"}),
        ("smart-innovation", {**LEARNT, "link.dl_loss": 0.2}, {"prediction", "viterbi"}),
    ],
)
def test_a_run_has_the_same_digest_and_figures(scheme, settings, used, monkeypatch):
    called = set()
    with switched("1"):
        for name, function in zip(NAMES, ("pick", "advance_pairs", "search"), strict=True):
            real = getattr(module := kernels.compiled(name), function)
            monkeypatch.setattr(module, function, lambda *each, name=name, real=real: called.add(name) or real(*each))
    scenario = small({"feedback.scheme": scheme, **settings})
    plain, compiled = both_ways(lambda: comparable(pathalign.run(scenario).summary))
    assert compiled == close_to(plain)
    assert called == used


def test_processes_with_the_kernels_give_the_plain_digest(tmp_path):
    scenario = small({"feedback.scheme": "smart-innovation", **LEARNT})
    done = command("run", saved(tmp_path, scenario), "--json", cwd=tmp_path, env={kernels.SWITCH: "1"})
    assert done.returncode == 0, done.stderr
    with switched("0"):
        assert json.loads(done.stdout)["digest"] == pathalign.run(scenario).summary["digest"]


def test_the_kernels_are_used_where_numba_is_installed_unless_switched_off():
    with switched(""):
        assert all(map(kernels.compiled, NAMES))
    with switched("0"):
        assert not any(map(kernels.compiled, NAMES))


def test_without_numba_numpy_does_the_work_in_silence(caplog):
    with switched("") as patch:
        patch.setattr(kernels, "find_spec", lambda name: None)
        assert kernels.compiled("viterbi") is None
    assert not caplog.text


def test_a_numba_that_does_not_load_gets_a_warning_or_an_error_if_it_was_asked_for(caplog):
    with switched("") as patch:
        patch.setattr(kernels, "find_spec", lambda name: True)
        patch.setitem(sys.modules, "numba", None)
        assert kernels.compiled("viterbi") is None
    assert "Numba does not load" in caplog.text
    with switched("1") as patch, pytest.raises(InputError, match="install the extra `fast`"):
        patch.setitem(sys.modules, "numba", None)
        kernels.compiled("viterbi")


def test_a_doubtful_switch_is_refused():
    with switched("off"), pytest.raises(InputError, match="PATHALIGN_COMPILED is 'off'; allowed: 0, 1"):
        kernels.compiled("viterbi")


def test_a_kernel_that_cannot_be_stored_is_compiled_all_the_same(caplog):
    from shared.kernels.compiler import INTEGER, kernel

    # Numba has no place to store a function without a file.
    assert kernel(INTEGER)(eval("lambda number: number + 1"))(2) == 3
    assert "set NUMBA_CACHE_DIR" in caplog.text


def doubled(number):
    return 2 * number


@pytest.mark.parametrize(("suffix", "content"), [("nbi", b""), ("nbc", b"\x80\x05damaged")])
def test_a_damaged_cache_is_made_again(suffix, content, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(pytest.importorskip("numba").config, "CACHE_DIR", str(tmp_path))
    from shared.kernels.compiler import INTEGER, kernel

    kernel(INTEGER)(doubled)
    next(tmp_path.rglob(f"*.{suffix}")).write_bytes(content)
    assert kernel(INTEGER)(doubled)(4) == 8 and "cache was damaged" in caplog.text
    assert kernel(INTEGER)(doubled).stats.cache_hits

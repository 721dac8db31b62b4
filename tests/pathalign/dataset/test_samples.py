"""`pathalign.samples`."""

import numpy as np
import pytest

import pathalign
from pathalign.dataset.samples import FIRST_RUN
from shared.errors import InputError


@pytest.mark.parametrize(("name", "shape"), [("uma", (2, 52, 32)), ("3gpp", (4, 52, 32)), ("paper", (1, 85, 128))])
def test_a_sample_is_a_scaled_slot_of_a_run_that_is_never_played(name, shape):
    mobiles = len(pathalign.load_scenario(name).mobiles)
    found = pathalign.samples(name, mobiles + 2, progress=False)
    assert found.shape == (mobiles + 2, *shape)
    np.testing.assert_allclose(np.mean(np.abs(found) ** 2, axis=(1, 2, 3)), 1)
    true = pathalign.channel(name, {"slots": 1}, ms=1, run=FIRST_RUN + 1)[0, :, : shape[1]]
    np.testing.assert_allclose(found[-1], true / np.sqrt(np.mean(np.abs(true) ** 2)), atol=1e-9)


def test_samples_are_independent_and_follow_the_seed(capsys):
    found = pathalign.samples("uma", 30)
    assert "Samples: 30/30" in capsys.readouterr().err
    rows = found.reshape(30, -1)
    assert np.abs(rows @ rows.conj().T / rows.shape[1] - np.eye(30)).mean() < 0.05
    np.testing.assert_array_equal(pathalign.samples("uma", 3), found[:3])
    assert not np.allclose(pathalign.samples("uma", 1, {"seed": 2}), found[0])


@pytest.mark.parametrize(
    ("count", "overrides", "form", "cause"),
    [
        (0, None, "response", "count"),
        (10**9, None, "response", "count"),
        (2.5, None, "response", "count"),
        (1, None, "taps", "form"),
        (1, {"ms.0.antennas": 4}, "response", "differ in ms.antennas"),
    ],
)
def test_bad_input_is_refused(count, overrides, form, cause):
    with pytest.raises(InputError, match=cause):
        pathalign.samples("uma", count, overrides, form=form)

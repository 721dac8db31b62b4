"""Every kind of pilot against the literal sum over antennas, and the quick ways against the general one."""

from dataclasses import dataclass

import numpy as np
import pytest

from pathalign.air.channels import PathChannel
from pathalign.air.receiver import Receiver
from shared.pilots import BeamPilots, BlockPilots, FftPilots, NoPilots, Pilots, PortPilots, TrainingPilots
from shared.streams import Purpose, SlotNoise, complex_normal

M, N = 4, 38


def normal(seed, *shape):
    return complex_normal([np.random.default_rng(seed)], shape)[0]


@dataclass(frozen=True)
class EdgePilots(Pilots):
    def sends(self, antennas, tones):
        return np.array([0, tones - 1]), np.ones((2, antennas))


def receiver(delays, lead=(2,), noise_var=0.0, seed=0):
    channel = PathChannel(np.array(delays), lambda slot: normal(100 + slot + seed, *lead, len(delays), M))
    return channel, Receiver(channel, N, noise_var, SlotNoise(seed, range(lead[0]), 0, Purpose.NOISE))


KINDS = [FftPilots(1), FftPilots(9), PortPilots(), BlockPilots(normal(1, 12, M)), BeamPilots(normal(2, 3, 5, M))]


@pytest.mark.parametrize("pilots", [*KINDS, NoPilots(), EdgePilots(), TrainingPilots(FftPilots(2), 0, 1, 0)])
@pytest.mark.parametrize("delays", [[0, 3, 30], [0.4, 4.0, 4.5, 33.97]])
@pytest.mark.parametrize("lead", [(2,), (1, 3)])
def test_an_element_is_its_weights_times_the_response_on_its_tone(pilots, delays, lead):
    channel, ms = receiver(delays, lead)
    tones, weights = pilots.sends(M, N)
    response = np.exp(-2j * np.pi * np.outer(np.arange(N), delays) / N) @ channel.gains(3)
    expected = np.sum(response[..., tones, :] * weights, axis=-1) / np.sqrt(N)
    np.testing.assert_allclose(ms.hear(3, pilots), expected, rtol=0, atol=1e-13, strict=True)
    assert pilots.resource_elements(M, N) == tones.size


def test_a_whole_cell_hears_what_each_ms_would():
    cell = [([1, 5], (1,)), ([2.5], (1,)), ([0, 7], (1, 2)), ([3], (1,)), ([4], (1,))]
    receivers = [receiver(delays, lead, 0.1, k)[1] for k, (delays, lead) in enumerate(cell)]
    listeners = list(zip(receivers, [*[FftPilots(5)] * 3, PortPilots(), FftPilots(7)], strict=True))
    for heard, (ms, pilots) in zip(Receiver.hear_all(2, listeners), listeners, strict=True):
        np.testing.assert_allclose(heard, ms.hear(2, pilots), atol=1e-14, strict=True)


def test_training_brings_earlier_slots_with_noise_of_their_own():
    clean, noisy = (receiver([1.5], (1, 2), noise_var)[1] for noise_var in (0.0, 0.1))
    pilots = TrainingPilots(PortPilots(), count=2, spacing_slots=3, fresh=1)
    expected = [clean.hear(slot, PortPilots()).reshape(1, 2, -1) for slot in (1, -5, -2)]
    np.testing.assert_allclose(clean.hear(1, pilots), np.concatenate(expected, axis=-1))
    assert pilots.resource_elements(M, N) == 2 * 3 * M
    now, _, newest = np.split(noisy.hear(1, pilots), 3, axis=-1)
    _, oldest, again = np.split(noisy.hear(4, pilots), 3, axis=-1)
    np.testing.assert_array_equal(now.ravel(), noisy.hear(1, PortPilots()).ravel())
    np.testing.assert_array_equal(oldest, newest)
    assert (again != now).all()
